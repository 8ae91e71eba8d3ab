import type { Item } from '../operators/item.js';
import { noCounts } from '../ports/progress.js';
import type { Topology } from '../ports/source.js';
import { hasWatermark, onlyCopies, sourceAt } from '../query/plan.js';
import { MIN_TIME } from '../query/time.js';
import { all, hasElapsed } from '../tasks/concurrency.js';
import { groupBy } from '../tasks/group-by.js';
import { Shard } from './apply/shard.js';
import { ShardJournal } from './apply/shard-journal.js';
import { upstreamNames } from './apply/stages.js';
import { replayOvertaken, sourceRecreated } from './errors.js';
import { PartitionLog } from './log/partition-log.js';
import { Timeline } from './log/timeline.js';
import { closedMs } from './replay/reach.js';
import type { Runtime } from './runtime.js';
import { bySource } from './sources.js';
import { cursorOf, cursorsWith, firstLogHead, firstShardHead } from './storage/heads.js';
import { Journal } from './storage/journal.js';
import {
  type ControlHead,
  type GenerationId,
  type InheritedHead,
  inheritedSpace,
  type LogHead,
  type Span,
} from './storage/layout.js';

/** A shard that no trigger here has run for this long has gone to another instance, or its partition is quiet. */
const RUNS_FOR_MS = 10_000;

/** One run of a query, from its start or a reset: a log for each partition, and the shards that they feed. */
export class Generation {
  readonly id: GenerationId;
  readonly shards: readonly Shard[];
  readonly timeline: Timeline;
  readonly inherited: Journal<InheritedHead>;
  private readonly logs = new Map<string, PartitionLog>();
  /** When a trigger here last ran each shard. Only those that run here are handed this instance's segments. */
  private readonly runMs = new Map<Shard, number>();

  constructor(
    readonly runtime: Runtime,
    readonly control: ControlHead,
  ) {
    this.id = { query: runtime.plan.name, stateId: control.stateId, generation: control.generation };
    const setting = {
      control,
      partitions: () => this.partitions(),
      journalOf: (partition: string) => this.log(partition).journal,
    };
    this.timeline = new Timeline(runtime.store, runtime.plan.name, control.stateId);
    this.inherited = new Journal(runtime.store, inheritedSpace(this.id), runtime.random);
    const partitions = Object.keys(control.starts);
    const replayed = partitions.filter((each) => control.starts[each] < (control.replay?.ranges[each].end ?? 0));
    const journals = Array.from({ length: control.shards }, (_, shard) => {
      const first = firstShardHead(partitions, replayed, upstreamNames(runtime.graph, shard));
      return new ShardJournal(runtime, this.id, shard, first);
    });
    this.shards = journals.map((journal) => {
      const upstream = runtime.graph.upstreamOf(journal.shard).map((shard) => journals[shard]);
      return new Shard(runtime, journal, { ...setting, upstream });
    });
  }

  log(partition: string): PartitionLog {
    let log = this.logs.get(partition);
    if (log) return log;
    log = new PartitionLog(this.runtime, this.id, partition, {
      saveMarks: (marks) => this.timeline.write(partition, this.id.generation, marks),
      latestBelow: (position) =>
        this.timeline.latestBelow(partition, position, this.control.replay!.ranges[partition].readings),
      checkGaps: (gaps) => this.checkGaps(partition, gaps),
      doubts: (head) => (head.replay || this.takesAnyRow() ? (item) => this.isDoubtful(item) : undefined),
      firstHead: () => this.firstHead(partition),
      applied: () => Math.max(...this.shards.map(({ head }) => cursorOf(head, partition).number)),
      saw: ({ number }, segments) => {
        this.shards.forEach((shard, at) => {
          const { clock, hostWaitMs } = this.runtime;
          const runsHere = !hasElapsed(clock, this.runMs.get(shard) ?? -Infinity, hostWaitMs + RUNS_FOR_MS);
          shard.inbox.expect(partition, number, runsHere ? segments?.[at] : undefined);
          if (segments && !runsHere) shard.letGo();
        });
      },
    });
    this.logs.set(partition, log);
    return log;
  }

  /** It throws if the source is no longer the one that the positions belong to. */
  async topology({ fresh = false } = {}): Promise<Topology> {
    const { topology: cached, plan } = this.runtime;
    const topology = await (fresh ? cached.refresh() : cached.get());
    if (topology.identity !== this.control.sourceIdentity)
      throw sourceRecreated(plan, this.control.sourceIdentity, topology.identity);
    return topology;
  }

  async partitions({ fresh = false } = {}): Promise<readonly string[]> {
    return (await this.topology({ fresh })).partitions;
  }

  /**
   * The shards that a partition's batches apply. A lone shard is everyone's, and several are shared out among each
   * source's partitions.
   */
  async shardsRunBy(partition: string): Promise<readonly Shard[]> {
    const { plan } = this.runtime;
    const partitions = bySource(plan, await this.partitions()).get(sourceAt(plan, partition)) ?? [];
    const place = partitions.indexOf(partition);
    const shards = this.shards.filter((_, at) => this.shards.length === 1 || at % partitions.length === place);
    for (const shard of shards) this.runMs.set(shard, this.runtime.clock.now());
    return shards;
  }

  /** The shards of each stage, earliest first, since that hands its rows to the next. */
  inStages(shards = this.shards): Shard[][] {
    return [...groupBy(shards, ({ journal }) => this.runtime.graph.stageOf(journal.shard)).values()];
  }

  /** Whether the shards together are within what one may hold. */
  fitsOneInstance(): boolean {
    const { maxStateEntries, maxStateBytes } = this.runtime.plan;
    const entries = this.shards.reduce((sum, { head }) => sum + head.entries, 0);
    const bytes = this.shards.reduce((sum, { head }) => sum + head.snapshot.bytes, 0);
    return this.shards.length === 1 || (entries <= maxStateEntries && bytes <= maxStateBytes);
  }

  /**
   * Stops a replay that retention has overtaken, if it needs every event. It can leave out a window, but a running total,
   * custom state or a whole table would come out short and replace a right one.
   */
  private checkGaps(partition: string, gaps: readonly Span[]): void {
    const { plan, geometry } = this.runtime;
    const { ranges, restarts, isForced } = this.control.replay!;
    const { origin, seen } = ranges[partition];
    const missesCounted = gaps.some(([first, end]) => first < seen && end > origin);
    const needsAll = geometry.windows ? plan.mode === 'complete' && !plan.sink.keyed : !onlyCopies(plan);
    if (needsAll && missesCounted && !restarts && !isForced)
      throw replayOvertaken(plan.name, sourceAt(plan, partition).label);
  }

  /** Where no window closes, a row that follows the range is not late, and can reach a shard that still replays. */
  private takesAnyRow(): boolean {
    const { plan } = this.runtime;
    return (!hasWatermark(plan) || plan.mode === 'complete') && this.shards.some(({ head }) => head.replays);
  }

  /**
   * No earlier generation counted this row, and its windows had closed. So it is in no row unless the replay writes
   * them.
   */
  private isDoubtful({ partition, sequenceNumber, timeMs }: Item): boolean {
    const { ranges } = this.control.replay!;
    const { windows } = this.runtime.geometry;
    return (
      windows !== undefined &&
      sequenceNumber >= (ranges[partition]?.counted ?? 0) &&
      (this.runtime.plan.isSimple ? windows.lastEnd(timeMs) : timeMs + 1) <= closedMs(this.runtime, this.control)
    );
  }

  /** A partition that was added later first pins every shard's watermark, and starts at the highest of them. */
  private async firstHead(partition: string): Promise<LogHead> {
    const { starts, replay } = this.control;
    const leastMs = replay?.watermarkMs ?? MIN_TIME;
    if (Object.hasOwn(starts, partition)) {
      const { end = 0, seen = 0, lost = 0, earlierMs, readings = [] } = replay?.ranges[partition] ?? {};
      const head = {
        ...firstLogHead(starts[partition], MIN_TIME),
        counts: { ...noCounts(), lost },
        earlierMs,
        aheadMs: replay?.aheadMs,
      };
      const latestMs = Math.max(MIN_TIME, ...readings.map((each) => each.latestMs));
      return starts[partition] < end
        ? { ...head, replay: { end, seen, promiseMs: leastMs, latestMs } }
        : { ...head, promiseMs: leastMs };
    }
    const heads = await all(
      this.shards.map(({ journal }) =>
        journal.amend((value) => {
          if (Object.hasOwn(value.cursors, partition)) return undefined;
          return { value: { ...value, cursors: cursorsWith(value, [partition]) } };
        }),
      ),
    );
    return firstLogHead(0, Math.max(leastMs, ...heads.map(({ cursors }) => cursors[partition].promiseMs)));
  }
}

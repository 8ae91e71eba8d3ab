import { BUDGETS } from '../ports/budgets.js';
import type { Counts, Observer } from '../ports/progress.js';
import type { SourceEvent } from '../ports/source.js';
import { sourceAt } from '../query/plan.js';
import { all, inParallel } from '../tasks/concurrency.js';
import type { Shard } from './apply/shard.js';
import { CatchUp } from './catch-up/catch-up.js';
import { Ends } from './catch-up/ends.js';
import type { Generation } from './generation.js';
import type { PartitionLog } from './log/partition-log.js';
import { Raiser } from './log/raiser.js';
import { Pacing } from './pacing.js';
import { applyAndDeliver, writeBatch } from './protocol.js';
import { Reporter } from './reporter.js';
import { cursorOf } from './storage/heads.js';
import type { LogHead } from './storage/layout.js';

/** Takes a generation's events through Log, Apply and delivery, from the trigger or straight from the source. */
export class Feed {
  readonly ends: Ends;
  readonly raiser: Raiser;
  /** For each partition, the last commit that this instance made because nobody else was reading it. */
  readonly helped = new Map<string, number>();
  /** For each partition, when the oldest event arrived that was read from the source and not handed in by the host. */
  readonly fetchedFromMs = new Map<string, number>();
  /** False on a new instance and after any failure, when work may have been left undone. */
  private isSettled = false;
  private readonly pacing: Pacing;
  private readonly reporter: Reporter;

  constructor(readonly generation: Generation) {
    this.ends = new Ends(generation.runtime, generation.control);
    this.raiser = new Raiser(generation, this.ends);
    this.pacing = new Pacing(generation, this.ends, this.raiser);
    this.reporter = new Reporter(generation);
  }

  /** Takes a batch from the host, which may repeat events or have skipped some. */
  async process(
    partition: string,
    events: readonly SourceEvent[],
    observer: Observer,
    isRunning: () => Promise<boolean>,
  ): Promise<void> {
    // The host may still be retrying a batch of a hub that was since made again. Skipping a batch is always safe.
    const topology = await this.generation.topology();
    const { partitions, parts } = topology;
    const { plan } = this.generation.runtime;
    const { createdMs = -Infinity } = parts?.[plan.sources.indexOf(sourceAt(plan, partition))] ?? topology;
    if (events[0].enqueuedMs < createdMs) return;
    const log = this.generation.log(partition);
    const first = events[0].sequenceNumber;
    const hasHoles = events.some(({ sequenceNumber }, at) => sequenceNumber !== first + at);
    const end = hasHoles
      ? events.reduce((most, each) => Math.max(most, each.sequenceNumber), 0) + 1
      : first + events.length;
    const { sequenceNumber, hold, replay } = (await log.head()).value;
    const isNext = !hasHoles && first === sequenceNumber;
    const isInBacklog = this.pacing.isInBacklog(events[0].enqueuedMs, partitions.length);
    if (isNext && !hold && !replay && !isInBacklog) return this.take(log, observer, () => log.append(events, end));

    // A source that was made again counts from 0, which would pass for a repeat.
    if (!isNext) await all<unknown>([this.generation.partitions({ fresh: true }), log.refresh()]);
    this.ends.note(partition, end);
    const request = { goals: new Map([[partition, end]]), given: hasHoles ? [] : events, observer, isRunning };
    const { number } = await log.head();
    await new CatchUp(this, [...new Set([...(await this.generation.partitions()), partition])], request).run();
    // A repeated batch may be the retry of one that failed after it was logged.
    if ((await log.head()).number === number) await this.take(log, observer, () => log.append([], 0));
  }

  /** Delivers what any instance has left in the outboxes. While that fails, nothing more is logged. */
  async settle(): Promise<void> {
    await this.guard(() =>
      inParallel(this.generation.shards, async (shard) => {
        await shard.journal.refresh();
        await shard.outbox.recover();
      }),
    );
    this.isSettled = true;
  }

  /** Runs work whose failure may leave something undone. */
  async guard(work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.isSettled = false;
      throw error;
    }
  }

  /** Applies every shard on this instance. If their states do not fit in its memory together, it loads one at a time. */
  applyAll(intervalMs: number): Promise<void> {
    const { generation } = this;
    return this.guard(async () => {
      for (const shards of generation.inStages()) {
        if (generation.fitsOneInstance()) await inParallel(shards, (shard) => this.apply(shard, intervalMs));
        else for (const shard of shards) await this.apply(shard, intervalMs).finally(() => shard.unload());
      }
    });
  }

  /** Applies all that any instance has logged, whatever the trigger interval. */
  async applyLogged(): Promise<void> {
    const { generation } = this;
    await inParallel(generation.shards, ({ journal }) => journal.refresh());
    if (generation.shards.some(({ head }) => head.replays)) return;
    await inParallel(await generation.partitions(), (partition) => generation.log(partition).refresh());
    await this.applyAll(0);
  }

  /** Makes one commit of a log, and applies and delivers what is due. */
  take(log: PartitionLog, observer: Observer, commit: () => Promise<Counts>): Promise<void> {
    return this.guard(async () => {
      const { clock } = this.generation.runtime;
      const beganMs = clock.now();
      const shards = await this.generation.shardsRunBy(log.partition);
      if (!this.isSettled) await this.settle();
      await this.relieveBacklog(log);

      const logBatch = async (): Promise<{ counts: Counts; head: LogHead; moreIsComing: boolean }> => {
        const counts = await commit();
        const { value: head } = await log.head();
        return { counts, head, moreIsComing: await this.pacing.moreIsComing(log.partition, head) };
      };
      const { counts, head, moreIsComing } = await writeBatch(
        logBatch,
        this.generation.inStages(shards),
        (shard, logged) => this.pacing.turnsAfterBatch(shard, logged.moreIsComing),
      );

      const durationMs = Math.max(0, clock.now() - beganMs);
      log.timed(durationMs);
      this.reporter.report(observer, log.partition, head, counts, durationMs);
      if (!moreIsComing) await this.pacing.rest();
    });
  }

  private apply(shard: Shard, intervalMs: number): Promise<void> {
    return applyAndDeliver(shard, this.pacing.turns({ intervalMs }));
  }

  private async relieveBacklog(log: PartitionLog): Promise<void> {
    const { loggedBytes } = (await log.head()).value;
    const isOver = ({ head }: Shard): boolean =>
      loggedBytes - cursorOf(head, log.partition).loggedBytes > BUDGETS.backlogBytes;
    for (const shard of this.generation.shards.filter(isOver)) {
      await shard.journal.refresh();
      if (isOver(shard)) await this.apply(shard, 0);
    }
  }
}

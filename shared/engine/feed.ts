import { BUDGETS } from '../ports/budgets.js';
import type { Counts, Observer } from '../ports/progress.js';
import type { SourceEvent } from '../ports/source.js';
import { formatTime } from '../query/time.js';
import { CatchUp } from './catch-up/catch-up.js';
import { Ends } from './catch-up/ends.js';
import { all, hasElapsed, inParallel } from './concurrency.js';
import type { Generation } from './generation.js';
import { cursorOf, type LogHead } from './layout.js';
import { type PartitionLog, rejectsNearlyAll } from './partition-log.js';
import { Raiser } from './raiser.js';
import type { Shard } from './shard.js';

/** A batch that has waited this long is part of a backlog, in which other partitions may be far behind. */
const BACKLOG_AGE_MS = 10_000;
/** While a backlog drains, and with several shards, batches are applied together about this often. */
const COMBINE_MS = 1000;
/** With several shards, a commit writes a row for each and an Apply reads every log. These keep both rates level. */
const REST_PER_SHARD_MS = 25;
const POLL_MS_PER_PARTITION = 125;
const WARN_MS = 60_000;

/** Takes a generation's events through Log, Apply and delivery, from the trigger or straight from the source. */
export class Feed {
  readonly ends: Ends;
  readonly raiser: Raiser;
  /** For each partition, the last commit that this instance made because nobody else was reading it. */
  readonly helped = new Map<string, number>();
  /** False on a new instance and after any failure, when work may have been left undone. */
  private isSettled = false;
  private warnedMs = -Infinity;

  constructor(readonly generation: Generation) {
    this.ends = new Ends(generation.runtime, generation.control);
    this.raiser = new Raiser(generation, this.ends);
  }

  /** Takes a batch from the host, which may repeat events or have skipped some. */
  async process(
    partition: string,
    events: readonly SourceEvent[],
    observer: Observer,
    isRunning: () => Promise<boolean>,
  ): Promise<void> {
    // The host may still be retrying a batch of a hub that was since made again. Skipping a batch is always safe.
    const { createdMs = -Infinity, partitions } = await this.generation.topology();
    if (events[0].enqueuedMs < createdMs) return;
    const log = this.generation.log(partition);
    const first = events[0].sequenceNumber;
    const hasHoles = events.some(({ sequenceNumber }, at) => sequenceNumber !== first + at);
    const end = hasHoles
      ? events.reduce((most, each) => Math.max(most, each.sequenceNumber), 0) + 1
      : first + events.length;
    const { geometry, clock } = this.generation.runtime;
    const { sequenceNumber, hold, replay } = (await log.head()).value;
    const isNext = !hasHoles && first === sequenceNumber;
    const isInBacklog = geometry.closes && partitions.length > 1 && clock.now() - events[0].enqueuedMs > BACKLOG_AGE_MS;
    if (isNext && !hold && !replay && !isInBacklog) return this.take(log, observer, () => log.append(events, end));

    // A source that was made again counts from 0, which would pass for a repeat.
    if (!isNext) await all<unknown>([this.generation.partitions({ fresh: true }), log.refresh()]);
    this.ends.note(partition, end);
    const errand = { goals: new Map([[partition, end]]), given: hasHoles ? [] : events, observer, isRunning };
    const { number } = await log.head();
    await new CatchUp(this, [...new Set([...(await this.generation.partitions()), partition])], errand).run();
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

  /** The timer is one instance. Where the shards together are more than one may hold, it holds one at a time. */
  applyAll(intervalMs: number): Promise<void> {
    const { generation } = this;
    return this.guard(async () => {
      if (generation.fitsOneInstance()) await inParallel(generation.shards, (shard) => shard.apply({ intervalMs }));
      else for (const shard of generation.shards) await shard.apply({ intervalMs }).finally(() => shard.unload());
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

      const counts = await commit();
      const { value: head } = await log.head();
      const moreIsComing = await this.moreIsComing(log.partition, head);
      await this.apply(shards, moreIsComing);

      const durationMs = Math.max(0, clock.now() - beganMs);
      log.timed(durationMs);
      this.report(observer, log.partition, head, counts, durationMs);
      if (!moreIsComing) await this.rest();
    });
  }

  /** Lets the next batch grow, where a commit is dear: other instances race for the shard, or it feeds many shards. */
  private async rest(): Promise<void> {
    const { shards, runtime } = this.generation;
    const restMs =
      shards.length === 1
        ? shards[0].restMs * (0.5 + runtime.random() / 2)
        : Math.min(COMBINE_MS, shards.length * REST_PER_SHARD_MS);
    if (restMs > 0) await runtime.clock.sleep(restMs);
  }

  private async apply(shards: readonly Shard[], moreIsComing: boolean): Promise<void> {
    const { plan, operator } = this.generation.runtime;
    const polls = plan.shards > 1;
    await inParallel(shards, async (shard) => {
      const pollMs = polls ? Object.keys(shard.head.cursors).length * POLL_MS_PER_PARTITION : 0;
      const intervalMs = Math.max(plan.triggerMs, pollMs, polls || moreIsComing ? COMBINE_MS : 0);
      await shard.apply({ intervalMs, polls });
      if (operator.waitsForWatermark && (await this.raiser.raiseHolders(shard))) await shard.apply({ intervalMs });
    });
  }

  private async relieveBacklog(log: PartitionLog): Promise<void> {
    const { loggedBytes } = (await log.head()).value;
    const isOver = ({ head }: Shard): boolean =>
      loggedBytes - cursorOf(head, log.partition).loggedBytes > BUDGETS.backlogBytes;
    for (const shard of this.generation.shards.filter(isOver)) {
      await shard.journal.refresh();
      if (isOver(shard)) await shard.apply({ intervalMs: 0 });
    }
  }

  /** Another batch is sure to follow. The source is asked only when this one had waited, as in a backlog. */
  private async moreIsComing(partition: string, { sequenceNumber, enqueuedMs, hold }: LogHead): Promise<boolean> {
    const { clock, plan } = this.generation.runtime;
    const isBehind = (): boolean => hold !== undefined || sequenceNumber < this.ends.known(partition);
    if (!isBehind() && plan.source.trigger && clock.now() - enqueuedMs > COMBINE_MS) await this.ends.ask(partition);
    return isBehind();
  }

  private report(observer: Observer, partition: string, head: LogHead, counts: Counts, durationMs: number): void {
    const { shards, runtime } = this.generation;
    const query = runtime.plan.name;
    const rowsWritten = shards.reduce((sum, { outbox }) => sum + outbox.written, 0);
    for (const { outbox } of shards) outbox.written = 0;
    observer.progress({
      query,
      partition,
      position: head.sequenceNumber,
      ...counts,
      rowsWritten,
      watermark: formatTime(Math.min(...shards.map((shard) => shard.head.watermarkMs))),
      stateEntries: shards.reduce((sum, shard) => sum + shard.head.entries, 0),
      durationMs,
    });

    if (counts.lost > 0) {
      observer.warn(
        `Query "${query}" lost ${counts.lost} events of partition ${partition}: the source no longer had them when ` +
          'they were to be read. Lengthen its retention, or find out why the query fell behind.',
      );
    }
    if (counts.read > 0 && rejectsNearlyAll(head) && hasElapsed(runtime.clock, this.warnedMs, WARN_MS)) {
      this.warnedMs = runtime.clock.now();
      observer.warn(
        `Query "${query}" is setting aside nearly every event of partition ${partition} as a dead letter. ` +
          `The last one: ${JSON.stringify(head.lastLetter)}`,
      );
    }
  }
}

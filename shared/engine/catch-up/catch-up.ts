import { BUDGETS } from '../../ports/budgets.js';
import type { Observer } from '../../ports/progress.js';
import type { SourceEvent } from '../../ports/source.js';
import type { NamedSource } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { hasElapsed, inParallel } from '../../tasks/concurrency.js';
import { paceOf } from '../apply/merge-order.js';
import { StateLimitError } from '../errors.js';
import type { Feed } from '../feed.js';
import { NO_HORIZON } from '../log/advance.js';
import { bySource } from '../sources.js';
import { cursorAt, cursorOf } from '../storage/heads.js';
import type { Cursor } from '../storage/layout.js';
import { Lane } from './lane.js';

/** A partition with unread events whose head has stood still this long has nobody reading it. */
export const SKIPPED_AFTER_MS = 5000;
/** A call reads on for about this long, and leaves the rest to the next. */
export const READ_BUDGET_MS = 120_000;
/** How long to wait, each time, for a partition that is behind and that somebody else was reading. */
const WAITS_MS = [5, 10, 20, 40, 80, 160, 320, 640, 1280];

export interface CatchUpRequest {
  /** The partitions to read, each up to a sequence number. */
  readonly goals: ReadonlyMap<string, number>;
  /** From a trigger, which has one goal: the host's events, if their numbers have no gap. */
  readonly given?: readonly SourceEvent[];
  readonly observer: Observer;
  isRunning(): Promise<boolean>;
}

/**
 * Reads a backlog as live running would have: in step by event time, so that the watermark frees state as fast as the
 * reading adds to it. A partition that is ahead waits, and reads for one that is behind if nobody else does.
 */
export class CatchUp {
  private readonly lanes = new Map<string, Lane>();
  /** How far each log is known to have come. It may be further, which only makes the others wait until it is read. */
  private readonly reached = new Map<string, Cursor>();
  private readonly keepsInStep: boolean;
  /** The last round met a limit on state, which only a partition that is behind can relieve. */
  private isFull = false;
  private waits = 0;

  constructor(
    private readonly feed: Feed,
    private readonly partitions: readonly string[],
    private readonly request: CatchUpRequest,
  ) {
    const { runtime, shards } = feed.generation;
    const replaysByArrival = runtime.geometry.goesByArrival && shards.some(({ head }) => head.replays);
    this.keepsInStep = (runtime.geometry.closes || replaysByArrival) && partitions.length > 1;
  }

  async run(): Promise<void> {
    const { clock } = this.feed.generation.runtime;
    const beganMs = clock.now();
    try {
      while (await this.round()) {
        if (hasElapsed(clock, beganMs, READ_BUDGET_MS) || !(await this.request.isRunning())) return;
      }
    } finally {
      await Promise.allSettled([...this.lanes.values()].map((lane) => lane.close()));
    }
  }

  /** False once every goal is reached. */
  private async round(): Promise<boolean> {
    const { feed, request } = this;
    const { geometry, hostWaitMs } = feed.generation.runtime;
    // Partitions that are all live still lie apart by as long as the host holds their events.
    const leadMs = geometry.closes ? geometry.leadMs + hostWaitMs : 0;
    const goals = [...request.goals.keys()];
    await this.look(goals);
    const open = goals.filter((partition) => this.isBelow(partition, request.goals.get(partition)!));
    if (open.length === 0 && !this.isFull) return false;
    if (!this.keepsInStep) return this.step(open, () => MAX_TIME);

    const unread = await this.unread();
    const leastOf = (some: readonly string[]): number => Math.min(MAX_TIME, ...some.map((each) => this.paceOf(each)));
    const highestMs = Math.max(...this.partitions.map((each) => this.paceOf(each)));
    const limitMs = Math.min(leastOf(unread) + leadMs, this.isFull ? highestMs - 1 : MAX_TIME);
    const ready = unread.filter((partition) => this.paceOf(partition) <= limitMs);
    if (ready.length === 0) {
      await feed.applyAll(0);
      this.isFull = false;
      return true;
    }

    const horizonOf = (partition: string): number => leastOf(unread.filter((each) => each !== partition)) + leadMs;
    const own = ready.filter((partition) => open.includes(partition));
    if (own.length > 0) return this.step(own, horizonOf, unread.length);
    const deserted = await this.waitFor(ready);
    return this.step(deserted, horizonOf, unread.length);
  }

  private async step(
    partitions: readonly string[],
    horizonOf: (partition: string) => number,
    among = 1,
  ): Promise<true> {
    const { feed, request } = this;
    const least = Math.ceil(BUDGETS.stepEvents / among);
    const wasFull = this.isFull;
    this.isFull = false;
    await inParallel(partitions, async (partition) => {
      const log = feed.generation.log(partition);
      const isGoal = request.goals.has(partition);
      let lane = this.lanes.get(partition);
      if (!lane) this.lanes.set(partition, (lane = new Lane(feed, log, request.observer, isGoal ? request.given : [])));
      const goal = request.goals.get(partition) ?? 0;
      const { number, value } = await log.head();
      // Another timer may have begun a listing of files that this one has not heard of.
      if (value.hold && !value.hold.isRead && !value.replay) feed.ends.note(partition, value.sequenceNumber + 1);
      const end = value.sequenceNumber < goal ? goal : feed.ends.known(partition);
      const horizon = this.keepsInStep ? { paceMs: horizonOf(partition), least } : NO_HORIZON;
      try {
        await lane.step(end, horizon);
      } catch (error) {
        const isStuck = wasFull && (await log.head()).number === number;
        if (!(error instanceof StateLimitError) || !this.keepsInStep || isStuck) throw error;
        this.isFull = true;
      }
      const head = await log.head();
      if (!isGoal && head.own) feed.helped.set(partition, head.number);
    });
    return true;
  }

  /** The partitions with something left to read. The others would hold the watermark, and so are raised. */
  private async unread(): Promise<string[]> {
    const { feed, partitions } = this;
    const isUnread = (partition: string): boolean => this.isBelow(partition, feed.ends.known(partition));
    await this.look(partitions);
    await inParallel(partitions, async (partition) => isUnread(partition) || feed.ends.askSeldom(partition));
    if (!feed.generation.runtime.geometry.closes) return partitions.filter(isUnread);

    for (const [source, own] of bySource(feed.generation.runtime.plan, partitions)) await this.raiseIdle(source, own);
    return partitions.filter(isUnread);
  }

  private async raiseIdle(source: NamedSource, partitions: readonly string[]): Promise<void> {
    const { generation, raiser, ends } = this.feed;
    const isRead = (partition: string): boolean => !this.isBelow(partition, ends.known(partition));
    const reading = partitions.filter((partition) => this.request.goals.has(partition) || this.lanes.has(partition));
    const heads = await inParallel(reading, async (partition) => (await generation.log(partition).head()).value);
    const reachedMs = raiser.shared(partitions.map((partition) => this.reached.get(partition)!));
    const watermarkMs = Math.max(
      heads.length > 0 ? Math.min(raiser.shared(heads), reachedMs) : reachedMs,
      partitions.every(isRead) ? await raiser.following(source, partitions, [...this.reached.values()]) : MIN_TIME,
    );
    // A log with no commit holds the shards' watermarks, however high its own starts.
    const isLow = (partition: string): boolean =>
      this.paceOf(partition) < watermarkMs || this.reached.get(partition)!.number === 0;
    const idle =
      watermarkMs === MIN_TIME ? [] : partitions.filter((partition) => isRead(partition) && isLow(partition));
    await this.feed.guard(() => raiser.raiseIdle(idle, watermarkMs, heads));
    await this.look(idle);
  }

  /** Waits a little for partitions that are behind. Gives those that nobody else is reading. */
  private async waitFor(behind: readonly string[]): Promise<string[]> {
    const { generation, helped } = this.feed;
    const { clock } = generation.runtime;
    const heads = await inParallel(behind, (partition) => generation.log(partition).refresh());
    if (heads.some(({ number }, at) => number > this.reached.get(behind[at])!.number)) {
      this.waits = 0;
      return [];
    }
    const deserted = behind.filter((partition, at) => {
      const isOverdue = this.waits >= WAITS_MS.length || hasElapsed(clock, heads[at].value.readMs, SKIPPED_AFTER_MS);
      return isOverdue || helped.get(partition) === heads[at].number;
    });
    if (deserted.length === 0) await clock.sleep(WAITS_MS[this.waits++]);
    return deserted;
  }

  /** The shards' cursors tell of the logs that other instances write, which saves reading each head for each batch. */
  private async look(partitions: readonly string[]): Promise<void> {
    const { generation } = this.feed;
    await inParallel(partitions, async (partition) => {
      const log = generation.log(partition);
      const applied = generation.shards
        .map(({ head }) => cursorOf(head, partition))
        .reduce((a, b) => (b.number > a.number ? b : a));
      const isNewer = applied.number > log.knownNumber && applied.sequenceNumber !== undefined;
      const head = isNewer && !this.request.goals.has(partition) ? undefined : await log.head();
      this.reached.set(partition, head ? cursorAt(head.number, head.value) : applied);
    });
  }

  private isBelow(partition: string, end: number): boolean {
    const { sequenceNumber = 0, holds, replays } = this.reached.get(partition)!;
    return sequenceNumber < end || holds === true || replays === true;
  }

  private paceOf(partition: string): number {
    return paceOf(this.feed.generation.runtime, this.reached.get(partition)!);
  }
}

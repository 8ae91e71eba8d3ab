import { BUDGETS } from '../../ports/budgets.js';
import type { Observer } from '../../ports/progress.js';
import type { SourceEvent } from '../../ports/source.js';
import { MAX_TIME } from '../../query/time.js';
import { hasElapsed, inParallel } from '../concurrency.js';
import { StateLimitError } from '../errors.js';
import type { Feed } from '../feed.js';
import type { Head } from '../journal.js';
import type { LogHead } from '../layout.js';
import { NO_HORIZON } from '../log/advance.js';
import { Lane } from './lane.js';

/** A partition with unread events whose head has stood still this long has nobody reading it. */
export const SKIPPED_AFTER_MS = 5000;
/** A call reads on for about this long, and leaves the rest to the next. */
export const READ_BUDGET_MS = 120_000;
/** How long to wait, each time, for a partition that is behind and that somebody else was reading. */
const WAITS_MS = [5, 10, 20, 40, 80, 160, 320, 640, 1280];

export interface Errand {
  /** The partitions to read, each up to a sequence number. */
  readonly goals: ReadonlyMap<string, number>;
  /** Events in a row from the host, for the one goal of a trigger. */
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
  private readonly heads = new Map<string, Head<LogHead>>();
  private readonly keepsInStep: boolean;
  /** The last round met a limit on state, which only a partition that is behind can relieve. */
  private isFull = false;
  private waits = 0;

  constructor(
    private readonly feed: Feed,
    private readonly partitions: readonly string[],
    private readonly errand: Errand,
  ) {
    this.keepsInStep = feed.generation.runtime.geometry.closes && partitions.length > 1;
  }

  async run(): Promise<void> {
    const { clock } = this.feed.generation.runtime;
    const beganMs = clock.now();
    try {
      while (await this.round()) {
        if (hasElapsed(clock, beganMs, READ_BUDGET_MS) || !(await this.errand.isRunning())) return;
      }
    } finally {
      await Promise.allSettled([...this.lanes.values()].map((lane) => lane.close()));
    }
  }

  /** False once every goal is reached. */
  private async round(): Promise<boolean> {
    const { feed, errand } = this;
    const { geometry } = feed.generation.runtime;
    const goals = [...errand.goals.keys()];
    await this.look(goals);
    const open = goals.filter((partition) => this.isBelow(partition, errand.goals.get(partition)!));
    if (open.length === 0 && !this.isFull) return false;
    if (!this.keepsInStep) return this.step(open, () => MAX_TIME);

    const unread = await this.unread();
    const leastOf = (some: readonly string[]): number =>
      Math.min(MAX_TIME, ...some.map((each) => this.promiseOf(each)));
    const highestMs = Math.max(...this.partitions.map((each) => this.promiseOf(each)));
    const limitMs = Math.min(leastOf(unread) + geometry.leadMs, this.isFull ? highestMs - 1 : MAX_TIME);
    const ready = unread.filter((partition) => this.promiseOf(partition) <= limitMs);
    if (ready.length === 0) {
      await feed.applyAll(0);
      this.isFull = false;
      return true;
    }

    const horizonOf = (partition: string): number =>
      leastOf(unread.filter((each) => each !== partition)) + geometry.leadMs;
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
    const { feed, errand } = this;
    const least = Math.ceil(BUDGETS.stepEvents / among);
    const wasFull = this.isFull;
    this.isFull = false;
    await inParallel(partitions, async (partition) => {
      const log = feed.generation.log(partition);
      const isGoal = errand.goals.has(partition);
      let lane = this.lanes.get(partition);
      if (!lane) this.lanes.set(partition, (lane = new Lane(feed, log, errand.observer, isGoal ? errand.given : [])));
      const goal = errand.goals.get(partition) ?? 0;
      const end = this.isBelow(partition, goal) ? goal : feed.ends.known(partition);
      const horizon = this.keepsInStep ? { promiseMs: horizonOf(partition), least } : NO_HORIZON;
      const { number } = await log.head();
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
    await this.look(partitions);
    await inParallel(partitions, (partition) => feed.ends.askSeldom(partition));
    const isUnread = (partition: string): boolean => this.isBelow(partition, feed.ends.known(partition));
    const idle = partitions.filter((partition) => !isUnread(partition));
    const heads = [...this.heads.values()].map(({ value }) => value);
    await feed.guard(() => feed.raiser.raiseIdle(idle, heads));
    await this.look(idle);
    return partitions.filter(isUnread);
  }

  /** Waits a little for partitions that are behind. Gives those that nobody else is reading. */
  private async waitFor(behind: readonly string[]): Promise<string[]> {
    const { generation, helped } = this.feed;
    const { clock } = generation.runtime;
    const numbers = (): string => behind.map((partition) => this.heads.get(partition)!.number).join();
    const before = numbers();
    await inParallel(behind, (partition) => generation.log(partition).refresh());
    await this.look(behind);
    if (numbers() !== before) {
      this.waits = 0;
      return [];
    }
    const deserted = behind.filter((partition) => {
      const { number, value } = this.heads.get(partition)!;
      const isOverdue = this.waits >= WAITS_MS.length || hasElapsed(clock, value.readMs, SKIPPED_AFTER_MS);
      return isOverdue || helped.get(partition) === number;
    });
    if (deserted.length === 0) await clock.sleep(WAITS_MS[this.waits++]);
    return deserted;
  }

  /** A head that this instance holds may be behind, which only makes the others wait until it is read again. */
  private async look(partitions: readonly string[]): Promise<void> {
    await inParallel(partitions, async (each) => this.heads.set(each, await this.feed.generation.log(each).head()));
  }

  private isBelow(partition: string, end: number): boolean {
    const { sequenceNumber, hold, replay } = this.heads.get(partition)!.value;
    return sequenceNumber < end || hold !== undefined || replay !== undefined;
  }

  private promiseOf(partition: string): number {
    return this.heads.get(partition)!.value.promiseMs;
  }
}

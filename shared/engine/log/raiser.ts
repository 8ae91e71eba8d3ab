import { MIN_TIME } from '../../query/time.js';
import { hasElapsed, inParallel } from '../../tasks/concurrency.js';
import type { Shard } from '../apply/shard.js';
import type { Ends } from '../catch-up/ends.js';
import type { Generation } from '../generation.js';
import type { LogHead } from '../storage/layout.js';
import { HISTORY_WAIT_MS, type Promised, promiseToShare } from './history.js';

/** How often a trigger may ask the source about a partition that holds the watermark. */
const RAISE_MS = 1000;
/** More than the clocks of a hub and an instance differ by. */
const CLOCKS_APART_MS = 600_000;

/**
 * Raises the promises of partitions that their own events do not move. The time to promise is always fixed first, and
 * the partition's end asked for afterwards. A timeout would prove nothing.
 */
export class Raiser {
  private readonly raisedMs = new Map<string, number>();

  constructor(
    private readonly generation: Generation,
    private readonly ends: Ends,
  ) {}

  /** History that arrived after this may have more to follow in another partition. */
  get historySinceMs(): number {
    const { clock, waitsForHistory = true } = this.generation.runtime;
    return waitsForHistory ? clock.now() - HISTORY_WAIT_MS : Infinity;
  }

  shared(partitions: readonly Promised[]): number {
    return promiseToShare(partitions, this.historySinceMs);
  }

  /** For the timer. A partition with unread events gets a pledge. */
  async raiseAll(partitions: readonly string[], promiseMs: number): Promise<void> {
    if (promiseMs === MIN_TIME) return;
    await inParallel(partitions, async (partition) => {
      const log = this.generation.log(partition);
      const { number, value } = await log.head();
      if (number === 0 || value.promiseMs < promiseMs) await log.raise(promiseMs, await this.ends.ask(partition));
    });
  }

  /**
   * For a backlog, with the heads of the partitions that are being read. An end that was asked for long after the events
   * that earned the promise arrived need not be asked for again.
   */
  async raiseIdle(idle: readonly string[], promiseMs: number, heads: readonly LogHead[]): Promise<void> {
    const { delayMs } = this.generation.runtime.plan.watermark!;
    const earners = heads.filter(({ vouchedMs }) => vouchedMs - delayMs >= promiseMs);
    const earnedMs = Math.min(...earners.map(({ enqueuedMs }) => enqueuedMs));
    await inParallel(idle, async (partition) => {
      const isKnown = this.ends.knownAtMs(partition) > earnedMs + CLOCKS_APART_MS;
      const end = isKnown ? this.ends.known(partition) : await this.ends.ask(partition);
      await this.generation.log(partition).raise(promiseMs, end);
    });
  }

  /** For a trigger: those that have nothing unread and keep the shard from emitting. True if any was raised. */
  async raiseHolders({ head: { cursors, dueMs } }: Shard): Promise<boolean> {
    const { clock } = this.generation.runtime;
    const promiseMs = this.shared(Object.values(cursors));
    if (promiseMs < dueMs) return false;
    const holders = Object.keys(cursors).filter((partition) => {
      return (
        cursors[partition].promiseMs < dueMs && hasElapsed(clock, this.raisedMs.get(partition) ?? -Infinity, RAISE_MS)
      );
    });
    const raised = await inParallel(holders, async (partition) => {
      this.raisedMs.set(partition, clock.now());
      const log = this.generation.log(partition);
      const end = await this.ends.ask(partition);
      // A partition with unread events will move by itself, or get a pledge from the timer.
      if ((await log.refresh()).value.sequenceNumber < end) return false;
      await log.raise(promiseMs, end);
      return true;
    });
    return raised.includes(true);
  }
}

import { type NamedSource, sourceAt } from '../../query/plan.js';
import { MIN_TIME } from '../../query/time.js';
import { hasElapsed, inParallel } from '../../tasks/concurrency.js';
import type { Shard } from '../apply/shard.js';
import type { Ends } from '../catch-up/ends.js';
import type { Generation } from '../generation.js';
import { bySource } from '../sources.js';
import type { LogHead } from '../storage/layout.js';
import { historySinceMs, type PartitionWatermark, watermarkToShare } from './history.js';
import { followingWatermark } from './quiet.js';

/** How often a trigger may ask the source about a partition that holds the watermark. */
const RAISE_MS = 1000;
/** More than the clocks of a hub and an instance differ by. */
const CLOCKS_APART_MS = 600_000;

/**
 * Raises the watermarks of partitions that their own events do not move. The new watermark is always fixed first, and
 * the partition's end asked for afterwards. A timeout would prove nothing.
 */
export class Raiser {
  private readonly raisedMs = new Map<string, number>();

  constructor(
    private readonly generation: Generation,
    private readonly ends: Ends,
  ) {}

  /**
   * The watermark that an idle one of these partitions may take. They must be of one source, since each has its own
   * time.
   */
  shared(partitions: readonly PartitionWatermark[]): number {
    return watermarkToShare(partitions, historySinceMs(this.generation.runtime));
  }

  /** How far a source with `closeAfterQuiet` may follow the others while it is quiet. */
  following(source: NamedSource, partitions: readonly string[], all: readonly PartitionWatermark[]): Promise<number> {
    const { generation, ends } = this;
    const othersMs =
      generation.runtime.plan.sources.length > 1 ? Math.max(...all.map((each) => each.promiseMs)) : MIN_TIME;
    return followingWatermark({ generation, ends }, source, partitions, othersMs);
  }

  /** For the timer. A partition with unread events gets a pending watermark. */
  async raiseAll(partitions: readonly string[], watermarkMs: number): Promise<void> {
    if (watermarkMs === MIN_TIME) return;
    await inParallel(partitions, async (partition) => {
      const log = this.generation.log(partition);
      const { number, value } = await log.head();
      if (number === 0 || value.promiseMs < watermarkMs) await log.raise(watermarkMs, await this.ends.ask(partition));
    });
  }

  /**
   * For a backlog. `heads` are those of the source's partitions that are being read. A partition's end is not asked for
   * again if it was last asked for long after the events that gave the watermark had arrived.
   */
  async raiseIdle(idle: readonly string[], watermarkMs: number, heads: readonly LogHead[]): Promise<void> {
    if (idle.length === 0) return;
    const { delayMs } = sourceAt(this.generation.runtime.plan, idle[0]).watermark!;
    const earners = heads.filter((head) => head.vouchedMs - delayMs >= watermarkMs);
    const earnedMs = Math.min(...earners.map(({ enqueuedMs }) => enqueuedMs));
    await inParallel(idle, async (partition) => {
      const isKnown = this.ends.knownAtMs(partition) > earnedMs + CLOCKS_APART_MS;
      const end = isKnown ? this.ends.known(partition) : await this.ends.ask(partition);
      await this.generation.log(partition).raise(watermarkMs, end);
    });
  }

  /**
   * For a trigger. Raises the partitions that have nothing unread and keep the shard from emitting. True if there were
   * any.
   */
  async raiseHolders({ head: { cursors, dueMs } }: Shard): Promise<boolean> {
    const { plan, clock } = this.generation.runtime;
    const holders: [string, number][] = [];
    const mayBeDue = Object.values(cursors).some((cursor) => cursor.promiseMs >= dueMs);
    for (const [source, partitions] of bySource(plan, mayBeDue ? Object.keys(cursors) : [])) {
      const low = partitions.filter((partition) => {
        return (
          cursors[partition].promiseMs < dueMs && hasElapsed(clock, this.raisedMs.get(partition) ?? -Infinity, RAISE_MS)
        );
      });
      let watermarkMs = this.shared(partitions.map((partition) => cursors[partition]));
      if (watermarkMs < dueMs && low.length > 0)
        watermarkMs = await this.following(source, partitions, Object.values(cursors));
      if (watermarkMs >= dueMs) for (const partition of low) holders.push([partition, watermarkMs]);
    }
    const raised = await inParallel(holders, async ([partition, watermarkMs]) => {
      this.raisedMs.set(partition, clock.now());
      const log = this.generation.log(partition);
      const end = await this.ends.ask(partition);
      // A partition with unread events will move by itself, or get a pending watermark from the timer.
      if ((await log.refresh()).value.sequenceNumber < end) return false;
      await log.raise(watermarkMs, end);
      return true;
    });
    return raised.includes(true);
  }
}

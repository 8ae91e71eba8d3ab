import { MIN_TIME } from '../../query/time.js';
import {
  compareArrivals,
  comparePlaces,
  compareSiblings,
  type Item,
  type Place,
  placeOf,
  type Sibling,
} from '../item.js';
import type { Key } from '../key.js';
import type { Turn } from '../operator.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';

/** A row, and the watermark that it would have met had the query been running when it came. */
export type Timed = readonly [item: Item, liveWatermarkMs: number];

/** Events that arrived this far apart would have come in different batches. */
const LIVE_BATCH_MS = 1000;

/**
 * Gives the duplicate check its rows as live running would. One batch of a backlog can span hours, in which live
 * running would have forgotten a value many times, and a replay hands its rows on in no exact order at all.
 */
export class DedupeOrder {
  /** By the value that is checked. */
  private readonly unchecked: ListTable<Item, Place & Sibling>;

  constructor(
    state: State,
    private readonly delayMs: number,
    /** How far apart in event time two rows can be and still be duplicates. */
    private readonly reachMs: number,
  ) {
    this.unchecked = state.add(
      new ListTable<Item, Place & Sibling>('unchecked', {
        compare: (a, b) => comparePlaces(a, b) || compareSiblings(a, b),
        markOf: (item) => ({ ...placeOf(item), index: item.index, earlierIndex: item.earlierIndex }),
        dueOf: ({ timeMs }) => timeMs,
      }),
    );
  }

  take(items: readonly Item[], { order, watermarkMs }: Turn): Timed[] {
    if (order === undefined) return items.map((item) => [item, MIN_TIME]);
    if (order === 'arrival') return this.byArrival(items);

    for (const item of items) this.unchecked.add(item.key, item);
    const throughMs = order === 'sorting' ? watermarkMs : Number.MAX_SAFE_INTEGER - 1;
    const taken: Timed[] = [];
    for (let due; (due = this.unchecked.firstDue(throughMs));) this.takeEarliest(due.key, taken);
    return taken;
  }

  *waiting(): Iterable<Item> {
    for (const [, items] of this.unchecked.entries()) yield* items.values();
  }

  private byArrival(items: readonly Item[]): Timed[] {
    const clocks = new Map<string, { sinceMs: number; streamTimeMs: number; settledMs: number }>();
    return items.map((item) => {
      const { enqueuedMs } = item.event;
      let clock = clocks.get(item.partition);
      if (!clock)
        clocks.set(item.partition, (clock = { sinceMs: enqueuedMs, streamTimeMs: MIN_TIME, settledMs: MIN_TIME }));
      if (enqueuedMs - clock.sinceMs >= LIVE_BATCH_MS)
        [clock.sinceMs, clock.settledMs] = [enqueuedMs, clock.streamTimeMs];
      clock.streamTimeMs = Math.max(clock.streamTimeMs, Math.min(item.timeMs, enqueuedMs));
      return [item, clock.settledMs - this.delayMs];
    });
  }

  /** Of the rows that are duplicates of the earliest, the first to arrive goes first. The rest wait on. */
  private takeEarliest(key: Key, taken: Timed[]): void {
    const waiting = this.unchecked.get(key)!;
    const { timeMs } = waiting.first!;
    const duplicates = waiting.takeWhile((item) => item.timeMs <= timeMs + this.reachMs);
    for (const item of duplicates) this.unchecked.remove(key, item);
    for (const item of duplicates.sort(compareArrivals)) taken.push([item, timeMs - this.delayMs]);
  }
}

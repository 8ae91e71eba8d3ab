import { MAX_TIME } from '../../query/time.js';
import type { Key } from '../key.js';
import { SortedList } from '../state/sorted-list.js';
import { Slots } from './slots.js';

const NONE: readonly number[] = [];

/** Finds the rows that a side holds: by key and time, and in the order in which they are let go. */
export class SlotIndex {
  size = 0;
  readonly slots = new Slots();
  /** Many keys never get a second row, so there is no list until then. */
  private readonly byKey = new Map<Key, number | SortedList<number>>();
  /** Absent if the rows are held for ever. */
  byUntil: SortedList<number> | undefined;
  /** The same rows in the order of each time column that has been asked about. */
  private readonly byTime: (SortedList<number> | undefined)[] = [];

  constructor(expires: boolean) {
    this.byUntil = expires ? new SortedList(this.slots.compareUntil) : undefined;
  }

  place(slot: number): void {
    const { byKey, slots } = this;
    const key = slots.key(slot);
    let found = byKey.get(key);
    if (typeof found === 'number') {
      const only = found;
      byKey.set(key, (found = new SortedList(slots.compareTimes)));
      found.add(only);
    }
    if (found) found.add(slot);
    else byKey.set(key, slot);
    this.byUntil?.add(slot);
    for (const list of this.byTime) list?.add(slot);
    slots.setHeld(slot, true);
    this.size++;
  }

  take(slot: number): void {
    const { byKey, slots } = this;
    const key = slots.key(slot);
    const found = byKey.get(key)!;
    if (typeof found === 'number' || found.size === 1) byKey.delete(key);
    else found.remove(slot);
    this.byUntil?.remove(slot);
    for (const list of this.byTime) list?.remove(slot);
    slots.setHeld(slot, false);
    this.size--;
  }

  /** The slot of a row that must be there. */
  find(key: Key, timeMs: number, number: number): number {
    const found = this.byKey.get(key);
    const slot = typeof found === 'object' ? found.before(this.slots.mark(timeMs, number + 1)) : found;
    if (slot === undefined || this.slots.number(slot) !== number) throw new Error('Bug: a row is not held.');
    return slot;
  }

  /** A key's rows between two times, both included. */
  between(key: Key, fromMs: number, toMs: number): readonly number[] {
    const { slots } = this;
    const found = this.byKey.get(key);
    if (found === undefined) return NONE;
    if (typeof found === 'number') return slots.timeMs(found) >= fromMs && slots.timeMs(found) <= toMs ? [found] : NONE;
    return found.takeWhile((slot) => slots.timeMs(slot) <= toMs, this.markAt(fromMs));
  }

  /** The same one by one, for a caller that may need only the first. */
  *eachBetween(key: Key, fromMs: number, toMs: number): Iterable<number> {
    const found = this.byKey.get(key);
    if (typeof found !== 'object') return yield* this.between(key, fromMs, toMs);
    for (const slot of found.values(this.markAt(fromMs))) {
      if (this.slots.timeMs(slot) > toMs) return;
      yield slot;
    }
  }

  /** The least value in a time column among the rows that will be let go, or `MAX_TIME`. */
  earliestMs(column: number): number {
    const { slots, byUntil } = this;
    if (!byUntil) return MAX_TIME;
    // A row of an outer join has no time for its missing side.
    const msOf = (slot: number): number =>
      Number.isNaN(slots.timeIn(slot, column)) ? MAX_TIME : slots.timeIn(slot, column);
    let list = this.byTime[column];
    if (!list) {
      list = this.byTime[column] = new SortedList((a, b) => msOf(a) - msOf(b) || slots.number(a) - slots.number(b));
      for (const slot of byUntil.values()) list.add(slot);
    }
    return list.first === undefined ? MAX_TIME : msOf(list.first);
  }

  /** Keeps its rows for good, and says that none is due or may still be emitted. */
  stopExpiring(): void {
    this.byUntil = undefined;
    this.byTime.length = 0;
  }

  *held(): Iterable<number> {
    for (let slot = 0; slot < this.slots.end; slot++) if (this.slots.isHeld(slot)) yield slot;
  }

  /** The same rows, in no more slots than they need. */
  compacted(): SlotIndex {
    const { slots } = this;
    const index = new SlotIndex(this.byUntil !== undefined);
    for (const slot of this.held())
      index.place(index.slots.put(slots.itemAt(slot), slots.number(slot), slots.untilMs(slot)));
    return index;
  }

  private markAt(timeMs: number): number | undefined {
    return timeMs === -Infinity ? undefined : this.slots.mark(timeMs, 0);
  }
}

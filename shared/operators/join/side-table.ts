import { ALL_LEVELS, type Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import { type Arrival, arrivalsOf } from '../state/arrivals.js';
import type { Table, TableHeader } from '../state/table.js';
import { SlotIndex } from './slot-index.js';

interface SideHeader extends TableHeader {
  readonly gone?: true;
}

/** A row whose number is 0 was not kept. */
type Added = [items: Item[], numbers: Float64Array, untilMs: Float64Array];
type Gone = [keys: Key[], timesMs: Float64Array, numbers: Float64Array];

/** Stores the rows of one side of a join, by those that came and those that went. */
export class SideTable implements Table {
  /** A commit may replace it, so no slot outlasts its turn. */
  index: SlotIndex;
  private lastNumber = 0;
  /** Rows with a greater number came in this turn. */
  private storedNumber = 0;
  private segments: Block[] = [];
  private items: Item[] = [];
  private added: number[] = [];
  private removed: number[] = [];

  constructor(
    readonly name: string,
    expires: boolean,
  ) {
    this.index = new SlotIndex(expires);
  }

  get size(): number {
    return this.index.size;
  }

  /** Says that the next rows come from this segment, whose bytes the delta can then reuse. See `arrivalsOf`. */
  expect(segment: Block): void {
    this.segments.push(segment);
  }

  add(item: Item, untilMs: number): number {
    const slot = this.index.slots.put(item, ++this.lastNumber, untilMs);
    this.index.place(slot);
    this.items.push(item);
    this.added.push(slot);
    return slot;
  }

  remove(slot: number): void {
    this.index.take(slot);
    this.removed.push(slot);
  }

  restore({ header, columns }: Block): void {
    if ((header as SideHeader).gone) this.restoreGone(columns as Gone);
    else this.restoreAdded(columns as Added);
  }

  *snapshot(): Iterable<Block> {
    const { slots } = this.index;
    const all = [...this.index.held()];
    for (let first = 0; first < all.length; first += BUDGETS.snapshotBlockRows) {
      const places = all.slice(first, first + BUDGETS.snapshotBlockRows);
      yield this.addedBlock({ values: places.map((slot) => slots.itemAt(slot)), places }, (slot) => slot);
    }
  }

  /** A row that came and went within the turn is not stored. */
  delta(): Block[] {
    const { slots } = this.index;
    const isHeld = (at: number): boolean => slots.isHeld(this.added[at]);
    const [items, added] = [this.items.filter((_, at) => isHeld(at)), this.added.filter((_, at) => isHeld(at))];
    const blocks = arrivalsOf(items, this.segments).map((arrival) => this.addedBlock(arrival, (at) => added[at]));
    const gone = this.removed.filter((slot) => slots.number(slot) <= this.storedNumber);
    return gone.length > 0 ? [this.goneBlock(gone), ...blocks] : blocks;
  }

  commit(): void {
    for (const slot of this.removed) this.index.slots.release(slot);
    if (this.index.slots.isSparse) this.index = this.index.compacted();
    this.endTurn();
  }

  rollback(): void {
    const { index } = this;
    for (const slot of this.removed) index.place(slot);
    for (const slot of this.added) {
      index.take(slot);
      index.slots.release(slot);
    }
    this.endTurn();
  }

  private endTurn(): void {
    this.storedNumber = this.lastNumber;
    [this.segments, this.items, this.added, this.removed] = [[], [], [], []];
  }

  private restoreAdded([items, numbers, untilMs]: Added): void {
    const { index } = this;
    items.forEach((item, at) => {
      if (numbers[at] === 0) return;
      index.place(index.slots.put(item, numbers[at], untilMs[at]));
      this.storedNumber = this.lastNumber = Math.max(this.lastNumber, numbers[at]);
    });
  }

  private restoreGone([keys, timesMs, numbers]: Gone): void {
    const { index } = this;
    keys.forEach((key, at) => {
      const slot = index.find(key, timesMs[at], numbers[at]);
      index.take(slot);
      index.slots.release(slot);
    });
  }

  private addedBlock({ values, places, encodings }: Arrival<Item>, slotAt: (place: number) => number): Block {
    const { slots } = this.index;
    const [numbers, untilMs] = [new Float64Array(places.length), new Float64Array(places.length)];
    for (let at = 0; at < places.length; at++) {
      if (places[at] < 0) continue;
      numbers[at] = slots.number(slotAt(places[at]));
      untilMs[at] = slots.untilMs(slotAt(places[at]));
    }
    const columns: Added = [values, numbers, untilMs];
    return { header: { table: this.name } satisfies SideHeader, columns, plainLevels: ALL_LEVELS, encodings };
  }

  private goneBlock(gone: readonly number[]): Block {
    const { slots } = this.index;
    const columns: Gone = [
      gone.map((slot) => slots.key(slot)),
      new Float64Array(gone.map((slot) => slots.timeMs(slot))),
      new Float64Array(gone.map((slot) => slots.number(slot))),
    ];
    return { header: { table: this.name, gone: true } satisfies SideHeader, columns, plainLevels: ALL_LEVELS };
  }
}

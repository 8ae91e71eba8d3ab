import type { Block } from '../../codec/blocks.js';
import { keepsUnmatched } from '../../query/flows/join.js';
import type { Join } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Item } from '../item.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { SideBound } from './side-bound.js';
import { SideTable } from './side-table.js';

/** The rows of one side of a join that wait for matches. Each is known by its slot. */
export class Side {
  readonly bound: SideBound;
  private readonly table: SideTable;
  private readonly keepsUnmatched: boolean;
  /** The numbers of the rows that have found a match. It is kept only where the join emits those that have none. */
  private readonly matched: KeyedTable<true>;

  constructor(state: State, join: Join, side: number) {
    const name = side === 0 ? 'left' : 'right';
    const expires = join.bounds[side] !== undefined && join.inputs.every(({ timing }) => timing === 'watermark');
    this.bound = new SideBound(join.bounds[side]);
    this.keepsUnmatched = keepsUnmatched(join.type, side);
    this.matched = state.keyed<true>(
      `${name} matched`,
      () => MAX_TIME,
      () => 0,
    );
    this.table = state.add(new SideTable(name, expires));
  }

  get dueMs(): number {
    const { byUntil, slots } = this.table.index;
    return byUntil?.first === undefined ? MAX_TIME : Math.min(MAX_TIME, slots.untilMs(byUntil.first) + 1);
  }

  /** As `SideTable.expect`. */
  expect(segment: Block): void {
    this.table.expect(segment);
  }

  add(item: Item, untilMs: number, isMatched: boolean): void {
    const slot = this.table.add(item, untilMs);
    if (isMatched) this.noteMatch(slot);
  }

  itemAt(slot: number): Item {
    return this.table.index.slots.itemAt(slot);
  }

  noteMatch(slot: number): void {
    const number = this.table.index.slots.number(slot);
    if (this.keepsUnmatched && !this.matched.get(number)) this.matched.set(number, true);
  }

  /** Says whether it had found a match. */
  remove(slot: number): boolean {
    this.table.remove(slot);
    const number = this.table.index.slots.number(slot);
    const isMatched = this.keepsUnmatched && this.matched.get(number) === true;
    if (isMatched) this.matched.delete(number);
    return isMatched;
  }

  /** Lets go of the row that is due first, and gives it if it must come out with no match. */
  expireFirst(): Item | undefined {
    const slot = this.table.index.byUntil!.first!;
    return !this.remove(slot) && this.keepsUnmatched ? this.itemAt(slot) : undefined;
  }

  /** The slots of the rows that have the key of this row of the other side, and that both rows' bounds allow. */
  near({ key, timeMs }: Item, untilMs: number): readonly number[] {
    const { index } = this.table;
    const slots = index.between(key, this.bound.fromMs(timeMs || 0), untilMs);
    for (const slot of slots) {
      if (!this.reaches(slot, timeMs)) return slots.filter((each) => this.reaches(each, timeMs));
    }
    return slots;
  }

  /** The same one by one, for a caller that may need only the first. */
  *eachNear({ key, timeMs }: Item, untilMs: number): Iterable<number> {
    for (const slot of this.table.index.eachBetween(key, this.bound.fromMs(timeMs || 0), untilMs)) {
      if (this.reaches(slot, timeMs)) yield slot;
    }
  }

  earliestMs(column: number): number {
    return this.table.index.earliestMs(column);
  }

  /** The greatest watermark up to a limit at which a row is let go, or `MIN_TIME`. */
  lastDueMs(limitMs: number): number {
    const { byUntil, slots } = this.table.index;
    const last = byUntil?.takeWhile((slot) => slots.untilMs(slot) < limitMs).at(-1);
    return last === undefined ? MIN_TIME : slots.untilMs(last) + 1;
  }

  stopExpiring(): void {
    this.table.index.stopExpiring();
  }

  private reaches(slot: number, timeMs: number): boolean {
    return (timeMs || 0) <= this.table.index.slots.untilMs(slot);
  }
}

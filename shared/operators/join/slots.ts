import { BUDGETS } from '../../ports/budgets.js';
import type { Row } from '../../query/steps.js';
import { type Item, type KeptEvent, newItem } from '../item.js';
import type { Key } from '../key.js';

const [TIME, UNTIL, NUMBER, IS_HELD, FIGURES] = [0, 1, 2, 3, 4];
const [KEY, ROW, OTHER_TIMES, PARTITION, SEQUENCE_NUMBER, ELEMENT, EVENT, INDEX, ID, CELLS] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9,
];

/** It holds no row, and stands for a place to search from. */
const MARK = 0;

/**
 * The rows of one side of a join, each in a numbered slot. Most of a join's time goes to memory, so a row has no object
 * of its own here for the garbage collector to move, and the times that order the rows lie close together.
 */
export class Slots {
  /** One past the last slot that has been used. */
  end = MARK + 1;
  private figures = new Float64Array(16 * FIGURES);
  private readonly pages: unknown[][] = [];
  private readonly pageBits = Math.ceil(Math.log2(BUDGETS.joinPageRows));
  private readonly free: number[] = [];

  readonly compareTimes = (a: number, b: number): number =>
    this.timeMs(a) - this.timeMs(b) || this.number(a) - this.number(b);

  readonly compareUntil = (a: number, b: number): number =>
    this.untilMs(a) - this.untilMs(b) || this.number(a) - this.number(b);

  /** Far more are free than in use. */
  get isSparse(): boolean {
    return this.free.length > 7 * (this.end - this.free.length) + BUDGETS.spareSlots;
  }

  /** A row with no time counts as 0. */
  timeMs(slot: number): number {
    return this.figures[slot * FIGURES + TIME] || 0;
  }

  /** NaN where the row has no time in that column. */
  timeIn(slot: number, column: number): number {
    return column === 0 ? this.figures[slot * FIGURES + TIME] : (this.cell(slot, OTHER_TIMES) as number[])[column - 1];
  }

  /** The latest time on the other side that it can match. */
  untilMs(slot: number): number {
    return this.figures[slot * FIGURES + UNTIL];
  }

  /** Greater than those of all the rows that its side held when it came. Unlike the slot, it is stored. */
  number(slot: number): number {
    return this.figures[slot * FIGURES + NUMBER];
  }

  key(slot: number): Key {
    return this.cell(slot, KEY) as Key;
  }

  /** A row that was let go keeps its slot until the turn is committed. */
  isHeld(slot: number): boolean {
    return this.figures[slot * FIGURES + IS_HELD] === 1;
  }

  setHeld(slot: number, isHeld: boolean): void {
    this.figures[slot * FIGURES + IS_HELD] = isHeld ? 1 : 0;
  }

  /** A slot that sorts as such a row would. It is good until the next call. */
  mark(timeMs: number, number: number): number {
    this.figures[MARK * FIGURES + TIME] = timeMs;
    this.figures[MARK * FIGURES + NUMBER] = number;
    return MARK;
  }

  put(item: Item, number: number, untilMs: number): number {
    const slot = this.free.pop() ?? this.grow();
    const { figures } = this;
    figures[slot * FIGURES + TIME] = item.timeMs;
    figures[slot * FIGURES + UNTIL] = untilMs;
    figures[slot * FIGURES + NUMBER] = number;
    const page = this.pages[slot >> this.pageBits];
    const at = this.startOf(slot);
    page[at + KEY] = item.key;
    page[at + ROW] = item.row;
    page[at + OTHER_TIMES] = item.otherTimes;
    page[at + PARTITION] = item.partition;
    page[at + SEQUENCE_NUMBER] = item.sequenceNumber;
    page[at + ELEMENT] = item.element;
    page[at + EVENT] = item.event;
    page[at + INDEX] = item.index;
    page[at + ID] = item.id ?? item.lineage;
    return slot;
  }

  /** As much of the item as a pair needs. */
  itemAt(slot: number): Item {
    const page = this.pages[slot >> this.pageBits];
    const at = this.startOf(slot);
    const item = newItem(
      page[at + PARTITION] as string,
      page[at + SEQUENCE_NUMBER] as number,
      page[at + ELEMENT] as number,
      page[at + EVENT] as KeptEvent,
      page[at + ROW] as Row,
    );
    item.timeMs = this.timeIn(slot, 0);
    item.key = page[at + KEY] as Key;
    item.otherTimes = page[at + OTHER_TIMES] as Item['otherTimes'];
    item.index = page[at + INDEX] as number;
    item.id = page[at + ID] as Item['id'];
    return item;
  }

  release(slot: number): void {
    const page = this.pages[slot >> this.pageBits];
    for (let at = this.startOf(slot), end = at + CELLS; at < end; at++) page[at] = undefined;
    this.free.push(slot);
  }

  private cell(slot: number, cell: number): unknown {
    return this.pages[slot >> this.pageBits][this.startOf(slot) + cell];
  }

  private startOf(slot: number): number {
    return (slot & ((1 << this.pageBits) - 1)) * CELLS;
  }

  private grow(): number {
    const old = this.figures;
    if (this.end * FIGURES === old.length) (this.figures = new Float64Array(2 * old.length)).set(old);
    this.pages[this.end >> this.pageBits] ??= new Array<undefined>(CELLS << this.pageBits).fill(undefined);
    return this.end++;
  }
}

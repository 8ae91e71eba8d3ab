import { valueAt } from '../../query/fields.js';
import type { Bound, Join } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { idOf, type Item, timeIn } from '../item.js';
import { describeValue, type Key } from '../key.js';
import { DueQueue } from '../state/due-queue.js';
import type { KeyedTable } from '../state/keyed-table.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';
import { panesOf } from '../windows/panes-of.js';
import type { Panes } from '../windows/panes.js';

interface Mark {
  readonly timeMs: number;
  readonly id: string;
}

/** A row that waits for matches. */
export interface Held extends Mark {
  /** The latest time on the other side that it can match. */
  readonly untilMs: number;
  readonly item: Item;
}

/** What a side's bound says of its rows. */
export class Limit {
  private readonly panes: Panes | undefined;

  constructor(private readonly bound: Bound | undefined) {
    this.panes = bound?.kind === 'window' ? panesOf(bound.window) : undefined;
  }

  /** Throws for a row whose bound is no time. One that has none matches nothing. */
  untilMs({ row, timeMs }: Pick<Item, 'row' | 'timeMs'>): number {
    const { bound } = this;
    // An earlier outer join left it without this time.
    if (bound && Number.isNaN(timeMs) && bound.kind !== 'field') return MIN_TIME;
    if (bound?.kind !== 'field') return this.foreseenMs(timeMs);
    const value = valueAt(row, bound.field);
    if (value === null || value === undefined) return MIN_TIME;
    if (value instanceof Date && !Number.isNaN(value.getTime())) return value.getTime() + bound.shiftMs;
    throw new Error(`The join's bound "${bound.field}" is ${describeValue(value)}. Read it with timestamp().`);
  }

  /** The same for any row of this time, or `MAX_TIME` if that cannot be told. */
  foreseenMs(timeMs: number): number {
    if (this.bound?.kind === 'offset') return timeMs + this.bound.ms;
    return this.panes ? this.panes.lastEnd(timeMs) - 1 : MAX_TIME;
  }

  /** No row before this can match one of that time on the other side. */
  fromMs(otherMs: number): number {
    if (this.bound?.kind === 'offset') return otherMs - this.bound.ms;
    return this.panes?.paneOf(otherMs) ?? -Infinity;
  }
}

/** The rows of one side of a join, by key and time. */
export class Side {
  readonly limit: Limit;
  private readonly rows: ListTable<Held, Mark>;
  /** The ids of those that have found a match, where the others come out in the end. */
  private readonly matched: KeyedTable<true>;
  /** All that are held, unless they are held for ever. */
  private readonly expiring = new Set<Held>();
  private readonly byUntil: DueQueue<Held>;
  /** For each time column that has been asked about. */
  private readonly byTime = new Map<number, DueQueue<Held>>();

  constructor(state: State, join: Join, side: number) {
    const name = side === 0 ? 'left' : 'right';
    this.limit = new Limit(join.bounds[side]);
    this.byUntil = new DueQueue((held) => (this.expiring.has(held) ? held.untilMs + 1 : MAX_TIME));
    const expires = join.bounds[side] && join.inputs.every(({ timing }) => timing === 'watermark');
    this.matched = state.keyed<true>(
      `${name} matched`,
      () => MAX_TIME,
      () => 0,
    );
    this.rows = state.add(
      new ListTable<Held, Mark>(name, {
        compare: (a, b) => a.timeMs - b.timeMs || (a.id < b.id ? -1 : Number(a.id > b.id)),
        markOf: ({ timeMs, id }) => ({ timeMs, id }),
        watch: expires ? (_, held, comes) => this.track(held, comes) : undefined,
      }),
    );
  }

  get dueMs(): number {
    return this.byUntil.peek()?.dueMs ?? MAX_TIME;
  }

  /** The row that is due first. */
  get first(): Held {
    return this.byUntil.peek()!.key;
  }

  heldOf(item: Item): Held {
    return { timeMs: item.timeMs || 0, id: idOf(item), untilMs: this.limit.untilMs(item), item };
  }

  add(held: Held): void {
    this.rows.add(held.item.key, held);
  }

  /** Says whether it had found a match. */
  remove(held: Held): boolean {
    this.rows.remove(held.item.key, held);
    const isMatched = this.matched.get(held.id) === true;
    if (isMatched) this.matched.delete(held.id);
    return isMatched;
  }

  noteMatch({ id }: Held): void {
    if (!this.matched.get(id)) this.matched.set(id, true);
  }

  /** Those of a key that are within their bounds of a row of the other side. */
  *near(key: Key, other: Held): Iterable<Held> {
    for (const held of this.rows.get(key)?.values({ timeMs: this.limit.fromMs(other.timeMs), id: '' }) ?? []) {
      if (held.timeMs > other.untilMs) return;
      if (other.timeMs <= held.untilMs) yield held;
    }
  }

  earliestMs(column: number): number {
    let queue = this.byTime.get(column);
    if (!queue) {
      // A row of an outer join has no time for its missing side.
      const timeOf = ({ item }: Held): number => (Number.isNaN(timeIn(item, column)) ? MAX_TIME : timeIn(item, column));
      this.byTime.set(column, (queue = new DueQueue((held) => (this.expiring.has(held) ? timeOf(held) : MAX_TIME))));
      for (const held of this.expiring) queue.update(held, this.expiring);
    }
    return queue.peek()?.dueMs ?? MAX_TIME;
  }

  /** The greatest watermark up to a limit at which a row is let go, or `MIN_TIME`. */
  lastDueMs(limitMs: number): number {
    let lastMs = MIN_TIME;
    for (const { untilMs } of this.expiring) if (untilMs < limitMs) lastMs = Math.max(lastMs, untilMs + 1);
    return lastMs;
  }

  private track(held: Held, comes: boolean): void {
    if (!comes) return void this.expiring.delete(held);
    this.expiring.add(held);
    this.byUntil.update(held, this.expiring);
    for (const queue of this.byTime.values()) queue.update(held, this.expiring);
  }
}

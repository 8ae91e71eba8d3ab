import { BUDGETS } from '../../ports/budgets.js';
import type { historyOf } from '../../query/flows/over.js';
import type { Frame } from '../../query/graph.js';
import { MAX_TIME } from '../../query/time.js';
import type { Accumulators } from '../aggregates/accumulators.js';
import type { Folds, Member } from '../aggregates/folds.js';
import type { Key } from '../key.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';
import { extraEntriesIn } from '../state/weight.js';

/** With no number, it stands before all rows of its time. */
interface Mark {
  readonly number?: number;
  readonly timeMs?: number;
}

/** What the columns need of one row. A key's rows are numbered from 0, in event time. */
export interface Past extends Member {
  readonly number: number;
  /** Where the rows of one time have an order: how many after this one tie with it. */
  readonly laterTies?: number;
}

/** The numbers of some rows of a key, both included. */
export type Numbers = readonly [first: number, last: number];

/** A larger bunch is made of this many of the next size. */
const BUNCH_PARTS = 4;

/** Each key's rows, as far back as a column reaches. */
export class History {
  private readonly table: ListTable<Past, Mark>;
  /** A cache of the bunches of rows that were folded, by their last row and their size. */
  private readonly folded = new WeakMap<Past, Map<Folds, Map<number, Accumulators>>>();

  constructor(
    state: State,
    private readonly needs: ReturnType<typeof historyOf>,
  ) {
    this.table = state.add(
      new ListTable<Past, Mark>('history', {
        compare(a, b) {
          if (a.number !== undefined && b.number !== undefined) return a.number - b.number;
          return a.timeMs! - b.timeMs! || (a.number === undefined ? -1 : 1);
        },
        markOf: ({ number }) => ({ number }),
        dueOf: ({ timeMs }) => (needs.isForEver ? MAX_TIME : timeMs + needs.ms + 1),
        weigh: ({ values }) => 1 + extraEntriesIn(values),
      }),
    );
  }

  last(key: Key): Past | undefined {
    return this.table.get(key)?.last;
  }

  add(key: Key, row: Omit<Past, 'number'>): Past {
    const past = { ...row, number: (this.last(key)?.number ?? -1) + 1 };
    this.table.add(key, past);
    return past;
  }

  /** The rows in a row's frame. All of its time must have been added. */
  numbersOf(key: Key, { number, timeMs, laterTies }: Past, { unit, from, to }: Frame): Numbers {
    const list = this.table.get(key)!;
    const first = list.first!.number;
    if (unit === 'rows') return [Math.max(first, number - from), number - to];
    const lastBefore = (ms: number): number => list.before({ timeMs: ms })?.number ?? first - 1;
    const last = to === 0 && laterTies !== undefined ? number + laterTies : lastBefore(timeMs - to + 1);
    return [lastBefore(timeMs - from) + 1, last];
  }

  rows(key: Key, [first, last]: Numbers): Past[] {
    return first > last ? [] : this.table.get(key)!.takeWhile(({ number }) => number <= last, { number: first });
  }

  /** A long frame is mostly a few large bunches, which were folded for the rows before. */
  fold(key: Key, [first, last]: Numbers, folds: Folds): Accumulators {
    const parts: Accumulators[] = [];
    for (let start = first; start <= last;) {
      let size = BUDGETS.bunchRows;
      while (start % (size * BUNCH_PARTS) === 0 && start + size * BUNCH_PARTS - 1 <= last) size *= BUNCH_PARTS;
      const end = Math.min(last, start - (start % size) + size - 1);
      const numbers = [start, end] as const;
      parts.push(end - start + 1 === size ? this.foldBunch(key, numbers, folds) : folds.fold(this.rows(key, numbers)));
      start = end + 1;
    }
    return folds.mergeAll(parts);
  }

  /** Forgets the key's rows that no later one needs. The last stays, since it has the count. */
  trim(key: Key): void {
    const list = this.table.get(key)!;
    const last = list.last!;
    const isSpent = ({ number, timeMs }: Past): boolean =>
      number <= last.number - Math.max(1, this.needs.rows) && timeMs < last.timeMs - this.needs.ms;
    for (const past of list.takeWhile(isSpent)) this.table.remove(key, past);
  }

  expire(watermarkMs: number): void {
    for (let due; (due = this.table.firstDue(watermarkMs));)
      this.table.remove(due.key, this.table.get(due.key)!.first!);
  }

  private foldBunch(key: Key, [first, last]: Numbers, folds: Folds): Accumulators {
    const [row] = this.rows(key, [last, last]);
    const size = last - first + 1;
    const known = this.folded.get(row)?.get(folds)?.get(size);
    if (known) return known;

    const step = size / BUNCH_PARTS;
    const partAt = (_: unknown, at: number): Accumulators =>
      this.foldBunch(key, [first + at * step, first + (at + 1) * step - 1], folds);
    const bunch =
      size > BUDGETS.bunchRows
        ? folds.mergeAll(Array.from({ length: BUNCH_PARTS }, partAt))
        : folds.fold(this.rows(key, [first, last]));
    const byFolds = this.folded.get(row) ?? new Map<Folds, Map<number, Accumulators>>();
    const bySize = byFolds.get(folds) ?? new Map<number, Accumulators>();
    this.folded.set(row, byFolds.set(folds, bySize.set(size, bunch)));
    return bunch;
  }
}

import type { Column } from '../../codec/columns.js';
import { type Aggregate, describeAggregate, inputReader } from '../../query/aggregate.js';
import { copyData, copyDate, copyToStore } from '../copy.js';
import type { Item, Place } from '../item.js';
import { Accumulators, type LoopedFold } from './accumulators.js';
import { loopsOf, type RowAccess, rowAccessOf } from './generated.js';

const NO_NUMBERS = new Float64Array(0);

/** A row that is kept to be folded later. It lacks the value of an aggregate that was added after it came. */
export interface Member extends Place {
  readonly values: Readonly<Record<string, unknown>>;
}

/** A query's aggregates: what they read from a row, and how their accumulators are found again. */
export class Folds {
  readonly names: readonly string[];
  /** One for each column of accumulators. Stored with them, to find them again after the query has changed. */
  readonly ids: readonly string[];
  /** One for each aggregate, for `Member.values`. */
  readonly valueIds: readonly string[];
  readonly takesObjects: boolean;
  /** Some accumulators can count as more than one entry. */
  readonly weighs: boolean;
  /** Some have a `Growth`. */
  readonly grows: boolean;
  private readonly aggregates: readonly Aggregate[];
  private readonly readers: readonly ((row: unknown) => unknown)[];
  /** An aggregate runs code or follows a path to its value, which must happen once and before any row is folded. */
  private readonly readsEarly: boolean;
  private readonly folds: readonly LoopedFold[];
  private readonly access: RowAccess;
  private readonly idsOfEach: readonly (readonly string[])[];

  constructor(aggregates: Readonly<Record<string, Aggregate>>) {
    this.names = Object.keys(aggregates);
    this.aggregates = Object.values(aggregates);
    this.folds = this.aggregates.map(({ fold }) => {
      const { name, empty, keepsValues, growth, weigh, add, merge, result } = fold;
      // All in one shape, which keeps the code that reads them fast.
      return { name, empty, keepsValues, growth, weigh, add, merge, result, loops: loopsOf(fold) };
    });
    this.access = rowAccessOf(this.aggregates);
    this.takesObjects = this.aggregates.some(({ takesObjects }) => takesObjects);
    this.readers = this.aggregates.map(inputReader);
    this.readsEarly = this.aggregates.some(({ read, field }) => read ?? field?.includes('.'));
    this.weighs = this.folds.some(({ weigh }) => weigh);
    this.grows = this.folds.some(({ growth }) => growth);
    this.valueIds = this.aggregates.map(
      (each, at) => `${this.names[at]}=${describeAggregate(each)}${each.fold.isMarked ? '!' : ''}`,
    );
    this.idsOfEach = this.valueIds.map((id, at) => {
      const { empty } = this.folds[at];
      return typeof empty === 'function' ? [id] : empty.map((_, part) => `${id}#${part}`);
    });
    this.ids = this.idsOfEach.flat();
  }

  none(): Accumulators {
    const columns = this.folds.map(({ empty }) => (typeof empty === 'function' ? [[]] : empty.map(() => NO_NUMBERS)));
    return new Accumulators(this.folds, columns, 0);
  }

  /** The empty accumulators of one group. For so few numbers, a plain array is far quicker to make. */
  one(): Accumulators {
    const columns = this.folds.map(({ empty }) =>
      typeof empty === 'function' ? [[empty()]] : empty.map((number) => [number]),
    );
    return new Accumulators(this.folds, columns, 1);
  }

  /** Stored columns, which it then shares. An aggregate that they lack is missing for all their groups. */
  restore(ids: readonly string[], columns: readonly Column[], length: number): Accumulators {
    const aligned = this.idsOfEach.map((each) => each.map((id) => columns[ids.indexOf(id)] ?? Array.from({ length })));
    return new Accumulators(this.folds, aligned, length);
  }

  /** The accumulators of one group, from what `cellsOf` gave. */
  restoreCells(ids: readonly string[], cells: readonly unknown[]): Accumulators {
    if (ids !== this.ids && (ids.length !== this.ids.length || ids.some((id, at) => id !== this.ids[at])))
      return this.restore(
        ids,
        cells.map((cell) => [cell]),
        1,
      );
    let at = 0;
    return new Accumulators(
      this.folds,
      this.idsOfEach.map((each) => each.map(() => [cells[at++]])),
      1,
    );
  }

  assignResults(row: Record<string, unknown>, accumulators: Accumulators, slot: number): typeof row {
    accumulators.resultsOf(slot).forEach((result, at) => (row[this.names[at]] = result));
    return row;
  }

  /** Puts what each aggregate reads of an admitted item in that aggregate's list. */
  read({ row, inputs }: Item, lists: unknown[][], at: number): void {
    if (!inputs) return this.access.read(row, lists, at);
    for (let each = 0; each < lists.length; each++) lists[each][at] = inputs[each];
  }

  /** What the aggregates read of a row, to be stored. Throws for a row that cannot be folded. */
  valuesOf(item: Item): Member['values'] {
    const values: Record<string, unknown> = {};
    this.aggregates.forEach((aggregate, at) => {
      const value = this.readers[at](item.row) ?? null;
      if (value !== null) aggregate.check(value as never, item);
      // An aggregate such as count() asks only whether the object is there, so it need not be stored.
      const isOpaque =
        !aggregate.takesObjects && typeof value === 'object' && value !== null && !(value instanceof Date);
      values[this.valueIds[at]] = isOpaque ? true : copyToStore(value);
    });
    return values;
  }

  /** One accumulator for each aggregate, over all these rows. */
  fold(members: readonly Member[]): Accumulators {
    const accumulators = this.one();
    const values = this.valueIds.map((id) => members.map((member) => member.values[id]));
    accumulators.add(new Array<number>(members.length).fill(0), values, members);
    values.forEach((each, at) => each.includes(undefined) && accumulators.lose(at, 0));
    return accumulators;
  }

  /** Merges accumulators that have one slot each. The parts stay as they are. */
  mergeAll(parts: readonly Accumulators[]): Accumulators {
    if (parts.length === 1) return parts[0];
    const merged = this.one();
    for (const part of parts) merged.merge([0], part);
    return merged;
  }

  /** Throws for a row that cannot be folded. If the row may change before that, its values are taken now. */
  admit(item: Item, mayChange: boolean): void {
    if (!mayChange && !this.readsEarly) return this.access.check(item.row, item);
    const inputs = this.aggregates.map(({ takesObjects }, at) =>
      (takesObjects ? copyData : copyDate)(this.readers[at](item.row)),
    );
    item.inputs = inputs;
    for (let at = 0; at < inputs.length; at++) {
      if (inputs[at] !== null && inputs[at] !== undefined) this.aggregates[at].check(inputs[at] as never, item);
    }
  }
}

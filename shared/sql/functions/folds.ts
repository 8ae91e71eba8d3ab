import { bind, foldOf } from '../../operators/aggregates/bind.js';
import { comparePlaces, placeOf } from '../../operators/item.js';
import { extraEntriesIn } from '../../operators/state/weight.js';
import type { Aggregate, Cells, Fold, RowPlace } from '../../query/aggregate.js';
import { isNested, type Type } from '../types/type.js';
import { type Compare, compareNumbers, comparer } from '../values/order.js';
import { addLongs, narrowed, type Whole } from '../values/whole.js';

/*
 * The aggregates whose meaning in SQL differs from the builder's. There min() and max() refuse NaN, arrays and structs, and
 * order text by UTF-16, and sum() of numbers rounds past 2^53.
 */

const anything = (): void => undefined;

const [VALUE, HAS_VALUE] = [0, 1];

/** `min` or `max` in Spark's order, of any type. */
export function extreme(name: 'min' | 'max', type: Type, field: string): Aggregate {
  const [direction, compare] = [name === 'max' ? 1 : -1, comparer(type)];
  const add = (columns: readonly Cells<unknown>[], slot: number, value: unknown): void => {
    if (columns[HAS_VALUE][slot] !== 0) {
      const held = columns[VALUE][slot];
      // Numbers are kept apart so that they are never boxed.
      const order =
        typeof value === 'number' && typeof held === 'number' ? compareNumbers(value, held) : compare(value, held);
      if (direction * order <= 0) return;
    }
    columns[VALUE][slot] = value;
    columns[HAS_VALUE][slot] = 1;
  };
  const fold: Fold = {
    name: `sql ${name}`,
    empty: [0, 0],
    keepsValues: true,
    add,
    merge: (columns, slot, others, from) =>
      void (others[HAS_VALUE][from] !== 0 && add(columns, slot, others[VALUE][from])),
    result: (columns, slot) => (columns[HAS_VALUE][slot] === 0 ? null : columns[VALUE][slot]),
  };
  return bind(fold, field, anything, { takesObjects: isNested(type) });
}

/** The sum is `LOW` + `HIGH` × 2^32, and `HIGH` takes only what a number could not hold. */
const [LOW, HIGH] = [0, 2];

/** A sum of whole numbers that loses no digit. */
export function wholeSum(field: string): Aggregate {
  const add = (columns: readonly Cells<number>[], slot: number, value: Whole): void => {
    columns[HAS_VALUE][slot] = 1;
    const low = columns[LOW][slot];
    if (typeof value === 'number' && Number.isSafeInteger(low + value)) return void (columns[LOW][slot] = low + value);
    const total = BigInt(low) + BigInt(value);
    columns[LOW][slot] = Number(BigInt.asUintN(32, total));
    columns[HIGH][slot] += Number(total >> 32n);
  };
  const fold: Fold<Whole, number> = {
    name: 'sql sum',
    empty: [0, 0, 0],
    add,
    merge(columns, slot, others, from) {
      if (others[HAS_VALUE][from] !== 0) add(columns, slot, others[LOW][from]);
      columns[HIGH][slot] += others[HIGH][from];
    },
    result(columns, slot) {
      const low = columns[LOW][slot];
      const high = columns[HIGH][slot];
      return columns[HAS_VALUE][slot] === 0 ? null : high === 0 ? low : narrowed(BigInt(low) + (BigInt(high) << 32n));
    },
  };
  return bind(fold, field, anything);
}

/** Throws for a sum that no BIGINT holds. */
export const checkedSum = (total: Whole): Whole => addLongs(total, 0);

type Pair = readonly [by: unknown, value: unknown];
type Held = (RowPlace & { readonly pair: Pair }) | null;

/** `min_by` or `max_by`. A tie goes to the earlier event, so that a replay gives the same row. */
export function extremeBy(name: 'min_by' | 'max_by', compare: Compare, field: string): Aggregate {
  const direction = name === 'max_by' ? 1 : -1;
  const pick = (held: Held, other: Held): Held =>
    other && (!held || (direction * compare(other.pair[0], held.pair[0]) || comparePlaces(held, other)) > 0)
      ? other
      : held;
  const fold = foldOf<Pair, Held>(
    {
      name: `sql ${name}`,
      create: () => null,
      add: (held, pair, place) => pick(held, { ...placeOf(place), pair }),
      merge: pick,
      result: (held) => held?.pair[1] ?? null,
    },
    { weigh: (held) => extraEntriesIn(held?.pair[1]) },
  );
  return bind(fold, field, anything, { takesObjects: true });
}

import type { Aggregate, Aggregator, Cells, FieldValue, Fold, NullWhenEmpty, RowPlace } from '../../query/aggregate.js';
import { copy } from '../copy.js';
import { comparePlaces } from '../item.js';
import { describeValue } from '../key.js';
import { extraEntriesIn } from '../state/weight.js';
import { bind, foldOf, required } from './bind.js';

type Ordered = number | bigint | string | Date;
type OfField<Field extends string, Value> = Aggregate<Field, Value, FieldValue | NullWhenEmpty>;

// NaN stands for "no value yet", so that a column of numbers stays one.
const isEmpty = (value: Ordered): boolean => value !== value;

/** The query's code can change a Date that it holds. */
const own = (value: Ordered): Ordered => (typeof value === 'object' ? new Date(value) : value);

/** Text comes after all else, since JavaScript cannot order "abc" and 5, and the order of arrival would decide. */
function isBefore(a: Ordered, b: Ordered): boolean {
  return (typeof a === 'string') === (typeof b === 'string') ? a < b : typeof b === 'string';
}

export function min<Field extends string>(field: Field): OfField<Field, Ordered> {
  return extreme('min', field);
}

export function max<Field extends string>(field: Field): OfField<Field, Ordered> {
  return extreme('max', field);
}

function extreme<Field extends string>(name: 'min' | 'max', field: Field): OfField<Field, Ordered> {
  const wantsLeast = name === 'min';
  const fold: Fold<Ordered, Ordered> = {
    name,
    empty: [NaN],
    keepsValues: true,
    add: (columns, slot, value) => keepExtreme(columns[0], slot, value, wantsLeast),
    merge: (columns, slot, others, from) => keepExtreme(columns[0], slot, others[0][from], wantsLeast),
    result: (columns, slot) => (isEmpty(columns[0][slot]) ? null : own(columns[0][slot])),
  };
  return bind(fold, required(name, field), (value) => {
    if (Number.isFinite(value) || typeof value === 'string' || typeof value === 'bigint') return;
    if (value instanceof Date && !Number.isNaN(value.getTime())) return;
    throw new Error(`${name}("${field}") needs a finite number, text or a time, and got ${describeValue(value)}.`);
  });
}

function keepExtreme(column: Cells<Ordered>, slot: number, value: Ordered, wantsLeast: boolean): void {
  const held = column[slot];
  // The common case, kept apart so that the numbers are never boxed.
  if (typeof held === 'number' && typeof value === 'number') {
    if (held !== held || (wantsLeast ? value < held : value > held)) column[slot] = value;
  } else if (isEmpty(held) || (!isEmpty(value) && (wantsLeast ? isBefore(value, held) : isBefore(held, value)))) {
    column[slot] = own(value);
  }
}

/** The value with the earliest event time. A tie goes to the lower partition, then the earlier event. */
export function first<Field extends string>(field: Field): OfField<Field, unknown> {
  return byTime('first', (order) => order < 0, field);
}

/** The value with the latest event time. A tie goes to the higher partition, then the later event. */
export function last<Field extends string>(field: Field): OfField<Field, unknown> {
  return byTime('last', (order) => order >= 0, field);
}

type Placed = (RowPlace & { readonly value: unknown }) | null;

function byTime<Field extends string>(
  name: string,
  wins: (order: number) => boolean,
  field: Field,
): OfField<Field, unknown> {
  const pick = (held: Placed, other: Placed): Placed =>
    other && (!held || wins(comparePlaces(other, held))) ? other : held;
  const aggregator: Aggregator<unknown, Placed, unknown> = {
    name,
    create: () => null,
    add: (held, value, { timeMs, partition, sequenceNumber, element }) =>
      pick(held, { timeMs, partition, sequenceNumber, element, value: copy(value) }),
    merge: pick,
    result: (held) => copy(held?.value ?? null),
  };
  const fold = foldOf(aggregator, { weigh: (held) => extraEntriesIn(held?.value) });
  return bind(fold, required(name, field), copy, { needsEventTime: true, takesObjects: true });
}

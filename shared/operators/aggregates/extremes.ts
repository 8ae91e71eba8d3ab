import type { Aggregate, Cells, FieldValue, Fold, NullWhenEmpty } from '../../query/aggregate.js';
import { checkArity } from '../../query/checks.js';
import { describeValue } from '../describe-value.js';
import { bind, required } from './bind.js';

type Ordered = number | bigint | string | Date;
type OfField<Field extends string, Value> = Aggregate<Field, Value, FieldValue | NullWhenEmpty>;

// NaN stands for "no value yet", so that a column of numbers stays one.
const isEmpty = (value: Ordered): boolean => value !== value;

/** The query's code can change a Date that it holds. */
const own = (value: Ordered): Ordered => (typeof value === 'object' ? new Date(value) : value);

/** Text comes after all else, since JavaScript cannot order "abc" and 5, and the order of arrival would decide. */
export function isBefore(a: Ordered, b: Ordered): boolean {
  return (typeof a === 'string') === (typeof b === 'string') ? a < b : typeof b === 'string';
}

export function min<Field extends string>(field: Field): OfField<Field, Ordered> {
  checkArity('min()', arguments, 1);
  return extreme('min', field);
}

export function max<Field extends string>(field: Field): OfField<Field, Ordered> {
  checkArity('max()', arguments, 1);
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
  const who = `${name}("${required(name, field)}")`;
  return bind(fold, field, (value) => checkOrdered(who, value));
}

export function checkOrdered(who: string, value: Ordered): void {
  if (Number.isFinite(value) || typeof value === 'string' || typeof value === 'bigint') return;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return;
  throw new Error(`${who} needs a finite number, text or a time, and got ${describeValue(value)}.`);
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

import type { Ordering } from '../query/graph.js';
import { describeValue } from './key.js';

export type Value = number | bigint | string | null;

/** With no ordering it is ascending. */
export function compareBy(a: Value, b: Value, ordering: Ordering | undefined): number {
  if (a === b) return 0;
  if (a === null || b === null) return (a === null) === ordering?.nullsFirst ? -1 : 1;
  return ordering?.isDescending ? compareValues(b, a) : compareValues(a, b);
}

/** Text comes after numbers, and goes by code points. */
function compareValues(a: NonNullable<Value>, b: NonNullable<Value>): number {
  if (typeof a !== 'string' || typeof b !== 'string') {
    return typeof a === 'string' ? 1 : typeof b === 'string' ? -1 : a < b ? -1 : Number(a > b);
  }
  let at = 0;
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}

export function orderValue(value: unknown, field: string): Value {
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'bigint') return value;
  const number = typeof value === 'number' || typeof value === 'boolean' || value instanceof Date ? Number(value) : NaN;
  if (!Number.isNaN(number)) return number;
  throw new Error(`top() ranks by "${field}", which is ${describeValue(value)}. Use a number, text or a time.`);
}

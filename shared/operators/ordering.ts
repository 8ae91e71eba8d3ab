import type { Ordering } from '../query/graph.js';
import { describeValue } from './describe-value.js';

export type Value = number | bigint | string | null;

/** With no ordering it is ascending, with null last. */
export function compareBy(a: Value, b: Value, ordering: Ordering | undefined): number {
  if (a === b) return 0;
  if (a === null || b === null) return (a === null) === ordering?.nullsFirst ? -1 : 1;
  return ordering?.isDescending ? compareValues(b, a) : compareValues(a, b);
}

/** Text comes after numbers. */
function compareValues(a: NonNullable<Value>, b: NonNullable<Value>): number {
  if (typeof a === 'string') return typeof b === 'string' ? compareText(a, b) : 1;
  return typeof b === 'string' || a < b ? -1 : Number(a > b);
}

/** By code points, which is the order of Spark's UTF-8 bytes. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  const shared = Math.min(a.length, b.length);
  let at = 0;
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++;
  return at === shared ? a.length - b.length : a.codePointAt(at)! - b.codePointAt(at)!;
}

export function orderValue(value: unknown, field: string): Value {
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'bigint') return value;
  const number = typeof value === 'number' || typeof value === 'boolean' || value instanceof Date ? Number(value) : NaN;
  if (!Number.isNaN(number)) return number;
  throw new Error(`top() ranks by "${field}", which is ${describeValue(value)}. Use a number, text or a time.`);
}

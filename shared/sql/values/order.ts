import { compareText } from '../../operators/ordering.js';
import type { Type } from '../types/type.js';

export type Compare = (a: unknown, b: unknown) => number;
export type Struct = Readonly<Record<string, unknown>>;

/** NaN equals itself, and is above every other number. */
export function compareNumbers(a: number, b: number): number {
  return a < b ? -1 : a > b ? 1 : a === b ? 0 : Number(a !== a) - Number(b !== b);
}

/** Spark's order of a type's values, with null first. */
export function comparer(type: Type): Compare {
  const compare = presentComparer(type) as Compare;
  return (a, b) => (a === null || b === null ? Number(b === null) - Number(a === null) : compare(a, b));
}

function presentComparer(type: Type): (a: never, b: never) => number {
  if (type.kind === 'string') return compareText;
  if (type.kind === 'array') {
    const compare = comparer(type.item);
    return (a: unknown[], b: unknown[]) => {
      for (let at = 0; at < a.length && at < b.length; at++) {
        const order = compare(a[at], b[at]);
        if (order !== 0) return order;
      }
      return a.length - b.length;
    };
  }
  if (type.kind !== 'struct') return compareNumbers;
  const fields = type.fields.map(({ name, type }) => ({ name, compare: comparer(type) }));
  return (a: Struct, b: Struct) => {
    for (const { name, compare } of fields) {
      const order = compare(a[name], b[name]);
      if (order !== 0) return order;
    }
    return 0;
  };
}

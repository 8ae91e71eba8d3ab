import { describeValue } from '../../operators/describe-value.js';
import { isNested, type Type, typeName } from '../types/type.js';
import { DAY_MS, floorTo } from './calendar.js';
import { toDecimal } from './fractions.js';
import type { Struct } from './order.js';
import { dateText, parseTimestamp } from './time-text.js';
import { checkLong, fitsInt } from './whole.js';

export type Convert = (value: unknown) => unknown;

/** A name such as `constructor` is on every object, and must still be NULL where a row lacks it. */
export function fieldOf(struct: Struct, name: string): unknown {
  return Object.hasOwn(struct, name) ? (struct[name] ?? null) : null;
}

/** Converts each plain value inside an array or a struct. NULL stays as it is. */
function throughout(type: Type, leaf: (type: Type) => Convert): Convert {
  let convert: Convert;
  if (type.kind === 'array') {
    const item = throughout(type.item, leaf);
    convert = (value) => (Array.isArray(value) ? Array.from(value, item) : misfit(value, type));
  } else if (type.kind === 'struct') {
    const fields = type.fields.map(({ name, type }) => ({ name, read: throughout(type, leaf) }));
    convert = (value) =>
      typeof value === 'object'
        ? Object.fromEntries(fields.map(({ name, read }) => [name, read(fieldOf(value as Struct, name))]))
        : misfit(value, type);
  } else convert = leaf(type);
  return (value) => (value === null || value === undefined ? null : convert(value));
}

function misfit(value: unknown, type: Type): never {
  throw new Error(
    `Expected ${typeName(type)}, and got ${describeValue(value)}. Correct the value, or its declared type.`,
  );
}

/** From a value of a row, or of the user's code, to the form that it has inside a query. It throws for another type. */
export function importer(type: Type): Convert {
  return throughout(type, (leaf) => {
    switch (leaf.kind) {
      case 'timestamp':
        return (value) => importTime(value, leaf);
      case 'date':
        return (value) => floorTo(importTime(value, leaf), DAY_MS);
      case 'int':
        return (value) => (Number.isInteger(value) && fitsInt(value as number) ? value : misfit(value, leaf));
      case 'bigint':
        return (value) => (Number.isSafeInteger(value) ? value : importLong(value, leaf));
      case 'decimal':
        return (value) => (typeof value === 'number' ? toDecimal(value, leaf) : misfit(value, leaf));
      case 'double':
        return (value) =>
          typeof value === 'number' ? value : typeof value === 'bigint' ? Number(value) : misfit(value, leaf);
      case 'opaque':
        return (value) => value;
      default:
        return (value) => (typeof value === leaf.kind ? value : misfit(value, leaf));
    }
  });
}

/** A key of an earlier result holds a time, or a large whole number, as text. */
function importTime(value: unknown, type: Type): number {
  const ms = value instanceof Date ? value.getTime() : typeof value === 'string' ? parseTimestamp(value) : null;
  return ms === null || Number.isNaN(ms) ? misfit(value, type) : ms;
}

function importLong(value: unknown, type: Type): unknown {
  const isWhole =
    typeof value === 'bigint' || Number.isInteger(value) || (typeof value === 'string' && /^-?\d+$/.test(value));
  return isWhole ? checkLong(BigInt(value as string)) : misfit(value, type);
}

/** The other way: a TIMESTAMP becomes a Date, and a DATE text. For a column of the result, NaN and infinity throw. */
export function exporter(type: Type, column?: string): Convert {
  return throughout(type, (leaf) => {
    if (leaf.kind === 'timestamp') return (value) => new Date(value as number);
    if (leaf.kind === 'date') return (value) => dateText(value as number);
    if (leaf.kind !== 'double' || column === undefined) return (value) => value;
    return (value) => {
      if (Number.isFinite(value)) return value;
      throw new Error(
        `The column "${column}" is ${String(value)}, which JSON cannot hold. Guard the expression with CASE or WHERE.`,
      );
    };
  });
}

/** Whether a value is the same outside a query. An array or a struct is copied, since later steps may change it. */
export function leavesAsItIs(type: Type): boolean {
  return !isNested(type) && !['timestamp', 'date', 'double'].includes(type.kind);
}

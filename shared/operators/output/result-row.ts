import { isoTime } from '../../codec/iso-time.js';
import { isPlainObject } from '../../codec/plain-object.js';
import type { ResultRow } from '../../ports/sink.js';
import type { Row } from '../../query/steps.js';
import { describeValue } from '../describe-value.js';

/** A result row, or its JSON. */
export type Json = ResultRow | string;

const LOST_IN_JSON = [Map, Set, Promise, RegExp, ArrayBuffer];

export const textOf = (json: Json): string => (typeof json === 'string' ? json : JSON.stringify(json));
export const rowOf = (json: Json): ResultRow => (typeof json === 'string' ? (JSON.parse(json) as ResultRow) : json);

/** What `JSON.parse` would make of `toJson`'s text. It shares no object with the row. */
export function toResultRow(row: Row): ResultRow {
  return flatCopyOf(row) ?? (JSON.parse(stringify(row)) as ResultRow);
}

/** Throws rather than let JSON turn a value into another without a word. */
export function toJson(row: Row): string {
  const flat = flatCopyOf(row);
  return flat ? JSON.stringify(flat) : stringify(row);
}

/** Whether their JSON is the same. */
export function isSameRow(a: ResultRow, b: ResultRow): boolean {
  for (const field in a) if (a[field] !== b[field] && typeof a[field] !== 'object') return false;
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Most rows hold only plain values and times, and for those a replacer would take several times as long. */
function flatCopyOf(row: Row): ResultRow | undefined {
  if (!isPlainObject(row)) return undefined;
  const copy: Record<string, unknown> = { ...row };
  for (const field in copy) {
    const value = copy[field];
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) continue;
    if (typeof value === 'number' && Number.isFinite(value)) {
      if (value === 0) copy[field] = 0;
    } else if (value === undefined) copy[field] = null;
    else if (isPlainTime(value)) copy[field] = isoTime(value.getTime());
    else return undefined;
  }
  return copy;
}

function isPlainTime(value: unknown): value is Date {
  return value instanceof Date && value.toJSON === Date.prototype.toJSON && !Number.isNaN(value.getTime());
}

function stringify(row: Row): string {
  if (typeof row !== 'object' || row === null || Array.isArray(row) || row instanceof Date) {
    throw new Error(`A result row is ${describeValue(row)}. Give an object.`);
  }
  const json = JSON.stringify(row, function (this: Row, field, value: unknown) {
    if (typeof value === 'bigint') return String(value);
    if (typeof value === 'number' && !Number.isFinite(value)) {
      throw new Error(`The field "${field}" is ${value}, which JSON cannot hold. Give a finite number or null.`);
    }
    if (value === null && this[field] instanceof Date) {
      throw new Error(`The field "${field}" is an invalid date. Give a valid one or null.`);
    }
    if (isLostInJson(value)) {
      const kind = Object.prototype.toString.call(value).slice(8, -1);
      throw new Error(
        `The field "${field}" is of type ${kind}, which JSON cannot hold. Give text, an array or an object.`,
      );
    }
    return value === undefined ? null : value;
  });
  if (json.startsWith('{')) return json;
  throw new Error('The toJSON() of a result row gave no object. Put that value in a field of an object.');
}

function isLostInJson(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value === 'function' || typeof value === 'symbol';
  return ArrayBuffer.isView(value) || LOST_IN_JSON.some((kind) => value instanceof kind);
}

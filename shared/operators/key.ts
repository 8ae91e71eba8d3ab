import { isoTime } from '../codec/iso-time.js';
import { BUDGETS } from '../ports/budgets.js';
import { fieldReader } from '../query/fields.js';
import type { Row } from '../query/steps.js';
import { describeValue } from './describe-value.js';

/** A group's key as a Map can hold it: one field's value, or the JSON of several. */
export type Key = string | number | boolean | null;

const MAX_KEY_LENGTH = 8192;
/** Longer keys are not worth the memory that remembering them would take. */
const MAX_REMEMBERED_LENGTH = 128;
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
/** Drawn anew in each process, so that no sender can choose keys that collide. No result depends on it. */
const SEED = (Math.random() * 2 ** 32) | 0;

/** Throws for a row that cannot have a key. */
export function keyReader(fields: readonly string[]): (row: Row) => Key {
  if (fields.length === 0) return () => null;
  const [only] = fields;
  const readers = fields.map(fieldReader);
  const [readOnly] = readers;
  if (fields.length === 1) return (row) => keyPart(readOnly(row), only);
  const parts = fields.map((): Key => null);
  let recent: RecentKeys | undefined;
  return (row) => {
    for (let at = 0; at < parts.length; at++) parts[at] = keyPart(readers[at](row), fields[at]);
    return (recent ??= new RecentKeys(parts.length)).keyOf(parts);
  };
}

/** Keys recur, and finding one's JSON takes far less than writing it. A Map also finds the very same string sooner. */
class RecentKeys {
  private readonly places = BUDGETS.recentKeys;
  /** In each place a key's JSON and then its parts. A key takes over the place that its hash names. */
  private readonly cells: (Key | undefined)[];

  constructor(width: number) {
    this.cells = new Array<undefined>(this.places * (1 + width)).fill(undefined);
  }

  keyOf(parts: readonly Key[]): string {
    const { cells } = this;
    let hash = 0;
    for (let at = 0; at < parts.length; at++) hash = (Math.imul(hash, 31) + hashKey(parts[at])) & 0x3fffffff;
    const first = (hash % this.places) * (1 + parts.length);
    let same = 0;
    while (same < parts.length && cells[first + 1 + same] === parts[same]) same++;
    if (same === parts.length) return cells[first] as string;

    let key = `[${jsonOf(parts[0])}`;
    for (let at = 1; at < parts.length; at++) key += `,${jsonOf(parts[at])}`;
    key += ']';
    if (key.length > MAX_REMEMBERED_LENGTH) return key;
    for (let at = 0; at < parts.length; at++) cells[first + 1 + at] = parts[at];
    return (cells[first] = key);
  }
}

/** As `JSON.stringify`, which takes twice as long for most keys. */
export function jsonOf(key: Key): string {
  if (typeof key !== 'string') return String(key);
  return NEEDS_NO_ESCAPE.test(key) ? `"${key}"` : JSON.stringify(key);
}

/** Gives a key's fields back to a row. */
export function assignKey(row: Record<string, unknown>, fields: readonly string[], key: Key): Record<string, unknown> {
  if (fields.length === 1) row[fields[0]] = key;
  else if (fields.length > 1) (JSON.parse(key as string) as Key[]).forEach((part, at) => (row[fields[at]] = part));
  return row;
}

/** Stored state is placed by this, so it can never change. */
export function shardOf(key: Key, shards: number): number {
  return shards === 1 ? 0 : hashText(String(key), 0) % shards;
}

/** 32 bits: FNV-1a, and then MurmurHash3's finalizer to spread them. */
export function hashText(text: string, seed: number): number {
  let hash = 0x811c9dc5 ^ seed;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return spread(hash);
}

const fraction = new Float64Array(1);
const halves = new Int32Array(fraction.buffer);

/** For tables in memory. It has 30 bits, which V8 keeps unboxed. */
export function hashKey(key: Key): number {
  if (typeof key === 'string') return hashText(key, SEED) >>> 2;
  const number = Number(key);
  if ((number | 0) === number) return spread(number ^ SEED) >>> 2;
  fraction[0] = number;
  return spread(spread(halves[0] ^ SEED) ^ halves[1]) >>> 2;
}

function spread(hash: number): number {
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function keyPart(value: unknown, field: string): Key {
  if (typeof value === 'string') {
    if (value.length <= MAX_KEY_LENGTH) return value;
    throw new Error(`The key "${field}" has ${value.length} characters. Shorten it to at most ${MAX_KEY_LENGTH}.`);
  }
  // Adding 0 turns -0 into 0.
  if (typeof value === 'number' && Number.isFinite(value)) return value + 0;
  if (typeof value === 'boolean') return value;
  if (value === null || value === undefined) return null;
  if (typeof value === 'bigint') return String(value);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return isoTime(value.getTime());
  throw new Error(`The key "${field}" is ${describeValue(value)}. Use text, a number, a boolean or a time.`);
}

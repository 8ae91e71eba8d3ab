import { isUtf8 } from 'node:buffer';
import { isPlainObject } from '../codec/plain-object.js';
import { asBuffer } from '../codec/buffers.js';
import { readNumber } from './number-text.js';
import { quote } from './quote.js';
import { ANY, isRecord, shapeFor, UNKNOWN, type Fields, type Shape, type Variant } from './shape.js';
import { holdsNaN } from './suspicion.js';
import { composed } from './text.js';
import { timeReader } from './timestamp.js';

/** How spreadsheets, R, pandas, C and databases write that a value is missing. */
const MISSING = /^\s*(?:#?n\/?a|[+-]?(?:nan|inf|infinity)|null|none|\\N)?\s*$/i;
const BOOLEANS = new Map(Object.entries({ true: true, false: false, 1: true, 0: false, yes: true, no: false }));

const readTime = timeReader({});

/** A value that cannot become what its schema wants. */
export class Misfit extends Error {
  constructor(
    readonly path: readonly string[],
    readonly reason: string,
  ) {
    super(path.length === 0 ? reason : `${path.join('.')}: ${reason}`);
  }
}

interface Place {
  readonly path: readonly string[];
  /** A member of a union is being tried. Unions within it try none, or the work would double with each level. */
  readonly isTrial?: boolean;
}

export function meansNoValue(value: unknown): boolean {
  return typeof value === 'string' ? MISSING.test(value) : Number.isNaN(value);
}

/** The value as its schema wants it: fields under their own names, and text turned into the type that is due. */
export function conform(value: unknown, shape: Shape, place: Place = { path: [] }): unknown {
  if (shape.variants && !place.isTrial) return conformToUnion(value, shape, shape.variants, place);
  if (typeof value !== 'object' || value === null || value instanceof Date || value instanceof Uint8Array) {
    return conformScalar(value, shape, place);
  }
  const { fields, items, leading, isOpaque } = shapeFor(value, shape);
  if (isOpaque && !fields) return value;
  const item = (each: unknown, index: number): unknown =>
    conform(each, leading?.[index] ?? items ?? UNKNOWN, within(place, String(index)));
  if (items && value instanceof Set) return new Set([...value].map(item));
  if (fields && value instanceof Map) {
    return new Map([...value].map(([key, each]) => [key, conform(each, fields.others, within(place, String(key)))]));
  }
  if (Array.isArray(value)) return items || holdsNaN(value) ? value.map(item) : value;
  if (fields && isRecord(value)) return conformFields(value, fields, place);
  if (!isPlainObject(value) || !holdsNaN(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, conform(each, UNKNOWN, place)]));
}

/** A value of that kind, or else the reason why the text is none. */
export function fromText(text: string, kind: Shape['kind']): unknown {
  if (kind === 'number') return readNumber(text);
  if (kind === 'time') return readTime(text);
  if (kind === 'boolean') return BOOLEANS.get(text.trim().toLowerCase()) ?? `${quote(text)} is not true or false`;
  if (kind === 'bigint')
    return /^\s*[+-]?\d{1,1000}\s*$/.test(text) ? BigInt(text) : `${quote(text)} is not an integer`;
  return `${quote(text)} is not an ${kind}`;
}

function conformScalar(given: unknown, shape: Shape, { path }: Place): unknown {
  const { kind, nullable, optional, lenient } = shape;
  const refuse = (reason: string): unknown => {
    if (lenient === 'catches') return given;
    throw new Misfit(path, reason);
  };
  if (lenient === 'coerces' && (given === null ? !nullable : given === undefined && !optional)) {
    return refuse(given === null ? 'is null' : 'is missing');
  }
  if (Number.isNaN(given)) {
    if (nullable || shape === ANY || shape === UNKNOWN) return null;
    if (optional) return undefined;
    if (kind === 'unknown') return given;
    return refuse('is NaN or infinite. Use .nullable() or .optional() if it may have no value');
  }
  if (kind === 'unknown') return given;
  // Avro and Parquet often hold text as bytes.
  const value = given instanceof Uint8Array && isUtf8(given) ? composed(asBuffer(given).toString()) : given;
  const isInteger = typeof value === 'bigint' || Number.isSafeInteger(value);
  if (kind === 'text') return isInteger ? String(value) : value instanceof Date && !lenient ? value.toJSON() : value;
  if (kind === 'bigint' && isInteger) return BigInt(value as number);
  if (typeof value !== 'string') return value;
  if ((nullable || optional) && MISSING.test(value)) return nullable ? null : undefined;
  if (shape.readsText) return value;
  const converted = fromText(value, kind);
  return typeof converted === 'string' ? refuse(converted) : converted;
}

/** What suits all the members comes first, so that a value which one takes as it is stays as it is. */
function conformToUnion(value: unknown, shape: Shape, variants: readonly Variant[], place: Place): unknown {
  let common: unknown;
  let misfit: Misfit | undefined;
  try {
    common = conform(value, { ...shape, variants: undefined }, place);
    if (variants.some(({ accepts }) => accepts(common))) return common;
  } catch (error) {
    if (!(error instanceof Misfit)) throw error;
    misfit = error;
  }
  if ((shape.nullable || shape.optional) && meansNoValue(value)) return shape.nullable ? null : undefined;
  for (const variant of variants) {
    try {
      const fitted = conform(value, variant.shape, { ...place, isTrial: true });
      if (variant.accepts(fitted)) return fitted;
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
    }
  }
  if (misfit) throw misfit;
  return common;
}

function conformFields(record: Record<string, unknown>, fields: Fields, place: Place): Record<string, unknown> {
  const entries = new Map(Object.entries(record));
  const spellings = new Map<string, string>();
  const put = (name: string, value: unknown, shape: Shape): void => {
    const fitted = conform(value, shape, within(place, name));
    if (fitted === undefined) entries.delete(name);
    else entries.set(name, fitted);
  };
  for (const key of Object.keys(record)) {
    const name = fields.nameOf(key);
    if (name === undefined && fields.open) put(key, record[key], fields.others);
    if (name === undefined || Object.hasOwn(record, name)) continue;
    if (spellings.has(name)) {
      const reason = `could be ${quote(spellings.get(name))} or ${quote(key)}. Send only one of them`;
      throw new Misfit([...place.path, name], reason);
    }
    spellings.set(name, key);
    entries.delete(key);
    entries.set(name, record[key]);
  }
  for (const [name, shape] of fields.shapes) {
    // A class, as a Protobuf decoder makes, may keep its defaults on the prototype.
    put(name, entries.has(name) || name in Object.prototype ? entries.get(name) : record[name], shape);
  }
  return Object.fromEntries(entries);
}

function within({ path, isTrial }: Place, name: string): Place {
  return { path: [...path, name], isTrial };
}

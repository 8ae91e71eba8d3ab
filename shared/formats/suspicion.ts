import { isPlainObject } from '../codec/plain-object.js';
import { MAX_NESTING } from './json-value.js';
import { isRecord, shapeFor, type Fields, type Shape } from './shape.js';

type Suspicion = (value: unknown) => boolean;

const suspicions = new WeakMap<Shape, Suspicion | undefined>();

/**
 * Most untidy values fail their schema and are conformed then. This finds those that would pass and be misread, such
 * as an optional field in another case. It is undefined for a schema that has no such field.
 */
export function suspicionOf(shape: Shape): Suspicion | undefined {
  if (!suspicions.has(shape)) suspicions.set(shape, workOut(shape));
  return suspicions.get(shape);
}

/** NaN stands for a bare `NaN` or `Infinity` in the input. */
export function holdsNaN(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object') return Number.isNaN(value);
  if (depth > MAX_NESTING) return false;
  if (Array.isArray(value)) return value.some((item) => holdsNaN(item, depth + 1));
  if (isPlainObject(value)) for (const key in value) if (holdsNaN(value[key], depth + 1)) return true;
  return false;
}

function workOut(shape: Shape): Suspicion | undefined {
  const { kind, fields, items, leading = [] } = shape;
  if (shape.lenient) {
    const type = kind === 'text' ? 'string' : kind;
    return (value) => type === 'object' || typeof value !== type || Number.isNaN(value);
  }
  if (shape.deferred || shape.variantOf) {
    return (value) => {
      const closer = typeof value === 'object' && value !== null ? shapeFor(value, shape) : shape;
      return closer !== shape && suspicionOf(closer)?.(value) === true;
    };
  }
  const inFields = fields && suspectFields(fields);
  const inItems = items && suspectItems(leading.map(suspicionOf), suspicionOf(items));
  if (kind !== 'unknown') return inFields ?? inItems;
  return (value) => holdsNaN(value) || inFields?.(value) === true || inItems?.(value) === true;
}

function suspectItems(leading: readonly (Suspicion | undefined)[], rest?: Suspicion): Suspicion | undefined {
  if (!rest && !leading.some(Boolean)) return undefined;
  const isSuspect = (item: unknown, at: number): boolean => (at < leading.length ? leading[at] : rest)?.(item) === true;
  return (value) => (Array.isArray(value) ? value.some(isSuspect) : value instanceof Set);
}

function suspectFields(fields: Fields): Suspicion | undefined {
  const watched = [...fields.shapes]
    .map(([name, field]) => ({ name, optional: field.optional, isSuspect: suspicionOf(field) }))
    .filter(({ optional, isSuspect }) => optional || isSuspect);
  const isOtherSuspect = fields.open ? suspicionOf(fields.others) : undefined;
  if (watched.length === 0 && !isOtherSuspect) return undefined;
  return (record) => {
    if (!isRecord(record)) return false;
    let lacksField = false;
    for (const { name, isSuspect } of watched) {
      const value = record[name];
      if (value === undefined) lacksField = true;
      if (isSuspect?.(value)) return true;
    }
    if (lacksField) for (const key in record) if ((fields.nameOf(key) ?? key) !== key) return true;
    if (!isOtherSuspect) return false;
    for (const key in record) if (isOtherSuspect(record[key]) && !fields.shapes.has(key)) return true;
    return record instanceof Map;
  };
}

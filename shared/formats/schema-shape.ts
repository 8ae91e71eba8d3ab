import type { StandardSchemaV1 } from '@standard-schema/spec';
import { z } from 'zod';
import { fieldReaderOf } from './field-schema.js';
import { ANY, Fields, foldName, UNKNOWN, type Shape } from './shape.js';

type Schema = z.core.$ZodType;

const DEEPEST_SCHEMA = 20;
const CONTAINERS = ['object', 'array', 'tuple', 'record'];
const OPAQUE: Shape = { ...UNKNOWN, isOpaque: true };
const shapes = new WeakMap<Schema, Shape>();

export function isZod(schema: StandardSchemaV1): schema is Schema {
  return '_zod' in schema;
}

/** It was made by the version of Zod that is loaded here, whose rules and compiler therefore fit it. */
export function isOwnZod(schema: StandardSchemaV1): schema is Schema {
  const { major, minor } = z.core.version;
  return isZod(schema) && schema._zod.version.major === major && schema._zod.version.minor === minor;
}

export function shapeOf(schema: StandardSchemaV1): Shape {
  if (!isZod(schema)) return probedShape(schema);
  const shape = shapes.get(schema) ?? zodShape(schema, []);
  shapes.set(schema, shape);
  return shape;
}

function zodShape(schema: Schema, parents: readonly Schema[]): Shape {
  const { def } = (schema as z.core.$ZodTypes)._zod;
  if (parents.includes(schema) || (parents.length > DEEPEST_SCHEMA && CONTAINERS.includes(def.type))) {
    return { ...UNKNOWN, deferred: () => shapeOf(schema) };
  }
  const inner = (child: Schema): Shape => zodShape(child, [...parents, schema]);
  const reader = fieldReaderOf(schema);
  if (reader) return { kind: reader.kind, readsText: true, stated: reader.stated };
  switch (def.type) {
    case 'string':
      return { kind: 'text', lenient: def.coerce ? 'coerces' : undefined };
    case 'template_literal':
      return { kind: 'text' };
    case 'number':
    case 'bigint':
    case 'boolean':
    case 'date':
      return { kind: def.type === 'date' ? 'time' : def.type, lenient: def.coerce ? 'coerces' : undefined };
    case 'enum':
    case 'literal':
    case 'null':
    case 'undefined':
      return merge([...(schema._zod.values ?? [])].map(shapeOfValue));
    case 'optional':
    case 'default':
    case 'prefault':
      return { ...inner(def.innerType), optional: true };
    case 'nullable':
      return { ...inner(def.innerType), nullable: true };
    case 'catch':
      return { ...inner(def.innerType), optional: true, lenient: 'catches' };
    case 'nonoptional':
      return { ...inner(def.innerType), optional: false };
    case 'readonly':
    case 'success':
      return inner(def.innerType);
    case 'lazy':
      return inner((schema as z.core.$ZodLazy)._zod.innerType);
    case 'pipe':
      // A preprocessor may rename anything, so only its own reading shows which fields it wants.
      if (def.in._zod.def.type === 'transform') return { ...probedShape(schema, OPAQUE), kind: 'unknown' };
      return ['any', 'unknown'].includes(def.in._zod.def.type) ? { ...OPAQUE, optional: true } : inner(def.in);
    case 'array':
      return { kind: 'array', items: inner(def.element) };
    case 'set':
      return { kind: 'array', items: inner(def.valueType) };
    case 'tuple':
      return { kind: 'array', leading: def.items.map(inner), items: def.rest ? inner(def.rest) : UNKNOWN };
    case 'object': {
      const fields = new Map(Object.entries(def.shape).map(([name, field]) => [name, inner(field)]));
      return {
        kind: 'object',
        fields: new Fields(fields, def.catchall !== undefined, def.catchall && inner(def.catchall)),
      };
    }
    case 'record':
    case 'map': {
      const value = inner(def.valueType);
      const names = [...(def.keyType._zod.values ?? [])].map((name): [string, Shape] => [String(name), value]);
      return { kind: 'object', fields: new Fields(new Map(names), true, value) };
    }
    case 'union':
      return unionShape(def, def.options.map(inner));
    case 'intersection':
      return merge([inner(def.left), inner(def.right)], { isAll: true });
    default:
      return def.type === 'any' || def.type === 'unknown' ? ANY : UNKNOWN;
  }
}

function unionShape(def: z.core.$ZodUnionDef & { discriminator?: string }, members: readonly Shape[]): Shape {
  const { options, discriminator } = def;
  const merged = merge(members);
  if (discriminator === undefined) {
    const variants = members.map((shape, at) => ({
      shape,
      accepts: (value: unknown) => z.safeParse(options[at], value).success,
    }));
    return members.filter((shape) => !isNoValue(shape)).length > 1 ? { ...merged, variants } : merged;
  }
  const byTag = new Map(
    options.flatMap(({ _zod }, at) => [...(_zod.propValues?.[discriminator] ?? [])].map((tag) => [String(tag), at])),
  );
  const variantOf = (record: Record<string, unknown>): Shape | undefined => {
    const key =
      discriminator in record
        ? discriminator
        : Object.keys(record).find((each) => foldName(each) === foldName(discriminator));
    const tag = record[key ?? discriminator];
    return typeof tag === 'object' ? undefined : members[byTag.get(`${tag as string}`) ?? -1];
  };
  return { ...merged, variantOf };
}

const NULL: Shape = { ...UNKNOWN, nullable: true };
const ABSENT: Shape = { ...UNKNOWN, optional: true };

function isNoValue(shape: Shape): boolean {
  return shape === NULL || shape === ABSENT;
}

function shapeOfValue(value: unknown): Shape {
  if (value === null || value === undefined) return value === null ? NULL : ABSENT;
  const type = typeof value;
  if (type === 'string') return { kind: 'text' };
  return type === 'number' || type === 'boolean' || type === 'bigint' ? { kind: type } : UNKNOWN;
}

/** What holds for a value that has one of several shapes, or all of them. */
function merge(all: readonly Shape[], { isAll = false } = {}): Shape {
  if (all.length === 1) return all[0];
  const holds = (flag: 'optional' | 'nullable'): boolean =>
    isAll ? all.every((shape) => shape[flag]) : all.some((shape) => shape[flag]);
  const flags = { optional: holds('optional'), nullable: holds('nullable') };
  const rest = all.filter((shape) => !isNoValue(shape) && !(isAll && shape.kind === 'unknown' && !shape.deferred));
  const [first = UNKNOWN] = rest;
  if (rest.length <= 1) return { ...first, ...flags };
  if (rest.some((shape) => shape.deferred)) {
    let whole: Shape | undefined;
    const deferred = (): Shape =>
      (whole ??= merge(
        rest.map((shape) => shape.deferred?.() ?? shape),
        { isAll },
      ));
    return { ...UNKNOWN, ...flags, deferred };
  }
  const isOneKind = rest.every((shape) => shape.kind === first.kind);
  const objects = rest.flatMap((shape) => shape.fields ?? []);
  const arrays = rest.filter((shape) => shape.items);
  const { readsText, stated, lenient } = isOneKind ? first : UNKNOWN;
  return {
    kind: isOneKind ? first.kind : 'unknown',
    ...{ readsText, stated, lenient, ...flags },
    fields: objects.length > 0 ? mergeFields(objects, isAll) : undefined,
    items:
      arrays.length > 0
        ? merge(
            arrays.flatMap(({ items = UNKNOWN, leading = [] }) => [items, ...leading]),
            { isAll },
          )
        : undefined,
  };
}

function mergeFields(objects: readonly Fields[], isAll: boolean): Fields {
  const names = new Set(objects.flatMap(({ shapes }) => [...shapes.keys()]));
  const fields = [...names].map((name): [string, Shape] => {
    const variants = objects.flatMap(({ shapes }) => shapes.get(name) ?? []);
    const merged = merge(variants, { isAll });
    return [name, variants.length < objects.length && !isAll ? { ...merged, optional: true } : merged];
  });
  const others = objects.filter(({ open }) => open).map(({ others }) => others);
  return new Fields(new Map(fields), others.length > 0, others.length > 0 ? merge(others, { isAll }) : undefined);
}

/** Standard Schema does not describe a schema, but validating an empty object shows which keys it looks for. */
function probedShape(schema: StandardSchemaV1, held = UNKNOWN): Shape {
  const names = new Set<string>();
  const note = (target: object, key: string | symbol): void => {
    if (typeof key === 'string' && key !== 'then' && !(key in target)) names.add(key);
  };
  const probe = new Proxy(
    {},
    {
      get: (target, key): unknown => (note(target, key), Reflect.get(target, key)),
      has: (target, key) => (note(target, key), key in target),
    },
  );
  try {
    const result = schema['~standard'].validate(probe);
    if (result instanceof Promise) result.catch(() => undefined);
  } catch {
    // The keys that it asked for before it threw are still its keys.
  }
  if (names.size === 0) return held;
  const field = { ...held, optional: true };
  return { kind: 'object', fields: new Fields(new Map([...names].map((name) => [name, field])), true, held) };
}

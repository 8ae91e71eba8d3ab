import { z } from 'zod';
import { conform, Misfit } from './conform.js';
import { fieldReaderOf } from './field-schema.js';
import { shapeOf } from './schema-shape.js';

type Schema = z.core.$ZodType;

/** Where a schema's definition holds another schema, or a list of them. */
const LINKS = [
  'innerType',
  'element',
  'items',
  'rest',
  'catchall',
  'valueType',
  'options',
  'left',
  'right',
  'in',
  'out',
];
/** A schema that a function builds anew at each level has no end, so the search for pipes needs one. */
const MOST_SEARCHED = 2000;

/**
 * The rules for fields are applied to an element before its schema sees it. What a preprocessor, a transform or a codec
 * makes of it does not exist then, so this gives a copy of the schema that applies them again after each of those.
 */
export function withConformingPipes(schema: Schema, copies = new Map<Schema, Schema>()): Schema {
  if (copies.has(schema)) return copies.get(schema)!;
  if (!leadsToPipe(schema)) return schema;
  // A schema that refers to itself meets this stand-in.
  copies.set(
    schema,
    z.lazy(() => copy),
  );
  const convert = (child: Schema): Schema => withConformingPipes(child, copies);
  const def: Record<string, unknown> = { ...schema._zod.def };
  for (const link of LINKS) {
    const held = def[link] as Schema | Schema[] | undefined;
    if (held) def[link] = Array.isArray(held) ? held.map(convert) : convert(held);
  }
  if (schema instanceof z.core.$ZodObject) {
    const fields = Object.entries(schema._zod.def.shape);
    let shape: object | undefined;
    const get = (): object => (shape ??= Object.fromEntries(fields.map(([name, field]) => [name, convert(field)])));
    Object.defineProperty(def, 'shape', { get, configurable: true, enumerable: true });
  }
  if (isOpenPipe(schema)) def.out = z.pipe(z.transform(conformerFor(schema._zod.def.out)), def.out as z.ZodType);
  // A default's value is a getter that may give a new one each time.
  const defaultValue = Object.getOwnPropertyDescriptor(schema._zod.def, 'defaultValue');
  if (defaultValue) Object.defineProperty(def, 'defaultValue', defaultValue);
  const copy: Schema =
    schema instanceof z.core.$ZodLazy
      ? z
          .lazy(() => convert(schema._zod.innerType))
          .check(...((schema._zod.def.checks ?? []) as z.core.$ZodCheck<unknown>[]))
      : z.core.clone(schema, def as unknown as Schema['_zod']['def']);
  copies.set(schema, copy);
  return copy;
}

function conformerFor(schema: Schema): (value: unknown, context: z.core.ParsePayload) => unknown {
  return (value, context) => {
    const shape = shapeOf(schema);
    try {
      return conform(value, shape);
    } catch (error) {
      if (!(error instanceof Misfit)) throw error;
      // Code that hands a value on to `z.coerce` has asked for JavaScript's own reading of it.
      if (shape.lenient && value !== '') return value;
      context.issues.push({ code: 'custom', message: error.reason, path: [...error.path], input: value });
      return z.NEVER;
    }
  };
}

/** Whether it checks a value that the input does not hold as such. */
function isOpenPipe(schema: Schema): schema is z.core.$ZodPipe {
  const { def } = (schema as z.core.$ZodTypes)._zod;
  return def.type === 'pipe' && def.out._zod.def.type !== 'transform' && !fieldReaderOf(def.in);
}

function leadsToPipe(schema: Schema): boolean {
  const found = new Set([schema]);
  for (const each of found) {
    if (isOpenPipe(each)) return true;
    if (found.size < MOST_SEARCHED) for (const child of childrenOf(each)) found.add(child);
  }
  return false;
}

function childrenOf(schema: Schema): Schema[] {
  if (schema instanceof z.core.$ZodLazy) return [schema._zod.innerType];
  const def = schema._zod.def as unknown as Record<string, Schema | Schema[] | undefined>;
  const fields = schema instanceof z.core.$ZodObject ? Object.values(schema._zod.def.shape) : [];
  return [...fields, ...LINKS.flatMap((link) => def[link] ?? [])];
}

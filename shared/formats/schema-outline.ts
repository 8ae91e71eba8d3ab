import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { z } from 'zod';
import { eitherOutline, NO_FIELDS, type Outline } from '../ports/outline.js';
import { fieldReaderOf } from './field-schema.js';
import { isZod } from './schema-shape.js';

const DEEPEST_OUTLINE = 6;
const SCALARS = ['string', 'number', 'bigint', 'boolean', 'date', 'enum', 'literal', 'null', 'undefined'];

/** The fields of the rows that a schema gives, as far as no code of the user's has a say in them. */
export function outlineOf(schema: StandardSchemaV1, depth = 0): Outline {
  if (!isZod(schema) || depth > DEEPEST_OUTLINE) return undefined;
  const { def } = (schema as z.core.$ZodTypes)._zod;
  if (fieldReaderOf(schema) || SCALARS.includes(def.type)) return NO_FIELDS;
  if (def.checks?.some((check) => check._zod.def.check === 'overwrite')) return undefined;
  if ('innerType' in def) return outlineOf(def.innerType, depth);
  switch (def.type) {
    case 'object':
      if (def.catchall && def.catchall._zod.def.type !== 'never') return undefined;
      return new Map(Object.entries(def.shape).map(([name, field]) => [name, outlineOf(field, depth + 1)]));
    case 'pipe':
      return outlineOf(def.out, depth);
    case 'lazy':
      return outlineOf((schema as z.core.$ZodLazy)._zod.innerType, depth + 1);
    case 'union':
      return eitherOutline(def.options.map((option) => outlineOf(option, depth)));
    case 'intersection':
      return eitherOutline([outlineOf(def.left, depth), outlineOf(def.right, depth)]);
    default:
      return undefined;
  }
}

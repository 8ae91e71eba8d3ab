import { quoted, refuse } from '../syntax/refusal.js';

/**
 * Inside a query, NULL is `null`, and a TIMESTAMP, a DATE (its midnight) and an interval are numbers of milliseconds. A
 * BIGINT is a number, and a `bigint` only where no number holds it, so `===` compares any two. A DECIMAL is the nearest number.
 */
export type Type =
  | { readonly kind: 'null' | 'boolean' | 'int' | 'bigint' | 'double' | 'string' | 'timestamp' | 'date' | 'months' }
  /** Its finest unit, from a second to a day. */
  | { readonly kind: 'interval'; readonly unitMs: number }
  /** A value that the schema does not describe. It can only be passed on. */
  | { readonly kind: 'opaque' }
  | DecimalType
  | ArrayType
  | StructType;

export interface DecimalType {
  readonly kind: 'decimal';
  readonly precision: number;
  readonly scale: number;
}

export interface ArrayType {
  readonly kind: 'array';
  readonly item: Type;
  readonly parts: number;
}

export interface StructType {
  readonly kind: 'struct';
  readonly fields: readonly Field[];
  readonly parts: number;
}

export interface Field {
  readonly name: string;
  readonly type: Type;
}

export const NULL: Type = { kind: 'null' };
export const BOOLEAN: Type = { kind: 'boolean' };
export const INT: Type = { kind: 'int' };
export const BIGINT: Type = { kind: 'bigint' };
export const DOUBLE: Type = { kind: 'double' };
export const STRING: Type = { kind: 'string' };
export const TIMESTAMP: Type = { kind: 'timestamp' };
export const DATE: Type = { kind: 'date' };
export const MONTHS: Type = { kind: 'months' };
export const OPAQUE: Type = { kind: 'opaque' };

const MOST_PARTS = 2000;

/** A struct of two of the last, again and again, would double the work at each step. */
function partsOf(types: readonly Type[]): number {
  const parts = types.reduce((sum, type) => sum + ('parts' in type ? type.parts : 1), 1);
  return parts <= MOST_PARTS ? parts : refuse(`A value has more than ${MOST_PARTS} fields. Keep those that you need.`);
}

export const arrayOf = (item: Type): ArrayType => ({ kind: 'array', item, parts: partsOf([item]) });

export function structOf(fields: readonly Field[]): StructType {
  const names = new Set<string>();
  for (const { name } of fields) {
    if (names.size === names.add(name).size) refuse(`A struct has two fields named ${quoted(name)}. Rename one.`);
  }
  return { kind: 'struct', fields, parts: partsOf(fields.map(({ type }) => type)) };
}

/** Past 38 digits, Spark gives up places after the point, down to six. */
export function decimal(precision: number, scale: number): DecimalType {
  if (precision <= 38) return { kind: 'decimal', precision, scale };
  return { kind: 'decimal', precision: 38, scale: Math.max(38 - (precision - scale), Math.min(scale, 6)) };
}

export const isWhole = ({ kind }: Type): boolean => kind === 'int' || kind === 'bigint';
export const isNumeric = (type: Type): boolean => isWhole(type) || type.kind === 'double' || type.kind === 'decimal';
export const isTime = ({ kind }: Type): boolean => kind === 'timestamp' || kind === 'date';
export const isInterval = ({ kind }: Type): boolean => kind === 'interval' || kind === 'months';
export const isNested = (type: Type): type is ArrayType | StructType => type.kind === 'array' || type.kind === 'struct';

/** Whether the type, or any inside it, passes a test. */
export function holds(type: Type, test: (type: Type) => boolean): boolean {
  if (type.kind === 'array') return holds(type.item, test);
  return type.kind === 'struct' ? type.fields.some((field) => holds(field.type, test)) : test(type);
}

export function typeName(type: Type): string {
  switch (type.kind) {
    case 'array':
      return `ARRAY<${typeName(type.item)}>`;
    case 'struct':
      return `STRUCT<${type.fields.map((field) => `${field.name}: ${typeName(field.type)}`).join(', ')}>`;
    case 'decimal':
      return `DECIMAL(${type.precision},${type.scale})`;
    case 'months':
      return 'INTERVAL MONTH';
    case 'opaque':
      return 'a value of unknown type';
    default:
      return type.kind.toUpperCase();
  }
}

export function checkComparable(type: Type): Type {
  if (!holds(type, ({ kind }) => kind === 'opaque')) return type;
  return refuse('The schema does not tell the type of this value, so it cannot be compared. Give it one type there.');
}

import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { isListLike, isMapLike } from 'hyparquet/src/schema.js';
import { isPlainObject } from '../../codec/plain-object.js';
import { dateOf, decimalOf, floatOf, integerOf, localTimeOf, timeOf } from '../binary-values.js';
import { Undecodable } from '../elements.js';
import { parseLeniently } from '../json-lenient.js';
import { composed } from '../text.js';

/** Turns what the library decodes into plain data. */
export type Converter = (value: unknown) => unknown;

type Fields = Readonly<Record<string, unknown>>;

const utf8 = new TextDecoder('utf-8', { ignoreBOM: true });

export const PARSERS: Partial<ParquetParsers> = {
  timestampFromMicroseconds: (count) => timeOf(count, 1000n),
  timestampFromNanoseconds: (count) => timeOf(count, 1_000_000n),
  dateFromDays: dateOf,
  stringFromBytes: textOf,
  jsonFromBytes: textOf,
};

/** It takes the marks of decimals off the tree, since the library would round those to doubles. */
export function converterOf(tree: SchemaTree, isItem = false): Converter {
  const convert = groupConverter(tree) ?? leafConverter(tree.element);
  const orNull: Converter = (value) => (value === null || value === undefined ? null : convert(value));
  return tree.element.repetition_type === 'REPEATED' && !isItem ? listOf(orNull) : orNull;
}

function groupConverter(tree: SchemaTree): Converter | undefined {
  const { children, element } = tree;
  if (children.length === 0) return undefined;
  if (element.logical_type?.type === 'VARIANT') return plain;
  const [first] = children;
  if (isListLike(tree))
    return listOf(first.children.length === 1 ? converterOf(first.children[0]) : converterOf(first, true));
  if (isMapLike(tree)) {
    const convert = converterOf(first.children[1]);
    return (map) => Object.fromEntries(Object.entries(map as Fields).map(([key, value]) => [key, convert(value)]));
  }
  const fields = children.map((child) => [child.element.name, converterOf(child)] as const);
  return (record) => Object.fromEntries(fields.map(([name, convert]) => [name, convert((record as Fields)[name])]));
}

function leafConverter(element: SchemaElement): Converter {
  const { converted_type: converted, logical_type: logical } = element;
  if (converted === 'DECIMAL' || logical?.type === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0);
    if (!(scale >= 0 && scale <= 1000)) throw new Error(`a decimal has the scale ${scale}`);
    element.converted_type = element.logical_type = undefined;
    return (unscaled) => decimalOf(unscaled as bigint, scale);
  }
  // The library refuses these two, which would cost the whole file.
  if (converted === 'INTERVAL' || converted === 'BSON') element.converted_type = undefined;
  if (converted === 'JSON') return jsonIn;
  if (converted === 'ENUM') return (bytes) => textOf(bytes as Uint8Array);
  if (logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC) return (time) => localTimeOf(time as Date);
  return plain;
}

function listOf(convert: Converter): Converter {
  return (items) => Array.from((items ?? []) as Iterable<unknown>, convert);
}

function plain(value: unknown): unknown {
  if (typeof value === 'bigint') return integerOf(value);
  if (typeof value === 'number') return floatOf(value);
  // A view would keep its whole page alive, and a value from a dictionary is shared by many rows.
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (value instanceof Date) return new Date(value);
  if (Array.isArray(value)) return value.map(plain);
  return isPlainObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, plain(each)]))
    : value;
}

function textOf(bytes: Uint8Array): string {
  return composed(utf8.decode(bytes));
}

/** Text that is no JSON stays text, for its row's schema to judge. */
function jsonIn(text: unknown): unknown {
  const value = parseLeniently(text as string);
  return value instanceof Undecodable ? text : value;
}

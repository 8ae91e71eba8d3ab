import type Avsc from 'avsc';
import { dateOf, decimalOf, floatOf, integerOf, localTimeOf, timeOf } from '../binary-values.js';
import { loadLibrary } from '../load-library.js';
import { quote } from '../quote.js';
import { isRecord } from '../shape.js';
import { composed } from '../text.js';

/** Decodes that many records, which must take all the bytes. */
export type BlockDecoder = (bytes: Buffer, count: number) => unknown[];

/** A part of the writer's schema as the library gets it, and how to turn what that decodes into plain data. */
interface Part {
  readonly schema: unknown;
  /** What a union calls it. */
  readonly branch: string;
  readonly convert: (value: never) => unknown;
}

type Fields = Readonly<Record<string, never>>;

/** Values such as null take no bytes, so a block may hold this many more values than bytes. */
const SPARE_VALUES = 1_000_000;
const MOST_DECIMALS = 1000;
const PER_MS = new Map(Object.entries({ millis: 1n, micros: 1000n, nanos: 1_000_000n }));
const PRIMITIVES = new Map<string, Part['convert']>([
  ...['null', 'boolean', 'int', 'long', 'bytes'].map((name) => [name, (value: unknown) => value] as const),
  ['float', floatOf],
  ['double', floatOf],
  ['string', composed],
]);

/** Throws for a schema that is not Avro's. */
export function blockDecoder(writerSchema: unknown): BlockDecoder {
  const { Type, types } = loadLibrary('avsc') as typeof Avsc;
  let valuesLeft = 0;
  // The library believes any length of an array, and would fill memory with a damaged one. This stops it.
  class Tally extends types.LogicalType {
    override _fromValue(): null {
      if (--valuesLeft < 0) throw new Error('it holds more values than its bytes can');
      return null;
    }
  }
  const unused = (): never => {
    throw new Error('Avro is only read here.');
  };
  const long = types.LongType.__with({
    fromBuffer: (bytes: Buffer) => integerOf(bytes.readBigInt64LE()),
    ...{ toBuffer: unused, fromJSON: unused, toJSON: unused, isValid: unused, compare: unused },
  });
  const { schema, convert } = new Rewriter().part(writerSchema, '');
  const options = { wrapUnions: true, registry: { long }, logicalTypes: { tally: Tally } };
  const type = Type.forSchema(schema as Avsc.Schema, options);

  return (bytes, count) => {
    valuesLeft = bytes.length + SPARE_VALUES;
    const records: unknown[] = [];
    let at = 0;
    while (records.length < count) {
      const { value, offset } = type.decode(bytes, at) as { value: never; offset: number };
      if (offset < 0) throw new Error('its records are longer than it is');
      records.push(convert(value));
      at = offset;
    }
    if (at < bytes.length) throw new Error('its records are shorter than it is');
    return records;
  };
}

/**
 * The library compiles a schema to code, and refuses names and defaults that other writers allow. So it gets a schema
 * with the same encoding and made-up names, and no text of the file.
 */
class Rewriter {
  readonly #named = new Map<string, Part>();
  #names = 0;

  part(schema: unknown, namespace: string): Part {
    if (Array.isArray(schema)) return this.#union(schema.map((member) => this.part(member, namespace)));
    if (isRecord(schema)) return this.#complex(schema, namespace);
    const name = String(schema);
    const convert = PRIMITIVES.get(name);
    const part = convert
      ? { schema, branch: name, convert }
      : (this.#named.get(`${namespace}.${name}`) ?? this.#named.get(name));
    if (!part) throw new Error(`it has the unknown type ${quote(name)}`);
    return part;
  }

  #complex(schema: Record<string, unknown>, outer: string): Part {
    const { type } = schema;
    if (type === 'array' || type === 'map')
      return this.#collection(type, this.part(schema.items ?? schema.values, outer));
    if (type !== 'record' && type !== 'error' && type !== 'enum' && type !== 'fixed') {
      const part = this.part(type, outer);
      return { ...part, convert: logical(schema, part.branch) ?? part.convert };
    }
    const given = String(schema.name);
    const stated = typeof schema.namespace === 'string' ? schema.namespace : outer;
    const fullName = given.includes('.') || stated === '' ? given : `${stated}.${given}`;
    const name = this.#newName();
    const define = (definition: object, convert: Part['convert']): Part => ({
      schema: { ...definition, name },
      branch: name,
      convert,
    });
    // A record may refer to itself, so its name is known before it is.
    this.#named.set(fullName, { schema: name, branch: name, convert: (value) => part.convert(value) });

    let part: Part;
    if (type === 'fixed') {
      part = define({ type, size: Number(schema.size) }, logical(schema, type) ?? ((bytes) => bytes));
    } else if (type === 'enum') {
      const symbols = schema.symbols as string[];
      part = define(
        { type, symbols: symbols.map((_, at) => `s${at}`) },
        (symbol: string) => symbols[Number(symbol.slice(1))],
      );
    } else {
      const namespace = fullName.slice(0, Math.max(0, fullName.lastIndexOf('.')));
      const fields = (schema.fields as Record<string, unknown>[]).map((field, at) => ({
        ...this.part(field.type, namespace),
        key: `f${at}`,
        name: String(field.name),
      }));
      part = define(tallied(fields), (record: Fields) => {
        const plain: Record<string, unknown> = {};
        for (const { name, key, convert } of fields) if (name !== '__proto__') plain[name] = convert(record[key]);
        return plain;
      });
    }
    return part;
  }

  #collection(type: 'array' | 'map', { schema, convert }: Part): Part {
    const item = { ...tallied([{ key: 'item', schema }]), name: this.#newName() };
    if (type === 'array') {
      return {
        schema: { type, items: item },
        branch: type,
        convert: (items: Fields[]) => items.map(({ item }) => convert(item)),
      };
    }
    const toObject = (map: Record<string, Fields>): unknown =>
      Object.fromEntries(Object.entries(map).map(([key, { item }]) => [key, convert(item)]));
    return { schema: { type, values: item }, branch: type, convert: toObject };
  }

  #union(members: readonly Part[]): Part {
    const convert = (wrapped: Fields | null): unknown => {
      if (wrapped !== null)
        for (const { branch, convert } of members) if (Object.hasOwn(wrapped, branch)) return convert(wrapped[branch]);
      return null;
    };
    return { schema: members.map(({ schema }) => schema), branch: 'union', convert };
  }

  #newName(): string {
    return `Type${this.#names++}`;
  }
}

/** A record whose first field takes no bytes, and counts it. */
function tallied(fields: readonly { key: string; schema: unknown }[]): object {
  const tally = { name: 'tally', type: { type: 'null', logicalType: 'tally' } };
  return { type: 'record', fields: [tally, ...fields.map(({ key, schema }) => ({ name: key, type: schema }))] };
}

/** Undefined for a logical type that is unknown or does not suit its type, which the specification says to ignore. */
function logical({ logicalType, scale = 0 }: Record<string, unknown>, type: string): Part['convert'] | undefined {
  if (logicalType === 'date' && type === 'int') return dateOf;
  if (logicalType === 'decimal' && (type === 'bytes' || type === 'fixed')) {
    const isScale = typeof scale === 'number' && Number.isInteger(scale) && scale >= 0 && scale <= MOST_DECIMALS;
    return isScale ? (bytes: Uint8Array) => decimalOf(bytes, scale) : undefined;
  }
  if (logicalType === 'uuid' && type === 'fixed') {
    return (bytes: Buffer) => bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
  const [, local, unit] = /^(local-)?timestamp-(\w+)$/.exec(String(logicalType)) ?? [];
  const perMs = PER_MS.get(unit ?? '');
  if (!perMs || type !== 'long') return undefined;
  return (count: number | string) => (local ? localTimeOf(timeOf(count, perMs)) : timeOf(count, perMs));
}

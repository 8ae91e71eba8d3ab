import type { StandardSchemaV1 } from '@standard-schema/spec';
import { z } from 'zod';
import { type Outline, PRESENCE } from '../../ports/outline.js';
import type { Sieve } from '../../ports/reader.js';
import { MAX_NESTING } from '../json-value.js';
import { checksOf, type Form, formOf } from '../schema-form.js';
import { isOwnZod } from '../schema-shape.js';
import { Fields, UNKNOWN } from '../shape.js';
import { EarlyFilter } from './early-filter.js';
import { madeText, type Needs, scalarCode, textOrPlace } from './scalars.js';
import { OtherFields } from './skip.js';
import { AFTER_KEY, called, choice, has, hasBytes, members, type Scanner, SourceCode } from './source-code.js';

type Schema = z.core.$ZodType;

/** Past these, a schema probably refers to itself. */
const DEEPEST_SCHEMA = 12;
const MOST_VALUES = 2000;

class Unscannable extends Error {}

/**
 * Writes the code that goes from the bytes of a JSON object straight to its row. That code checks every field as the
 * schema would, and builds only those in `needs`. It never rejects: whatever is wrong, untidy or rare it leaves to
 * `JSON.parse` and the schema. There is none for a schema that has the user's code in it, or a type not handled here.
 */
export function rowScannerOf(schema: StandardSchemaV1, needs: Outline, sieve?: Sieve): Scanner | undefined {
  if (!isOwnZod(schema)) return undefined;
  const form = formOf(schema);
  if (form.kind !== 'object' || !form.isDirect) return undefined;
  try {
    return new ScannerWriter(sieve).scanner(form, needs);
  } catch (error) {
    if (error instanceof Unscannable) return undefined;
    throw error;
  }
}

interface Field {
  readonly name: string;
  readonly variable: string;
  readonly schema: Schema;
  readonly needs: Needs;
}

/** Marks a value that the sieve does not read whole, whose texts can be made late. Not in an array, or with a default. */
interface Unsifted {
  /** What the sieve reads of it. */
  readonly needs: NonNullable<Outline> | null;
  /** The names that lead to it, as JSON. */
  readonly path: readonly string[];
}

class ScannerWriter {
  private readonly code = new SourceCode();
  #values = 0;
  readonly #filter: EarlyFilter | undefined;
  /** The statements that make the texts which were left on the tape. */
  readonly #texts: string[] = [];

  constructor(private readonly sieve: Sieve | undefined) {
    this.#filter = sieve && new EarlyFilter(sieve.passes);
  }

  scanner(form: Form & { kind: 'object' }, needs: Outline): Scanner | undefined {
    const sifted = this.sieve?.needs;
    const read = this.#object(form, needs, 0, sifted && { needs: sifted, path: [] });
    if (this.#texts.length === 0) return this.code.build(read, 'rows');
    const main = `${this.code.constant(this.#filter)}.around(${read},(row)=>{${this.#texts.join('')}})`;
    const scanner = this.code.build(main, 'rows');
    return scanner && { ...scanner, filter: this.#filter };
  }

  /** Gives the name of a function. A repeated key overwrites its variable, so the last wins, as in `JSON.parse`. */
  #object(form: Form & { kind: 'object' }, needs: Needs, depth: number, unsifted?: Unsifted): string {
    const fields = [...form.fields].map(([name, schema], at): Field => {
      // Zod would find such a field on every object.
      if (name in Object.prototype) throw new Unscannable();
      return { name, schema, variable: `v${at}`, needs: needs?.has(name) ? needs.get(name) : needs && null };
    });
    if (Object.getOwnPropertySymbols((form.core as z.core.$ZodObject)._zod.def.shape).length > 0)
      throw new Unscannable();
    const reads = fields.map(({ name, variable, schema, needs }): [string, string] => [
      name,
      `${AFTER_KEY}
      {${this.#value(schema, needs, depth + 1, unsifted && fieldOf(unsifted, name))}}
      ${variable}=${needs === null ? 'true' : 'value'};`,
    ]);
    const loop = members('{}', choice('key', reads, this.#otherField(form, depth)));
    return this.code.function(`${fields.map(({ variable }) => `let ${variable};`).join('')}
      ${loop}
      ${fields.map((field) => this.#ifAbsent(field)).join('\n')}
      end=at+1;
      ${needs === null ? 'return true' : rowOf(fields, needs?.has(PRESENCE) ?? true)}`);
  }

  #array(form: Form & { kind: 'array' }, isRead: boolean, depth: number): string {
    const item = `{${this.#value(form.item, isRead ? undefined : null, depth + 1)}}length++;`;
    const tests = checksOf(form.core).map((check) => this.#lengthTest(check as z.core.$ZodChecks['_zod']['def']));
    return this.code.function(`let length=0;const items=${isRead ? '[]' : 'true'};
      ${members('[]', isRead ? `${item}items.push(value);` : item)}
      if(!(${tests.join('&&') || 'true'}))return;
      end=at+1;return items`);
  }

  #lengthTest(check: z.core.$ZodChecks['_zod']['def']): string {
    if (check.check === 'min_length') return `length>=${this.code.constant(check.minimum)}`;
    if (check.check === 'max_length') return `length<=${this.code.constant(check.maximum)}`;
    if (check.check === 'length_equals') return `length===${this.code.constant(check.length)}`;
    throw new Unscannable();
  }

  #value(schema: Schema, needs: Needs, depth: number, given?: Unsifted): string {
    const form = formOf(schema);
    const unsifted = needs === null || form.fallback ? undefined : given;
    if (!form.isDirect || depth > DEEPEST_SCHEMA || ++this.#values > MOST_VALUES) throw new Unscannable();
    const present =
      form.kind === 'object'
        ? called(this.#object(form, needs, depth, unsifted))
        : form.kind === 'array'
          ? called(this.#array(form, needs !== null, depth))
          : (this.#laterText(form, unsifted) ?? scalarCode(form, needs, this.code));
    if (present === undefined) throw new Unscannable();
    return form.isNullable ? `if(${hasBytes(Buffer.from('null'))}){at+=4;value=null}else{${present}}` : present;
  }

  #laterText(form: Form, unsifted: Unsifted | undefined): string | undefined {
    const code = unsifted?.needs === null ? textOrPlace(form, this.code.constant(this.#filter)) : undefined;
    if (code) this.#texts.push(madeText(unsifted!.path));
    return code;
  }

  #otherField({ fields, others }: Form & { kind: 'object' }, depth: number): string {
    if (others !== 'dropped') return 'return;';
    const names = new Fields(new Map([...fields.keys()].map((name) => [name, UNKNOWN])), false);
    // The object is one level itself, and a body's array around it another.
    const skipper = this.code.constant(new OtherFields(names, MAX_NESTING - depth - 2));
    return `if(!(${has('"')}))return;at=${skipper}.skip(at);if(at<0)return;`;
  }

  #ifAbsent({ variable, schema }: Field): string {
    if (schema._zod.optin === 'optional' && schema._zod.optout === 'optional') return '';
    const { fallback } = formOf(schema);
    const stillAbsent = fallback
      ? `&&(${variable}=${this.code.constant(defaultOf)}(${this.code.constant(fallback)}))===undefined`
      : '';
    return `if(${variable}===undefined${stillAbsent})return;`;
  }
}

function fieldOf({ needs, path }: Unsifted, name: string): Unsifted | undefined {
  const inner = needs?.has(name) ? needs.get(name) : null;
  return inner === undefined ? undefined : { needs: inner, path: [...path, JSON.stringify(name)] };
}

/** A default can be a function of the user's. If it throws, the schema will say so. */
function defaultOf(fallback: () => unknown): unknown {
  try {
    return z.core.util.shallowClone(fallback());
  } catch {
    return undefined;
  }
}

/**
 * A row that is seen whole has the schema's order, and lacks an absent field. One that is read only by name has
 * undefined there, so that all its rows have one layout, which V8 reads fastest.
 */
function rowOf(all: readonly Field[], isWhole: boolean): string {
  const fields = all.filter(({ needs }) => needs !== null);
  const literal = (some: readonly Field[]): string =>
    `{${some.map(({ name, variable }) => `${JSON.stringify(name)}:${variable}`).join()}}`;
  const optional = fields.filter(({ schema }) => schema._zod.optout === 'optional');
  if (!isWhole || optional.length === 0) return `return ${literal(fields)}`;
  const added = fields.map(
    ({ name, variable }) => `if(${variable}!==undefined)row[${JSON.stringify(name)}]=${variable};`,
  );
  return `if(${optional.map(({ variable }) => `${variable}!==undefined`).join('&&')})return ${literal(fields)};
    const row={};${added.join('')}return row`;
}

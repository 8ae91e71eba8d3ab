import { z } from 'zod';
import { meansNoValue } from './conform.js';
import { isRecord } from './shape.js';
import { timeReader, timestamp } from './timestamp.js';

type Kind = 'boolean' | 'whole' | 'huge' | 'number' | 'time' | 'text' | 'array' | 'object' | 'other';

const MOST_DEPTH = 10;
/** More than this, and the keys are data, such as ids. */
const MOST_FIELDS = 1000;
const TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/;
const readTime = timeReader({});

/** What has been seen in one place of some rows. */
export class Seen {
  count = 0;
  readonly kinds = new Set<Kind>();
  readonly fields = new Map<string, Seen>();
  private items: Seen | undefined;

  /** In CSV every cell is text, so there the text tells the type. */
  add(value: unknown, isCell: boolean, depth = 0): void {
    if (value === null || value === undefined || (isCell && meansNoValue(value))) return;
    const kind = depth > MOST_DEPTH ? 'other' : this.kindOf(value, isCell);
    this.count++;
    this.kinds.add(kind);
    if (kind === 'array')
      for (const item of value as unknown[]) (this.items ??= new Seen()).add(item, isCell, depth + 1);
    if (kind !== 'object') return;
    for (const [name, each] of Object.entries(value)) {
      if (!this.fields.has(name) && this.fields.size < MOST_FIELDS && name !== '__proto__')
        this.fields.set(name, new Seen());
      this.fields.get(name)?.add(each, isCell, depth + 1);
    }
  }

  /** The fields that hold a time in every row. */
  timeFields(): string[] {
    return [...this.fields].flatMap(([name, { kinds, count }]) =>
      kinds.size === 1 && kinds.has('time') && count === this.count ? name : [],
    );
  }

  /** Of a sample, whole numbers are taken as DOUBLE, since a later one may have a fraction. */
  schema(traits: { readonly isSample: boolean; readonly isCsv: boolean }): z.ZodType {
    const areAll = (...kinds: Kind[]): boolean => [...this.kinds].every((kind) => kinds.includes(kind));
    if (this.kinds.size === 0) return z.string();
    if (areAll('boolean')) return z.boolean();
    if (areAll('whole') && !traits.isSample) return z.number().int();
    if (areAll('whole', 'huge') && this.kinds.has('huge')) return z.bigint();
    if (areAll('whole', 'number')) return z.number();
    if (areAll('time')) return timestamp();
    if (areAll('array')) return z.array((this.items ?? new Seen()).schema(traits).nullable());
    if (areAll('object')) return this.rowSchema(traits);
    if (traits.isCsv || areAll('text', 'time')) return z.string();
    // As in Spark, a column of several types is text.
    return z.unknown().transform(asText).pipe(z.string());
  }

  /** `time` names the event time, which may be an epoch number. */
  rowSchema(traits: Parameters<Seen['schema']>[0], time?: string): z.ZodObject {
    return z.object(
      Object.fromEntries(
        [...this.fields].map(([name, seen]) => [name, name === time ? timestamp() : seen.schema(traits).nullish()]),
      ),
    );
  }

  private kindOf(value: unknown, isCell: boolean): Kind {
    if (typeof value === 'boolean') return 'boolean';
    if (typeof value === 'number') return Number.isSafeInteger(value) ? 'whole' : 'number';
    if (typeof value === 'bigint') return 'huge';
    if (typeof value !== 'string')
      return value instanceof Date
        ? 'time'
        : Array.isArray(value)
          ? 'array'
          : isRecord(value) && !ArrayBuffer.isView(value)
            ? 'object'
            : 'other';
    if (this.kinds.has('text')) return 'text';
    if (TIME.test(value) && readTime(value) instanceof Date) return 'time';
    if (!isCell) return 'text';
    // A leading zero, or more digits than BIGINT has, marks a code.
    if (/^\s*-?(0|[1-9]\d{0,17})\s*$/.test(value)) return Number.isSafeInteger(Number(value)) ? 'whole' : 'huge';
    if (/^\s*-?(0|[1-9]\d{0,17})?(\.\d+|(?<=\d))(e[+-]?\d+)?\s*$/i.test(value)) return 'number';
    return /^(true|false)$/i.test(value) ? 'boolean' : 'text';
  }
}

function asText(value: unknown): string {
  return typeof value === 'string' ? value : typeof value === 'bigint' ? String(value) : JSON.stringify(value);
}

import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../codec/buffers.js';
import { messageOf, QueryError } from '../ports/errors.js';
import type { Wrapping } from '../ports/reader.js';
import { archivedEvent } from './archived.js';
import { bodySplitter, MOST_ELEMENTS } from './body.js';
import { bodyOf } from './body-of.js';
import { startsAsJson } from './detect.js';
import { NOT_UTF8, readsStrayBytes, tooLarge, Undecodable } from './elements.js';
import { gunzipBody, isGzip } from './gzip.js';
import { MAX_NESTING } from './json-value.js';
import type { Settings } from './options.js';
import { quote } from './quote.js';
import { foldName, isRecord } from './shape.js';
import { bytesOfText, markedEncoding, UTF8_BOM } from './text.js';

type Holder = Readonly<Record<string, unknown>>;

const BASE64 = /^[\w+/-]+={0,2}$/;
const SLOT = Symbol('slot');

/** A row and where it was. It is a plain object, so that a copy of it copies the row and shares the rest. */
interface Enveloped {
  readonly row: unknown;
  readonly [SLOT]: Slot;
  /** The row was decoded from bytes or text. */
  readonly isEncoded: boolean;
}

/** A key on the way to the rows, with the rest of the object that has it. */
class Slot {
  #wrapping: Wrapping | undefined;

  constructor(
    private readonly parent: Slot | undefined,
    private readonly key: string,
    private readonly rest: Holder,
  ) {}

  get wrapping(): Wrapping {
    const envelope = this.#wrapping?.envelope ?? this.#within(this.rest);
    return (this.#wrapping ??= { envelope, archived: archivedEvent(envelope) });
  }

  /** The whole envelope, with nothing but this value at the key. */
  around(value: unknown): Holder {
    return this.#within(Object.freeze({ ...this.rest, [this.key]: value }));
  }

  #within(holder: Holder): Holder {
    return this.parent ? this.parent.around(holder) : holder;
  }
}

/** The rows so far, and the bytes that were decoded for them. */
export interface Opened {
  readonly rows: unknown[];
  bytes: number;
}

/** Finds the rows that `rowsAt` names. An array on the way is split, and bytes or text on the way are read as a body. */
export class Envelopes {
  readonly #path: readonly string[];
  readonly #splitRows: (body: Uint8Array) => readonly unknown[];
  readonly #splitHolders: (body: Uint8Array) => readonly unknown[];
  /** The settings for the bytes at the path. */
  readonly #inner: Settings;

  constructor(
    private readonly rowsAt: string,
    private readonly settings: Settings,
  ) {
    this.#path = rowsAt.split('.');
    this.#inner = { ...settings, rowsAt: undefined };
    const { format } = settings;
    this.#splitRows = bodySplitter(this.#inner);
    this.#splitHolders = bodySplitter({ ...settings, format: typeof format === 'function' ? format : 'json' });
  }

  /** Adds the rows of one element. What cannot be opened stands in their place, to be rejected. */
  open(element: unknown, out: Opened): void {
    const first = out.rows.length;
    this.#find(element, 0, undefined, out);
    if (out.rows.length <= MOST_ELEMENTS) return;
    out.rows.length = first;
    out.rows.push(this.#refuse(`The envelope holds more than ${MOST_ELEMENTS} rows. Send smaller ones`, element));
  }

  /** A body whose only row is this one. */
  bodyOf(element: unknown): Uint8Array {
    const asJson = { ...this.settings, format: 'json' } as const;
    if (!isEnveloped(element)) return bodyOf(element, asJson);
    const { row, isEncoded } = element;
    const isInline = isRecord(row) ? !(row instanceof Undecodable) : row === null || !isEncoded;
    const value = isInline ? row : textOf(row instanceof Undecodable ? row.bytes : bodyOf(row, this.#inner));
    return bodyOf(element[SLOT].around(Array.isArray(value) ? [value] : value), asJson);
  }

  #find(holder: unknown, depth: number, parent: Slot | undefined, out: Opened): void {
    if (holder === null || holder instanceof Undecodable) return void out.rows.push(placed(holder, parent));
    const found = isRecord(holder) ? this.#keyIn(holder, depth) : undefined;
    if (!found || !isRecord(holder)) {
      const names = isRecord(holder) ? Object.keys(holder).slice(0, 12).map(quote).join(', ') : undefined;
      const what = depth === 0 ? 'The element' : quote(this.#path.slice(0, depth).join('.'));
      const has = names === undefined ? `is ${quote(holder)}` : `has ${names || 'no fields'}`;
      const reason = `There is no ${quote(this.rowsAt)}, which rowsAt names. ${what} ${has}`;
      return void out.rows.push(this.#refuse(reason, parent ? parent.around(holder) : holder));
    }
    const { [found.key]: value, ...rest } = holder;
    const slot = new Slot(parent, found.key, frozen(rest) as Holder);
    const isLast = found.depth === this.#path.length;
    const keepsText = isLast && this.settings.shape.kind === 'text' && this.settings.format === undefined;
    for (const item of Array.isArray(value) ? (value as unknown[]) : [value]) {
      const isEncoded = item instanceof Uint8Array || (typeof item === 'string' && !keepsText);
      for (const each of isEncoded ? this.#decode(item, isLast, out) : [item]) {
        if (out.rows.length > MOST_ELEMENTS) return;
        if (isLast) out.rows.push(placed(this.#checked(each), slot, isEncoded));
        else this.#find(each, found.depth, slot, out);
      }
    }
  }

  /** A name with a dot in it comes first, then the exact spelling, and then the only one in another case. */
  #keyIn(holder: Holder, depth: number): { key: string; depth: number } | undefined {
    for (const isExact of [true, false]) {
      for (let end = this.#path.length; end > depth; end--) {
        const name = this.#path.slice(depth, end).join('.');
        // CloudEvents puts binary data beside `data`, in `data_base64`.
        const keys = isExact
          ? [name, `${name}_base64`].filter((key) => Object.hasOwn(holder, key))
          : Object.keys(holder).filter((key) => foldName(key) === foldName(name));
        const key = keys.length === 1 ? keys[0] : isExact ? keys.find((each) => holder[each] !== null) : undefined;
        if (key !== undefined) return { key, depth: end };
      }
    }
    return undefined;
  }

  #decode(item: Uint8Array | string, isLast: boolean, out: Opened): readonly unknown[] {
    const { format, maxBytes } = this.settings;
    const sent = typeof item === 'string' ? this.#bytesIn(item) : item;
    try {
      if (out.bytes > maxBytes) throw new Error(tooLarge('What the envelope holds', maxBytes));
      const body = isGzip(sent) ? gunzipBody(sent, maxBytes) : sent;
      out.bytes += body.length;
      // CSV may be the envelope's format, with JSON in one of its cells.
      const isRows = isLast && !(format === 'csv' && startsAsJson(body));
      return isRows ? this.#splitRows(body) : this.#splitHolders(body);
    } catch (error) {
      if (error instanceof QueryError) throw error;
      return [new Undecodable(`${this.rowsAt}: ${messageOf(error)}`, sent)];
    }
  }

  /** A word can look like base64, but what that would decode to is then no text. */
  #bytesIn(text: string): Uint8Array {
    const { format, encoding } = this.settings;
    const compact = text.includes('\n') ? text.replace(/\r?\n/g, '') : text;
    const bytes = BASE64.test(compact) && compact.length % 4 !== 1 ? Buffer.from(compact, 'base64') : undefined;
    const isBinary = typeof format === 'function' || encoding !== undefined;
    const isBody =
      bytes && (isBinary || isGzip(bytes) || markedEncoding(bytes) || isUtf8(bytes) || compact.length > 40);
    if (isBody) return bytes;
    return encoding === undefined ? bytesOfText(text) : Buffer.concat([UTF8_BOM, bytesOfText(text)]);
  }

  #checked(row: unknown): unknown {
    return readsStrayBytes(row, this.settings.shape) ? this.#refuse(NOT_UTF8, row) : row;
  }

  #refuse(reason: string, value: unknown): Undecodable {
    return new Undecodable(reason, bodyOf(value, { ...this.settings, format: 'json', encoding: undefined }));
  }
}

export function rowIn(element: unknown): unknown {
  return isEnveloped(element) ? element.row : element;
}

export function wrappingOf(element: unknown): Wrapping | undefined {
  return isEnveloped(element) ? element[SLOT].wrapping : undefined;
}

function isEnveloped(element: unknown): element is Enveloped {
  return typeof element === 'object' && element !== null && SLOT in element;
}

function placed(row: unknown, slot: Slot | undefined, isEncoded = true): unknown {
  return slot ? { row, isEncoded, [SLOT]: slot } : row;
}

/** Text that reads back as these bytes, and that a person can read if they are broken JSON. */
function textOf(bytes: Uint8Array): string {
  const isJson = (bytes[0] === 0x7b || bytes[0] === 0x5b) && isUtf8(bytes);
  return asBuffer(bytes).toString(isJson ? 'utf8' : 'base64');
}

/** All the rows of an envelope share it, so no step may change it. It holds what JSON can, as a dead letter does. */
function frozen(value: unknown, depth = 0): unknown {
  if (typeof value !== 'object' || value === null) return Number.isNaN(value) ? null : value;
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Uint8Array) return asBuffer(value).toString('base64');
  if (depth > MAX_NESTING) return null;
  if (Array.isArray(value)) return Object.freeze(value.map((item) => frozen(item, depth + 1)));
  const copy: Record<string, unknown> = { ...value };
  for (const key of Object.keys(copy)) copy[key] = frozen(copy[key], depth + 1);
  return Object.freeze(copy);
}

import { asBuffer } from '../codec/buffers.js';
import { csvLine } from './csv-cells.js';
import { Undecodable } from './elements.js';
import type { Settings } from './options.js';
import { isRecord } from './shape.js';
import { bytesOfText, UTF8_BOM } from './text.js';

/** Starts an element that is written as JSON, since nothing here can encode it again in the source's own format. */
export const DECODED = Buffer.from('tidemark-element/1\n');

/** A body that splits into this one element. */
export function bodyOf(element: unknown, { format, encoding, delimiter = ',', columns }: Settings): Uint8Array {
  const isText = format === 'lines' || format === 'csv';
  let bytes: Uint8Array;
  if (element instanceof Undecodable) {
    if (typeof format === 'function' || element.bytes.length === 0) return element.bytes;
    bytes = element.bytes;
  } else if (format === 'lines' && typeof element === 'string') {
    bytes = bytesOfText(element);
  } else if (format === 'csv' && isRecord(element) && Object.values(element).every(isCell)) {
    const names = columns ?? Object.keys(element);
    const values = new Map(Object.entries(element).map(([name, value]) => [name.trim().toLowerCase(), value]));
    const cells = names.map((name) => cellOf(element[name] ?? values.get(name.trim().toLowerCase())));
    bytes = bytesOfText((columns ? [cells] : [names, cells]).map((row) => csvLine(row, delimiter)).join('\n'));
  } else {
    const isMarked = isText || typeof format === 'function';
    const { text, holdsBytes } = jsonOf(isMarked || Array.isArray(element) ? [element] : element);
    bytes = bytesOfText(text);
    if (isMarked || holdsBytes) return Buffer.concat([DECODED, bytes]);
  }
  return encoding === undefined ? bytes : Buffer.concat([UTF8_BOM, bytes]);
}

/** Turns what JSON makes of bytes back into them, in place. */
export function withBytes(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Undecodable) return value;
  const holder = value as Record<string, unknown>;
  if (holder.type === 'Buffer' && Array.isArray(holder.data)) return Buffer.from(holder.data as number[]);
  for (const key of Object.keys(holder)) holder[key] = withBytes(holder[key]);
  return value;
}

function jsonOf(value: unknown): { text: string; holdsBytes: boolean } {
  let holdsBytes = false;
  let holdsNaN = false;
  const write = (nan: string): string =>
    JSON.stringify(value, function (this: Record<string, unknown>, key, item: unknown) {
      const given = this[key];
      holdsBytes ||= given instanceof Uint8Array;
      holdsNaN ||= Number.isNaN(item);
      if (given instanceof Uint8Array) return asBuffer(given).toJSON();
      return typeof item === 'bigint' ? String(item) : Number.isNaN(item) ? nan : item;
    }) ?? 'null';
  let text = write('');
  if (holdsNaN) {
    // Null would not fit an optional field, so NaN is written bare, by way of a text that occurs nowhere else.
    let mark = 'NaN0';
    for (let count = 1; text.includes(mark); count++) mark = `NaN${count}`;
    text = write(mark).replaceAll(`"${mark}"`, 'NaN');
  }
  return { text, holdsBytes };
}

function isCell(value: unknown): boolean {
  return value === null || typeof value === 'string' || typeof value === 'number';
}

function cellOf(value: unknown): string {
  if (typeof value !== 'number') return typeof value === 'string' ? value : '';
  // A fourth decimal keeps 1.234 from looking like a thousand and more.
  return /\.\d{3}$/.test(String(value)) ? `${value}0` : String(value);
}

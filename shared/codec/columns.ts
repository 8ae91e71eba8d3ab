import { serialize } from 'node:v8';
import { BUDGETS } from '../ports/budgets.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { readNumbers, writeNumbers } from './numbers.js';
import { type Column, SPLITS } from './splits.js';
import { readValues } from './values.js';

export type { Column };

// A column is one of these tags and then its values. The tags are stored: add to them, never renumber.
const FLOAT_ARRAY = 0;
const NUMBERS = 1;
const SHORT_TEXTS = 2;
/** Text, booleans and null. */
const AS_JSON = 3;
/** Anything that `structuredClone` keeps, in V8's serialization format. */
const VALUES = 4;
/** The lengths as numbers, and then all the characters. */
const ASCII_TEXTS = 5;
/** Its place in `SPLITS`, its note as JSON, the number of its parts, and each as a length and a column. */
const SPLIT = 6;
/** Every value is undefined. */
const NOTHING = 7;

/** Longer texts are faster to join and copy at once than to copy code by code. */
const SHORT_TEXT = 16;

/** `levels` is as `Block.plainLevels`. */
export function writeColumn(writer: ByteWriter, column: Column, levels = 0): void {
  if (!Array.isArray(column)) {
    writer.byte(FLOAT_ARRAY);
    return writeNumbers(writer, column);
  }
  if (levels > 0 && column.length > BUDGETS.unsplitRows && writeSplit(writer, column, levels)) return;
  const first = column[0];
  if (typeof first === 'string' && first.length > SHORT_TEXT && writeAscii(writer, column)) return;
  if (writer.shortTexts(SHORT_TEXTS, column)) return;
  const numbers = numbersIn(column);
  if (numbers) {
    writer.byte(NUMBERS);
    writeNumbers(writer, numbers);
  } else if (column.every((value) => value === undefined)) writer.byte(NOTHING);
  else if (!column.includes(undefined) && column.every(isKeptByJson)) {
    writer.byte(AS_JSON);
    writer.json(column);
  } else {
    writer.byte(VALUES);
    writer.run(serialize(column));
  }
}

export function readColumn(reader: ByteReader, length: number): Column {
  const tag = reader.byte();
  switch (tag) {
    case FLOAT_ARRAY:
      return readNumbers(reader, length);
    case NUMBERS:
      return Array.from(readNumbers(reader, length));
    case SHORT_TEXTS:
      return reader.shortTexts(length);
    case AS_JSON:
      return reader.json() as unknown[];
    case NOTHING:
      return Array.from({ length });
    case VALUES:
      return readValues(reader.run());
    case ASCII_TEXTS:
      return Array.from(readNumbers(reader, length), (each) => reader.latin1(each));
    case SPLIT: {
      const [split, note] = [SPLITS[reader.byte()], reader.json()];
      const parts = Array.from({ length: reader.count() }, () => readColumn(reader, reader.count()));
      return split.join(parts, length, note);
    }
    default:
      throw new Error(`Unknown column tag ${tag}.`);
  }
}

function writeSplit(writer: ByteWriter, column: readonly unknown[], levels: number): boolean {
  for (let kind = 0; kind < SPLITS.length; kind++) {
    const found = SPLITS[kind].split(column);
    if (!found) continue;
    writer.byte(SPLIT);
    writer.byte(kind);
    writer.json(found.note ?? null);
    writer.count(found.parts.length);
    for (const part of found.parts) {
      writer.count(part.length);
      writeColumn(writer, part, SPLITS[kind].opensObjects ? levels - 1 : levels);
    }
    return true;
  }
  return false;
}

function writeAscii(writer: ByteWriter, column: readonly unknown[]): boolean {
  const lengths = new Float64Array(column.length);
  for (let row = 0; row < column.length; row++) {
    const value = column[row];
    if (typeof value !== 'string') return false;
    lengths[row] = value.length;
  }
  const { size } = writer;
  writer.byte(ASCII_TEXTS);
  writeNumbers(writer, lengths);
  if (writer.ascii(column as string[])) return true;
  writer.cut(size);
  return false;
}

function isKeptByJson(value: unknown): boolean {
  return typeof value === 'string' || typeof value === 'boolean' || value === null;
}

function numbersIn(column: readonly unknown[]): Float64Array | undefined {
  if (typeof column[0] !== 'number') return undefined;
  const numbers = new Float64Array(column.length);
  for (let row = 0; row < column.length; row++) {
    const value = column[row];
    if (typeof value !== 'number') return undefined;
    numbers[row] = value;
  }
  return numbers;
}

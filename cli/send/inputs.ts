import { createReadStream, statSync } from 'node:fs';
import { z } from 'zod';
import { isPlainObject } from '../../shared/codec/plain-object.js';
import { NOT_UTF8, Undecodable } from '../../shared/formats/elements.js';
import type { ReaderOptions, TextFormat } from '../../shared/formats/options.js';
import { createReader } from '../../shared/formats/reader.js';
import { CommandError } from '../errors.js';
import { DecimalMarks } from './decimal-marks.js';
import type { OutgoingEvent } from './event.js';

export const STANDARD_INPUT = '-';

/** The start of an array of objects, or of an object laid out on several lines. */
const JSON_DOCUMENT = /^\s*(\[\s*(\{|$)|\{[ \t]*\r?\n)/;
/** A bracket alone on the first line, which no file of JSON Lines has, whatever its name says. */
const LAID_OUT = /^\s*[[{][ \t]*\r?\n/;

const asJson = createReader({ schema: z.unknown() });

export type InputOptions = Pick<ReaderOptions, 'encoding' | 'delimiter' | 'rowsAt'> & {
  readonly inputFormat?: TextFormat;
};

/** Before anything is sent, since running the command again would send the earlier files twice. */
export function checkInputs(paths: readonly string[]): void {
  for (const path of paths.filter((each) => each !== STANDARD_INPUT)) {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new CommandError(`There is no file ${path}. Nothing was sent.`);
    if (stats.isDirectory()) throw new CommandError(`${path} is a folder. Name its files instead. Nothing was sent.`);
  }
}

/** A line is sent as it is, and an element of JSON or a record of CSV, Avro or Parquet as JSON. Nothing waits for more input. */
export async function* readEvents(
  path: string,
  options: InputOptions,
  warn: (message: string) => void,
): AsyncGenerator<OutgoingEvent[], void> {
  const isStandard = path === STANDARD_INPUT;
  const input = isStandard ? 'stdin' : path;
  const stream = (isStandard ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>;
  const rest = stream[Symbol.asyncIterator]();
  const first = await rest.next();
  if (first.done) return;
  const head = first.value;
  const chunks = (async function* () {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  })();

  const { encoding, delimiter, rowsAt, inputFormat: format = rowsAt ? undefined : guessFormat(path, head) } = options;
  const reader = createReader({ schema: z.unknown(), format, encoding, delimiter, rowsAt });
  const live = isStandard || !statSync(path).isFile();
  const marks = format === 'csv' ? new DecimalMarks() : undefined;
  for await (const { elements, lines, isRemainder } of reader.splitFile({ name: input, chunks, live })) {
    const warning = marks?.check(elements);
    if (warning) warn(`${input} ${warning}`);
    yield elements.map((element, index) => {
      const line = lines?.[index] ?? 0;
      if (!(element instanceof Undecodable)) {
        if (rowsAt) return { input, line, body: reader.bytesOf(element) };
        // Avro and Parquet give records, whatever format was guessed.
        const isLine = format === 'lines' && typeof element === 'string';
        return { input, line, body: isLine ? Buffer.from(element) : asJson.bytesOf(sendable(element)) };
      }
      // A line that is not UTF-8 is still a line: the query may know its code page.
      if (format === 'lines' && element.reason === NOT_UTF8) return { input, line, body: element.bytes };
      return {
        input,
        line,
        body: element.bytes,
        problem: `${isRemainder ? 'Nor is the rest of this input. ' : ''}${element.reason}`,
      };
    });
  }
}

function guessFormat(path: string, head: Buffer): TextFormat {
  if (/\.(csv|tsv)(\.gz)?$/i.test(path)) return 'csv';
  const start = head.toString('utf8', 0, 1024);
  if (/\.(jsonl|ndjson)(\.gz)?$/i.test(path)) return LAID_OUT.test(start) ? 'json' : 'lines';
  return /\.json(\.gz)?$/i.test(path) || JSON_DOCUMENT.test(start) ? 'json' : 'lines';
}

/** JSON has no bytes, and would turn a number too large for a double into null. */
export function sendable(value: unknown): unknown {
  if (value === Infinity || value === -Infinity) return String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64');
  if (Array.isArray(value)) return value.map(sendable);
  return isPlainObject(value)
    ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, sendable(each)]))
    : value;
}

import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Outline } from '../ports/outline.js';
import type { Reader, Sieve } from '../ports/reader.js';
import { bodySplitter } from './body.js';
import { bodyOf } from './body-of.js';
import { Envelopes, rowIn, wrappingOf, type Opened } from './envelopes.js';
import { openEnvelopes, splitFile, type FileElements, type FileInput } from './file.js';
import { guessIn } from './guesses.js';
import { checkReaderOptions, DEFAULT_MAX_BYTES, type ReaderOptions, type Settings } from './options.js';
import { allowsNull, rowParser } from './row-parser.js';
import { elementScannerOf } from './scan/element-scanner.js';
import { rowScannerOf } from './scan/row-scanner.js';
import { Scanned } from './scan/scanned.js';
import { outlineOf } from './schema-outline.js';
import { shapeOf } from './schema-shape.js';

export type { ReaderOptions };

/** A reader that can also stream files, with the same schema and options as it has for bodies. */
export interface FileReader<Row> extends Reader<Row> {
  readonly options: ReaderOptions;
  splitFile(file: FileInput): AsyncIterable<FileElements>;
  narrowedTo?(needs: Outline, sieve?: Sieve): FileReader<Row>;
}

export function createReader<Schema extends StandardSchemaV1>(
  options: ReaderOptions<Schema>,
): FileReader<StandardSchemaV1.InferOutput<Schema>> {
  checkReaderOptions(options);
  const { schema, rowsAt, maxBytes = DEFAULT_MAX_BYTES } = options;
  const shape = shapeOf(schema);
  const scanner = elementScannerOf(shape);
  const settings: Settings = { ...options, shape, maxBytes, allowsNull: allowsNull(schema, shape), scanner };
  const split = bodySplitter(settings);
  const parse = rowParser(schema, shape);
  const described = {
    options,
    outline: outlineOf(schema),
    guessIn: (element: unknown, timeMs: number, arrivalMs: number) => guessIn(rowIn(element), shape, timeMs, arrivalMs),
  };
  if (rowsAt === undefined) {
    const reader: FileReader<unknown> = {
      ...described,
      split,
      parse,
      bytesOf: (element) => bodyOf(element, settings),
      splitFile: (file) => splitFile(file, settings),
      narrowedTo: (needs, sieve) => scanning(reader, { ...settings, scanner: rowScannerOf(schema, needs, sieve) }),
    };
    return reader;
  }

  const envelopes = new Envelopes(rowsAt, settings);
  const rowsOf = (elements: readonly unknown[]): unknown[] => {
    const out: Opened = { rows: [], bytes: 0 };
    for (const element of elements) envelopes.open(element, out);
    return out.rows;
  };
  return {
    ...described,
    split: (body) => rowsOf(split(body)),
    parse: (element) => parse(rowIn(element)),
    bytesOf: (element) => envelopes.bodyOf(element),
    splitFile: (file) => openEnvelopes(splitFile(file, settings), envelopes),
    envelopes: { wrappingOf, split, rowsOf },
  };
}

/** The same reader with a row scanner in front of it, if there is one. */
function scanning(reader: FileReader<unknown>, settings: Settings): FileReader<unknown> {
  if (!settings.scanner) return reader;
  const splitJson = bodySplitter({ ...settings, format: 'json', encoding: undefined, scanner: undefined });
  const decoded = (element: unknown): unknown => (element instanceof Scanned ? splitJson(element.bytes)[0] : element);
  return {
    ...reader,
    split: bodySplitter(settings),
    parse: (element) => (element instanceof Scanned && element.take()) || reader.parse(decoded(element)),
    hasDropped: (element) => element instanceof Scanned && element.isDropped,
    bytesOf: (element) => reader.bytesOf(decoded(element)),
    guessIn: (element, timeMs, arrivalMs) => reader.guessIn!(decoded(element), timeMs, arrivalMs),
    splitFile: (file) => splitFile(file, settings),
  };
}

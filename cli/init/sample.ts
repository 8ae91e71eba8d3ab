import { statSync } from 'node:fs';
import { z } from 'zod';
import { NOT_UTF8 } from '../../shared/formats/elements.js';
import type { ReaderOptions } from '../../shared/formats/options.js';
import { foldName, isRecord } from '../../shared/formats/shape.js';
import { messageOf } from '../../shared/ports/errors.js';
import { CommandError } from '../errors.js';
import { chunksOf, findInputs } from '../run/inputs.js';
import { type FormatOptions, readerWith } from '../run/readers.js';
import { printable } from '../table.js';

const SAMPLE_ROWS = 50_000;
const SAMPLE_BYTES = 32 * 2 ** 20;

export interface SampleOptions extends FormatOptions {
  readonly rowsAt?: string;
}

/** The first rows of a file, as a schema reads them. */
export interface Sample {
  readonly rows: readonly unknown[];
  /** For each row, its place among all the elements, rejected ones too. */
  readonly places: readonly number[];
  readonly rejects: readonly { readonly line?: number; readonly reason: string }[];
  readonly isWhole: boolean;
}

export async function readSample(path: string, reading: ReaderOptions, options: FormatOptions): Promise<Sample> {
  const [input] = findInputs([path]);
  const reader = readerWith(reading, options);
  const sample = { rows: [] as unknown[], places: [] as number[], rejects: [] as Sample['rejects'][number][] };
  let [place, size] = [0, 0];
  for await (const { elements, lines, bytes } of reader.splitFile({ ...input, chunks: chunksOf(input) })) {
    for (const [at, element] of elements.entries()) {
      if (place >= SAMPLE_ROWS || size >= SAMPLE_BYTES) return { ...sample, isWhole: false };
      try {
        sample.rows.push(reader.parse(element));
        sample.places.push(place);
      } catch (error) {
        sample.rejects.push({ line: lines?.[at], reason: messageOf(error) });
      }
      place++;
    }
    size += bytes;
  }
  return { ...sample, isWhole: true };
}

/** The rows as they are written, out of their envelopes if they have any. */
export async function readRawSample(path: string, options: SampleOptions): Promise<Sample & { rowsAt?: string }> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) {
    throw new CommandError(`There is no file ${printable(path)}. Give --from one file of your events.`);
  }
  const read = (rowsAt?: string): Promise<Sample> => readSample(path, { schema: z.unknown(), rowsAt }, options);
  let { rowsAt } = options;
  let sample = await read(rowsAt);
  for (let inner; options.rowsAt === undefined && (inner = envelopeKey(sample.rows)) !== undefined;) {
    const path = rowsAt === undefined ? inner : `${rowsAt}.${inner}`;
    const opened = await read(path);
    if (!opened.rows.some(isRecord)) break;
    [rowsAt, sample] = [path, opened];
  }

  const undecoded = sample.rejects.find(({ reason }) => reason.includes(NOT_UTF8));
  if (undecoded) {
    throw new CommandError(
      `${placeOf(path, undecoded.line)}: The text is not UTF-8. Name its code page, as in --encoding windows-1252.`,
    );
  }
  if (sample.rows.length === 0) throw noRows(path, sample);
  return { ...sample, rowsAt };
}

/** CSV under a name such as .txt, whose lines `tidemark send` would pass on as they are. */
export async function isUnnamedCsv(path: string, options: SampleOptions): Promise<boolean> {
  if (options.inputFormat || /\.(csv|tsv|json|jsonl|ndjson|avro|parquet)(\.gz)?$/i.test(path)) return false;
  const { rows } = await readSample(path, { schema: z.unknown() }, { ...options, inputFormat: 'json' });
  return !rows.some(isRecord);
}

export function noRows(path: string, { rejects: [first] }: Sample): CommandError {
  const cause = first
    ? `${placeOf(path, first.line)}: ${printable(first.reason)}.`
    : `${printable(path)} is empty, or only a header.`;
  return new CommandError(`No schema can be made, as there is no row to make it from. ${cause}`);
}

export function placeOf(path: string, line: number | undefined): string {
  return `${printable(path)}${line === undefined ? '' : `:${line}`}`;
}

/** The field that holds the real rows: the body that Azure archived, a list of records, or the one list of a lone document. */
function envelopeKey(rows: readonly unknown[]): string | undefined {
  const [first] = rows;
  if (!isRecord(first)) return undefined;
  if ('Body' in first && 'EnqueuedTimeUtc' in first) return 'Body';
  const lists = listsIn(first).sort((a, b) => b.length - a.length);
  return lists.find(({ path, length }) => foldName(path) === 'records' || (rows.length === 1 && length > 1))?.path;
}

function listsIn(holder: Record<string, unknown>): { path: string; length: number }[] {
  return Object.entries(holder).flatMap(([key, value]) => {
    if (key.split('.').includes('')) return [];
    if (Array.isArray(value))
      return value.length > 0 && value.every(isRecord) ? [{ path: key, length: value.length }] : [];
    return isRecord(value) && !ArrayBuffer.isView(value)
      ? listsIn(value).map((list) => ({ ...list, path: `${key}.${list.path}` }))
      : [];
  });
}

/** A row inside the least envelope that holds it. */
export function enveloped(row: unknown, rowsAt: string | undefined): unknown {
  return (rowsAt?.split('.') ?? []).reduceRight((inner, key) => ({ [key]: inner }), row);
}

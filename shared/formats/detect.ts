import { asBuffer } from '../codec/buffers.js';
import { UnreadableError } from './elements.js';
import type { Settings, TextFormat } from './options.js';
import { UNKNOWN, type Shape } from './shape.js';
import { markedEncoding, TextStream } from './text.js';

/** How many bytes tell what a body or a file is. */
export const SIGNATURE_BYTES = 4;

const [AVRO, PARQUET] = ['4f626a01', '50415231'];
const SIGNATURES = new Map([
  ['504b0304', 'a zip archive or an Excel workbook. Unzip it, or save it as CSV'],
  ['d0cf11e0', 'an Excel workbook. Save it as CSV'],
  [PARQUET, 'Parquet, which is read from files and not from bodies. Send the rows as JSON or Avro'],
  ['50415245', 'encrypted Parquet. Write it without encryption'],
  ['28b52ffd', 'compressed with Zstandard. Use gzip'],
  ['fd377a58', 'compressed with xz. Use gzip'],
  ['425a6839', 'compressed with bzip2. Use gzip'],
  ['fffe0000', 'UTF-32. Save it as UTF-8'],
  ['0000feff', 'UTF-32. Save it as UTF-8'],
]);

export function refuseBinary(head: Uint8Array): void {
  const kind = SIGNATURES.get(signatureOf(head));
  if (kind) throw new UnreadableError(`The data is ${kind}`);
}

/** A user's decoder gets even Avro or Parquet as it is, unless `rowsAt` says that its bytes lie inside that. */
export function containerOf(head: Uint8Array, { format, rowsAt }: Settings): 'avro' | 'parquet' | undefined {
  if (typeof format === 'function' && rowsAt === undefined) return undefined;
  const signature = signatureOf(head);
  return signature === AVRO ? 'avro' : signature === PARQUET ? 'parquet' : undefined;
}

/** With `rowsAt`, the settings for the envelopes. The schema is not theirs, and nor is the format if they are JSON. */
export function settingsFor(head: Uint8Array, settings: Settings): Settings {
  const { format, rowsAt } = settings;
  if (rowsAt === undefined) return settings;
  const isJson = format === 'lines' || startsAsJson(head);
  return { ...settings, shape: UNKNOWN, scanner: undefined, format: isJson ? 'json' : format };
}

export function startsAsJson(head: Uint8Array): boolean {
  const start = new TextStream(markedEncoding(head)).decode(head.subarray(0, SIGNATURE_BYTES), false);
  return /^(?:\{["\s]|\[[{\s\]]|[{[]$)/.test(start);
}

/** The format of a file, by its name and its first lines. */
export function detectFormat(name: string, head: string, shape: Shape): TextFormat {
  const extension = /\.(\w+)(?:\.gz(?:ip)?)?$/.exec(name.toLowerCase())?.[1] ?? '';
  if (['json', 'jsonl', 'ndjson'].includes(extension)) return 'json';
  if (shape.kind === 'text') return 'lines';
  if (/^\s*(?:\[\s*)?\{\s*["}]|^\s*\[\s*\]/.test(head)) return 'json';
  if (['csv', 'tsv', 'tab', 'psv'].includes(extension)) return 'csv';
  if (/^[ \t]*\[?\{\s*"/m.test(head)) return 'json';
  return shape.fields || /[,;\t|]/.test(head) ? 'csv' : 'lines';
}

function signatureOf(head: Uint8Array): string {
  return asBuffer(head).toString('hex', 0, SIGNATURE_BYTES);
}

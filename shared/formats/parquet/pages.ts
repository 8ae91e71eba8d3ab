import { crc32 } from 'node:zlib';
import type { ColumnMetaData, PageHeader, SchemaElement } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { getMaxDefinitionLevel, getMaxRepetitionLevel, getSchemaPath, isFlatColumn } from 'hyparquet/src/schema.js';
import { asBuffer } from '../../codec/buffers.js';
import { quote } from '../quote.js';
import { correctDeltas, DECOMPRESSORS } from './codecs.js';

const CODECS = ['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'BROTLI', 'ZSTD'];
/** Writers pad a page's last run. */
const SPARE_VALUES = 65_536;

/**
 * The library ignores checksums, and makes as many values as a page or a run in it claims to have. One wrong byte could
 * so end the process, again on every try. A chunk's pages are therefore checked before the library sees them.
 */
export function checkPages(
  bytes: ArrayBuffer,
  chunk: ColumnMetaData,
  schema: SchemaElement[],
  most: { readonly bytes: number; readonly values: number },
): void {
  const fault = (problem: string): Error => new Error(`the column ${quote(chunk.path_in_schema.join('.'))} ${problem}`);
  if (!CODECS.includes(chunk.codec)) throw fault(`is compressed with ${chunk.codec}. Use Snappy, gzip or Zstandard`);
  const path = getSchemaPath(schema, chunk.path_in_schema);
  const levelBits = [getMaxRepetitionLevel(path), getMaxDefinitionLevel(path)].map((most) => 32 - Math.clz32(most));
  const reader = { view: new DataView(bytes), offset: 0 };
  let valuesLeft = Number(chunk.num_values);
  let bytesLeft = most.bytes;
  // The library reads a flat column up to its last value, and any other to its last byte.
  while (valuesLeft > 0 || (!isFlatColumn(path) && reader.offset < bytes.byteLength - 1)) {
    const page = parquetHeader(reader);
    const { compressed_page_size: size, uncompressed_page_size: plainSize } = page;
    const values = (page.data_page_header_v2 ?? page.data_page_header)?.num_values ?? 0;
    const nulls = page.data_page_header_v2?.num_nulls ?? 0;
    const entries = page.dictionary_page_header?.num_values ?? 0;
    const fits = size >= 0 && reader.offset + size <= bytes.byteLength && plainSize >= 0 && plainSize <= bytesLeft;
    if (!fits || !(nulls >= 0 && nulls <= values && values <= valuesLeft && entries <= 8 * plainSize))
      throw fault('is damaged');
    if (values > most.values) throw fault('has too many values in a page. Write smaller pages, or raise maxBytes');
    const stored = new Uint8Array(bytes, reader.offset, size);
    if (page.crc !== undefined && page.crc >>> 0 !== crc32(stored)) throw fault('is damaged: a checksum is wrong');
    for (const [runs, bits] of runsIn(stored, page, chunk, levelBits)) {
      if (overruns(runs, bits, values)) throw fault('is damaged: a run is longer than its page');
    }
    if (chunk.type === 'INT32') correctDeltas(stored, page, chunk.codec, levelBits.filter(Boolean).length);
    reader.offset += size;
    valuesLeft -= values;
    bytesLeft -= plainSize;
  }
}

/** Where each run-length encoded part of a page starts, and the bits of a value there. */
function* runsIn(
  stored: Uint8Array,
  page: PageHeader,
  { codec, type }: ColumnMetaData,
  levelBits: readonly number[],
): Generator<[Uint8Array, number]> {
  const second = page.type === 'DATA_PAGE_V2' ? page.data_page_header_v2 : undefined;
  const encoding = (second ?? page.data_page_header)?.encoding;
  if (encoding === undefined) return;
  const hasRuns = encoding === 'RLE' || encoding.endsWith('_DICTIONARY');
  let rest = stored;
  if (second) {
    const lengths = [second.repetition_levels_byte_length, second.definition_levels_byte_length];
    if (!lengths.every((length) => length >= 0)) throw new Error('a page has levels of a negative length');
    for (const [at, bits] of levelBits.entries()) {
      if (bits > 0) yield [rest, bits];
      rest = rest.subarray(lengths[at]);
    }
    const plainSize = page.uncompressed_page_size - lengths[0] - lengths[1];
    if (hasRuns && second.is_compressed !== false) rest = decompressPage(rest, plainSize, codec, DECOMPRESSORS);
  } else {
    if (hasRuns || levelBits[1] > 0) rest = decompressPage(rest, page.uncompressed_page_size, codec, DECOMPRESSORS);
    for (const bits of levelBits.filter((each) => each > 0)) {
      yield [rest.subarray(4), bits];
      rest = rest.subarray(4 + asBuffer(rest).readUInt32LE());
    }
  }
  if (!hasRuns) return;
  yield (second ? encoding === 'RLE' : type === 'BOOLEAN') ? [rest.subarray(4), 1] : [rest.subarray(1), rest[0]];
}

function overruns(runs: Uint8Array, bits: number, values: number): boolean {
  let seen = 0;
  for (let at = 0; at < runs.length && seen < values;) {
    let header = 0;
    for (let factor = 1; factor === 1 || runs[at - 1] > 0x7f; factor *= 128) header += (runs[at++] & 0x7f) * factor;
    const count = Math.floor(header / 2);
    const isPacked = header % 2 === 1;
    seen += isPacked ? 8 * count : count;
    at += isPacked ? count * bits : Math.ceil(bits / 8);
  }
  return !(seen <= values + SPARE_VALUES);
}

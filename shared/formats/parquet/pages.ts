import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { unzstd } from '../compression.js';
import { quote } from '../quote.js';

const CODECS = ['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'BROTLI', 'ZSTD'];

/** The library has Snappy itself. */
export function decompressors(): Compressors {
  return {
    GZIP: (bytes, length) => gunzipSync(bytes, { maxOutputLength: length || 1 }),
    BROTLI: (bytes, length) => brotliDecompressSync(bytes, { maxOutputLength: length || 1 }),
    ZSTD: unzstd,
  };
}

/** The library allocates whatever a page says that it holds, and ignores checksums. So the pages are checked first. */
export function checkPages(bytes: ArrayBuffer, chunk: ColumnMetaData, mostValues: number): void {
  const column = `the column ${quote(chunk.path_in_schema.join('.'))}`;
  if (!CODECS.includes(chunk.codec))
    throw new Error(`${column} is compressed with ${chunk.codec}. Use Snappy, gzip or Zstandard`);
  const reader = { view: new DataView(bytes), offset: 0 };
  let valuesLeft = Number(chunk.num_values);
  let bytesLeft = Number(chunk.total_uncompressed_size);
  while (valuesLeft > 0) {
    const page = parquetHeader(reader);
    const { compressed_page_size: size, uncompressed_page_size: plainSize } = page;
    const values = (page.data_page_header ?? page.data_page_header_v2)?.num_values ?? 0;
    const entries = page.dictionary_page_header?.num_values ?? 0;
    const fits = size >= 0 && reader.offset + size <= bytes.byteLength && plainSize >= 0 && plainSize <= bytesLeft;
    if (!fits || !(values >= 0 && values <= valuesLeft && entries <= 8 * plainSize))
      throw new Error(`${column} is damaged`);
    if (values > mostValues)
      throw new Error(`${column} has too many values in a page. Write smaller pages, or raise maxBytes`);
    if (page.crc !== undefined && page.crc >>> 0 !== crc32(new Uint8Array(bytes, reader.offset, size))) {
      throw new Error(`${column} is damaged: a checksum is wrong`);
    }
    reader.offset += size;
    valuesLeft -= values;
    bytesLeft -= plainSize;
  }
}

import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { CompressionCodec, Compressors, PageHeader } from 'hyparquet';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { readVarInt, readZigZagBigInt } from 'hyparquet/src/thrift.js';
import { unzstd } from '../compression.js';

type Decompress = (bytes: Uint8Array, length: number) => Uint8Array;

/** The pages that were corrected once decompressed, by their chunk and their place in it. */
const corrected = new WeakMap<ArrayBufferLike, Map<number, Uint8Array>>();

function orCorrected(decompress: Decompress): Decompress {
  return (bytes, length) => corrected.get(bytes.buffer)?.get(bytes.byteOffset) ?? decompress(bytes, length);
}

export const DECOMPRESSORS: Compressors = {
  SNAPPY: orCorrected((bytes, length) => decompressPage(bytes, length, 'SNAPPY', undefined)),
  GZIP: orCorrected((bytes, length) => gunzipSync(bytes, { maxOutputLength: length || 1 })),
  BROTLI: orCorrected((bytes, length) => brotliDecompressSync(bytes, { maxOutputLength: length || 1 })),
  ZSTD: orCorrected(unzstd),
};

/**
 * A page of 32-bit deltas can start with an unsigned value, as DuckDB writes it. The library drops that value's top bit,
 * and so reads the whole page 2^31 off. This writes it again as the signed value of the same bits, in as many bytes.
 */
export function correctDeltas(stored: Uint8Array, page: PageHeader, codec: CompressionCodec, levels: number): void {
  const second = page.type === 'DATA_PAGE_V2' ? page.data_page_header_v2 : undefined;
  if ((second ?? page.data_page_header)?.encoding !== 'DELTA_BINARY_PACKED') return;
  const levelBytes = second ? second.repetition_levels_byte_length + second.definition_levels_byte_length : 0;
  const packed = stored.subarray(levelBytes);
  const used = second?.is_compressed === false ? 'UNCOMPRESSED' : codec;
  const plain = decompressPage(packed, page.uncompressed_page_size - levelBytes, used, DECOMPRESSORS);
  const reader = { view: new DataView(plain.buffer, plain.byteOffset, plain.length), offset: 0 };
  for (let left = second ? 0 : levels; left > 0; left--)
    reader.offset += 4 + reader.view.getUint32(reader.offset, true);
  // The size of a block, its number of parts, and the number of values.
  for (let left = 3; left > 0; left--) readVarInt(reader);

  const start = reader.offset;
  const first = readZigZagBigInt(reader);
  const signed = BigInt.asIntN(32, first);
  if (signed === first) return;
  let zigzag = (signed << 1n) ^ (signed >> 31n);
  for (let at = start; at < reader.offset; at++, zigzag >>= 7n)
    plain[at] = Number(zigzag & 0x7fn) | (at < reader.offset - 1 ? 0x80 : 0);
  const pages = corrected.get(packed.buffer) ?? new Map<number, Uint8Array>();
  corrected.set(packed.buffer, pages.set(packed.byteOffset, plain));
}

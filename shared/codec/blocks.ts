import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { BUDGETS } from '../ports/budgets.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { type Column, readColumn, writeColumn } from './columns.js';
import { NO_BYTES } from './envelope.js';

/**
 * Rows as columns of one length, under a JSON header. Segments, state, outboxes and dead letters are all lists of
 * blocks. Stored as:
 *
 *     0 | header | rows u32 | columns u32 | each column       or       1 | length u32 | a deflated list of blocks
 */
export interface Block<Header = unknown> {
  readonly header: Header;
  readonly columns: Column[];
  /**
   * For this many levels of objects and arrays, nothing depends on two references leading to the same one. Those can
   * then be stored a field at a time, which is faster and smaller. The number itself is not stored.
   */
  readonly plainLevels?: number;
  /**
   * A cache of each column's bytes, which encoding fills. Pass an empty list if the columns will never change and may be
   * stored twice. Another block that has the same column in the same place can then reuse the bytes.
   */
  readonly encodings?: (Uint8Array | undefined)[];
}

/** A `plainLevels` that is enough for any row that is not unusually deep. */
export const ALL_LEVELS = 6;

const PLAIN = 0;
const DEFLATED = 1;

export function encodeBlocks(given: Iterable<Block>): Uint8Array {
  const blocks = [...given];
  if (blocks.length === 0) return NO_BYTES;
  const writer = new ByteWriter();
  const toKeep: { encodings: NonNullable<Block['encodings']>; at: number; start: number; end: number }[] = [];
  for (const { header, columns, plainLevels, encodings } of blocks) {
    writer.byte(PLAIN);
    writer.json(header);
    writer.count(columns[0]?.length ?? 0);
    writer.count(columns.length);
    columns.forEach((column, at) => {
      if (encodings?.[at]) return writer.insert(encodings[at]);
      const start = writer.size;
      writeColumn(writer, column, plainLevels);
      if (encodings) toKeep.push({ encodings, at, start, end: writer.size });
    });
  }
  const bytes = writer.finish();
  for (const { encodings, at, start, end } of toKeep) encodings[at] = bytes.subarray(start, end);
  return bytes;
}

/** Encoded blocks, smaller. Encodings can be joined end to end, deflated or not. */
export function deflateBlocks(encoded: Uint8Array): Uint8Array {
  const deflated = deflateRawSync(encoded, { level: 1 });
  const prefix = Buffer.of(DEFLATED, 0, 0, 0, 0);
  prefix.writeUInt32LE(deflated.length, 1);
  return Buffer.concat([prefix, deflated]);
}

/**
 * Encodes and deflates a few blocks at a time. `bytes` is the size before deflating. A large block of rows stays as it is:
 * its repeats are gone already, and its text would take longer to deflate than all else that is done with it.
 */
export function packBlocks(blocks: Iterable<Block>): { body: Uint8Array; bytes: number } {
  const parts: Uint8Array[] = [];
  let waiting: Uint8Array[] = [];
  let [bytes, packedBytes] = [0, 0];
  const pack = (): void => {
    if (waiting.length > 0) parts.push(deflateBlocks(waiting.length === 1 ? waiting[0] : Buffer.concat(waiting)));
    [waiting, packedBytes] = [[], bytes];
  };
  for (const block of blocks) {
    const encoded = encodeBlocks([block]);
    const staysWhole = block.plainLevels && encoded.length >= BUDGETS.deflateBytes;
    if (staysWhole) pack();
    (staysWhole ? parts : waiting).push(encoded);
    bytes += encoded.length;
    if (bytes - packedBytes >= BUDGETS.deflateBytes) pack();
  }
  pack();
  return { body: Buffer.concat(parts), bytes };
}

export function* decodeBlocks(bytes: Uint8Array): Generator<Block> {
  const reader = new ByteReader(bytes);
  while (!reader.done) {
    if (reader.byte() === DEFLATED) {
      yield* decodeBlocks(inflateRawSync(reader.run()));
      continue;
    }
    const header = reader.json();
    const rows = reader.count();
    yield { header, columns: Array.from({ length: reader.count() }, () => readColumn(reader, rows)) };
  }
}

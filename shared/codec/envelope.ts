import { crc32 } from 'node:zlib';
import { asBuffer } from './buffers.js';

/**
 * Every stored row, little-endian:
 *
 *     version u8 | CRC-32 of the rest u32 | length of meta u32 | meta, as JSON | body
 *
 * The version covers all that a row holds, the blocks in its body included. Version 2 only adds fields and kinds of
 * record to version 1, so one reader serves both.
 */
export const FORMAT_VERSION = 2;
const CHECKED_FROM = 5;
const META_FROM = 9;

/** Stored data that this release cannot trust. */
export class StoredDataError extends Error {
  override readonly name = 'StoredDataError';
}

/** Undefined in place of a `StoredDataError`, for a reset, which is the way out of one. */
export function unlessDamaged<Value>(read: Promise<Value>): Promise<Value | undefined> {
  return read.catch((error: unknown) => {
    if (error instanceof StoredDataError) return undefined;
    throw error;
  });
}

export interface Envelope<Meta> {
  readonly meta: Meta;
  readonly body: Uint8Array;
}

export const NO_BYTES: Uint8Array = new Uint8Array();

export function seal(meta: unknown, body: Uint8Array = NO_BYTES): Uint8Array {
  const text = JSON.stringify(meta);
  const metaBytes = Buffer.byteLength(text);
  const bytes = Buffer.allocUnsafe(META_FROM + metaBytes + body.length);
  bytes[0] = FORMAT_VERSION;
  bytes.writeUInt32LE(metaBytes, CHECKED_FROM);
  bytes.write(text, META_FROM);
  bytes.set(body, META_FROM + metaBytes);
  bytes.writeUInt32LE(crc32(bytes.subarray(CHECKED_FROM)), 1);
  return bytes;
}

/** `where` names the row in an error. */
export function unseal<Meta>(data: Uint8Array, where: string): Envelope<Meta> {
  const bytes = asBuffer(data);
  if (bytes.length > 0 && (bytes[0] < 1 || bytes[0] > FORMAT_VERSION)) {
    throw new StoredDataError(
      `The stored row ${where} has format version ${bytes[0]}, and this release reads up to version ${FORMAT_VERSION}. ` +
        'Deploy the release of Tidemark that wrote it, or a later one.',
    );
  }
  if (bytes.length < META_FROM || bytes.readUInt32LE(1) !== crc32(bytes.subarray(CHECKED_FROM))) {
    throw new StoredDataError(
      `The stored row ${where} has a bad checksum, so it was damaged or edited. ` +
        'Restore the table, or run `tidemark reset` to compute the result again.',
    );
  }
  const bodyFrom = META_FROM + bytes.readUInt32LE(CHECKED_FROM);
  return { meta: JSON.parse(bytes.toString('utf8', META_FROM, bodyFrom)) as Meta, body: bytes.subarray(bodyFrom) };
}

import { loadLibrary } from './load-library.js';

import type * as Fzstd from 'fzstd';

interface Snappy {
  uncompress(bytes: Uint8Array, maxLength: number): Uint8Array;
}

const SINGLE_SEGMENT = 0x20;

/** This and `unzstd` throw a `RangeError` once they know that the result passes `maxBytes`, as `node:zlib` does. */
export function unsnappy(bytes: Uint8Array, maxBytes: number): Uint8Array {
  let length = 0;
  for (let at = 0; at < 5 && (at === 0 || bytes[at - 1] > 0x7f); at++) length += (bytes[at] & 0x7f) * 128 ** at;
  if (length > maxBytes) throw new RangeError('too large');
  return (loadLibrary('snappyjs') as Snappy).uncompress(bytes, maxBytes);
}

export function unzstd(bytes: Uint8Array, maxBytes: number): Uint8Array {
  const { Decompress } = loadLibrary('fzstd') as typeof Fzstd;
  const blocks: Uint8Array[] = [];
  let length = 0;
  const stream = new Decompress((block) => {
    if ((length += block.length) > maxBytes) throw new RangeError('too large');
    blocks.push(block);
  });
  stream.push(withWindowOf(maxBytes, bytes), true);
  return Buffer.concat(blocks);
}

/** The library allocates the window that a frame asks for, and moves it for each block. None need outgrow the result. */
function withWindowOf(maxBytes: number, frame: Uint8Array): Uint8Array {
  const copy = Buffer.concat([frame], Math.max(frame.length, 6));
  const flags = copy[4];
  if (flags & SINGLE_SEGMENT) {
    const start = 5 + [0, 1, 2, 4][flags & 3];
    const size = copy.subarray(start, start + 2 ** (flags >> 6)).reduceRight((total, byte) => total * 256 + byte, 0);
    if (size > maxBytes) throw new RangeError('too large');
  } else {
    copy[5] = Math.min(copy[5], Math.max(7, Math.ceil(Math.log2(maxBytes)) - 10) << 3);
  }
  return copy;
}

import { createGunzip, gunzipSync } from 'node:zlib';
import { messageOf } from '../ports/errors.js';
import { tooLarge, UnreadableError } from './elements.js';
import { CUT, isPause, REST } from './pauses.js';

/** Gzip expands a thousandfold at most, so this bounds what one step holds. */
const STEP_BYTES = 16 * 1024;

interface Gunzipped {
  readonly buffer: Uint8Array;
  readonly engine: { readonly bytesWritten: number };
}

export function isGzip(head: Uint8Array): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

export function gunzipBody(body: Uint8Array, maxBytes: number): Uint8Array {
  try {
    // The typings lack what `info` gives.
    const { buffer, engine } = gunzipSync(body, { maxOutputLength: maxBytes, info: true }) as unknown as Gunzipped;
    refuseLeftover(body.subarray(engine.bytesWritten));
    return buffer;
  } catch (error) {
    if (error instanceof UnreadableError) throw error;
    throw error instanceof RangeError ? new UnreadableError(tooLarge('The unzipped body', maxBytes)) : damaged(error);
  }
}

/**
 * Gives all that can be unzipped before it throws for damage, which a piped stream would not. An error of `chunks`
 * itself passes through as it is, so an outage is never taken for a damaged file.
 */
export async function* gunzipChunks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  const output: Uint8Array[] = [];
  let wake: (error?: Error | null) => void = () => undefined;
  let unzipped = 0;
  let trailer = Buffer.alloc(4);
  gunzip.on('data', (chunk: Uint8Array) => {
    output.push(chunk);
    unzipped += chunk.length;
  });
  gunzip.on('error', (error) => wake(error));
  async function* step(start: (done: typeof wake) => void): AsyncGenerator<Uint8Array> {
    const error = await new Promise<Error | null | undefined>((resolve) => start((wake = resolve)));
    yield* output.splice(0);
    if (error) throw damaged(error);
  }
  try {
    for await (const chunk of chunks) {
      // Whole gzip data ends with its length. Anything else means that its last line may be half of one.
      if (isPause(chunk)) yield chunk === REST && trailer.readUInt32LE() > unzipped ? CUT : chunk;
      trailer = Buffer.concat([trailer, chunk.subarray(-4)]).subarray(-4);
      for (let at = 0; at < chunk.length; at += STEP_BYTES) {
        const piece = chunk.subarray(at, at + STEP_BYTES);
        const before = gunzip.bytesWritten;
        if (!gunzip.readableEnded) yield* step((done) => gunzip.write(piece, done));
        refuseLeftover(piece.subarray(gunzip.bytesWritten - before));
      }
    }
    if (!gunzip.readableEnded) yield* step((done) => gunzip.once('end', done).end());
  } finally {
    gunzip.destroy();
  }
}

/** Node stops without a word at some bytes that follow the gzip data. Padding and a line end lose nothing. */
function refuseLeftover(bytes: Uint8Array): void {
  if (bytes.some((byte) => byte > 0x20)) throw damaged('other data follows it');
}

function damaged(cause: unknown): UnreadableError {
  return new UnreadableError(`The gzip data is cut short or damaged (${messageOf(cause)})`);
}

import { messageOf, QueryError } from '../ports/errors.js';
import { AvroContainer } from './avro/container.js';
import { decode } from './body.js';
import { containerOf, settingsFor, SIGNATURE_BYTES } from './detect.js';
import { tooLarge, Undecodable, unfinished, UnreadableError, type FileElements } from './elements.js';
import type { FileSplitter } from './elements.js';
import type { Envelopes, Opened } from './envelopes.js';
import { gunzipChunks, isGzip } from './gzip.js';
import type { Decoder, Settings } from './options.js';
import type { RandomAccess } from './parquet/file.js';
import { CUT, isPause, PAUSE, REST } from './pauses.js';
import { TextFile } from './text-file.js';

export type { FileElements };

export interface FileInput {
  readonly name: string;
  /** Those of a file that grows have pauses among them, each of which gets one answer. */
  readonly chunks: AsyncIterable<Uint8Array>;
  /** The bytes come as they are typed or sent, so nothing may wait for more of them. */
  readonly live?: boolean;
  /** Parquet is read from its end. Without this, such a file is held in memory. */
  readonly access?: RandomAccess;
}

/** A file's first bytes, which show what it is, and all its chunks with those. */
interface Start {
  readonly head: Uint8Array;
  readonly chunks: AsyncIterable<Uint8Array>;
}

/** Small enough that a step's elements die young, which makes them cheap to collect. */
const STEP_BYTES = 64 * 1024;
const PAUSED: FileElements = { elements: [], bytes: 0, isPause: true };

/**
 * A file's elements in bounded memory, the same ones however its bytes are cut into chunks. What is wrong with the
 * bytes becomes an element that `parse` rejects. Only an error of `chunks` or `access` is thrown.
 */
export async function* splitFile(file: FileInput, given: Settings): AsyncGenerator<FileElements, void> {
  const opened: AsyncIterator<Uint8Array>[] = [];
  const startOf = (chunks: AsyncIterable<Uint8Array>): AsyncGenerator<FileElements, Start | undefined> => {
    opened.unshift(chunks[Symbol.asyncIterator]());
    return readStart(opened[0], file.live);
  };
  let splitter: FileSplitter | undefined;
  try {
    const stored = yield* startOf(file.chunks);
    const start = stored && isGzip(stored.head) ? yield* startOf(gunzipChunks(stored.chunks)) : stored;
    if (!start) return;
    const container = containerOf(start.head, given);
    const settings = settingsFor(start.head, given);
    const { format, maxBytes } = settings;
    if (container === 'parquet') return yield* splitParquet(start, start === stored ? file.access : undefined, given);
    if (container === 'avro') splitter = new AvroContainer(maxBytes);
    else if (typeof format === 'function') return yield* decodeWhole(start, format, maxBytes);
    else splitter = new TextFile(file, format, settings);
    yield* drive(splitter, start.chunks);
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
    const { bytes, line } = splitter?.breakOff() ?? { bytes: new Uint8Array(), line: 1 };
    yield* splitter?.take() ?? [];
    const lines = line === undefined ? undefined : [line];
    yield { elements: [new Undecodable(error.message, bytes)], lines, bytes: bytes.length, isRemainder: true };
  } finally {
    for (const iterator of opened) await iterator.return?.();
  }
}

/** The rows in a file's envelopes, each with the line on which its envelope starts. */
export async function* openEnvelopes(
  pieces: AsyncIterable<FileElements>,
  envelopes: Envelopes,
): AsyncGenerator<FileElements, void> {
  for await (const piece of pieces) {
    let elements: unknown[] = [];
    let lines: number[] = [];
    let bytes = 0;
    for (const [at, element] of piece.elements.entries()) {
      const out: Opened = { rows: [], bytes: 0 };
      envelopes.open(element, out);
      for (const row of out.rows) {
        elements.push(row);
        if (piece.lines) lines.push(piece.lines[at]);
      }
      // Bodies that are zipped can be far larger than the piece that holds them.
      if ((bytes += out.bytes) < STEP_BYTES) continue;
      yield { elements, lines: piece.lines && lines, bytes };
      [elements, lines, bytes] = [[], [], 0];
    }
    yield { ...piece, elements, lines: piece.lines && lines };
  }
}

async function* drive(splitter: FileSplitter, chunks: AsyncIterable<Uint8Array>): AsyncGenerator<FileElements, void> {
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += STEP_BYTES) {
      splitter.push(chunk.subarray(at, at + STEP_BYTES));
      yield* splitter.take();
    }
    if (!isPause(chunk)) continue;
    splitter.pause(chunk === REST);
    yield* splitter.take();
    yield chunk === CUT ? { ...PAUSED, elements: [unfinished('its gzip data')] } : PAUSED;
  }
  splitter.end();
  yield* splitter.take();
}

async function* splitParquet(
  start: Start,
  access: RandomAccess | undefined,
  settings: Settings,
): AsyncGenerator<FileElements, void> {
  const { inMemory, readParquet } = await import('./parquet/file.js');
  const what = 'Parquet that is zipped, piped or appended to is read whole, and this file';
  if (access) yield* readParquet(access, settings);
  else yield* whenWhole(start, what, settings.maxBytes, (bytes) => readParquet(inMemory(bytes), settings));
}

function decodeWhole(start: Start, decoder: Decoder, maxBytes: number): AsyncGenerator<FileElements, void> {
  return whenWhole(start, 'A file that a decoder reads whole', maxBytes, (bytes) => {
    try {
      return [{ elements: decode(decoder, bytes), bytes: bytes.length }];
    } catch (error) {
      if (error instanceof QueryError) throw error;
      return [remainder(error, bytes)];
    }
  });
}

/** For a format that needs all of a file. One that grows is whole at its first rest. */
async function* whenWhole(
  start: Start,
  what: string,
  maxBytes: number,
  split: (bytes: Uint8Array) => Iterable<FileElements> | AsyncIterable<FileElements>,
): AsyncGenerator<FileElements, void> {
  let chunks: Uint8Array[] | undefined = [];
  let length = 0;
  try {
    for await (const chunk of start.chunks) {
      if (chunks && isPause(chunk) && chunk !== PAUSE) {
        yield* split(Buffer.concat(chunks));
        chunks = undefined;
      }
      if (isPause(chunk)) yield PAUSED;
      else if (!chunks)
        throw new UnreadableError('The file has grown after it was read whole. Write a new file instead');
      else if ((length += chunk.length) > maxBytes) throw new UnreadableError(tooLarge(what, maxBytes));
      else chunks.push(chunk);
    }
  } catch (error) {
    if (!(error instanceof UnreadableError)) throw error;
    yield remainder(error, Buffer.concat(chunks ?? []));
    return;
  }
  if (chunks) yield* split(Buffer.concat(chunks));
}

function remainder(error: unknown, bytes: Uint8Array): FileElements {
  return { elements: [new Undecodable(messageOf(error), bytes)], bytes: bytes.length, isRemainder: true };
}

/** Undefined for a file with no bytes. */
async function* readStart(
  rest: AsyncIterator<Uint8Array>,
  live: boolean | undefined,
): AsyncGenerator<FileElements, Start | undefined> {
  let head: Uint8Array = new Uint8Array();
  const read: Uint8Array[] = [];
  while (head.length < SIGNATURE_BYTES && !(live && head.includes(0x0a)) && read.length === 0) {
    const next = await rest.next();
    if (next.done) break;
    if (!isPause(next.value)) head = head.length > 0 ? Buffer.concat([head, next.value]) : next.value;
    else if (next.value === PAUSE || head.length === 0) yield PAUSED;
    else read.push(next.value);
  }
  if (head.length === 0) return undefined;
  const chunks = (async function* () {
    yield* [head, ...read];
    yield* { [Symbol.asyncIterator]: () => rest };
  })();
  return { head, chunks };
}

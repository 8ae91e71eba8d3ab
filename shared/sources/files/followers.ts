import { Undecodable, type FileElements } from '../../formats/elements.js';
import { PAUSE, REST } from '../../formats/pauses.js';
import type { FileReader } from '../../formats/reader.js';
import { BUDGETS } from '../../ports/budgets.js';
import { type ByteRange, FileGoneError, type Folder } from '../../ports/folder.js';
import type { Entry, Piece } from './entry.js';
import { tailOf } from './growth.js';

/** A decoder keeps its file's first chunk. */
const FIRST_CHUNK_BYTES = 64;

/**
 * Reads the pieces of files that grow. A piece's elements are those that its bytes make whole, which may start in an
 * earlier piece and need the file's header. So each file's decoder is kept for its next piece, and one that is missing
 * is brought there by decoding from the top.
 */
export class Followers {
  /** By the sequence number of the last piece that each has read, oldest first. */
  readonly #idle = new Map<number, Follower>();

  constructor(
    private readonly folder: Folder,
    private readonly reader: FileReader<unknown>,
  ) {}

  async *read(entry: Entry, { from, after = -1, restedAt = 0, rests }: Piece): AsyncGenerator<FileElements, void> {
    // It is taken out, so that two reads never share it and one that fails leaves nothing behind.
    let follower = this.#idle.get(after);
    this.#idle.delete(after);
    if (follower?.name !== entry.name || follower.offset !== from) follower = undefined;

    if (from < entry.size || rests) {
      follower ??= new Follower(entry.name, this.folder, this.reader);
      if (follower.offset < restedAt) await follower.skip(entry, restedAt, REST);
      if (follower.offset < from) await follower.skip(entry, from, PAUSE);
      if (follower.fault === undefined) yield* follower.advance(entry, entry.size, rests ? REST : PAUSE);
      else yield { elements: [new Undecodable(`What was appended cannot be read: ${follower.fault}`)], bytes: 0 };
    }

    if (follower && follower.fault === undefined) this.#idle.set(entry.sequenceNumber, follower);
    for (const key of this.#idle.keys()) {
      if (this.#idle.size <= BUDGETS.followedFiles) break;
      this.#idle.delete(key);
    }
  }

  clear(): void {
    this.#idle.clear();
  }
}

/** One file's decoder, which is fed a range at a time. */
class Follower {
  offset = 0;
  /** Why nothing more can be decoded. */
  fault: string | undefined;
  readonly #pieces: AsyncIterator<FileElements>;
  #feed: AsyncIterable<Uint8Array> | undefined;

  constructor(
    readonly name: string,
    private readonly folder: Folder,
    reader: FileReader<unknown>,
  ) {
    this.#pieces = reader.splitFile({ name, chunks: this.#chunks() })[Symbol.asyncIterator]();
  }

  async *advance(entry: Entry, end: number, pause: Uint8Array): AsyncGenerator<FileElements, void> {
    this.#feed = this.#bytesOf(entry, { start: this.offset, end }, pause);
    this.offset = end;
    while (this.fault === undefined) {
      const next = await this.#pieces.next();
      if (next.done) throw new Error(`The decoder of ${this.name} ended before its file did.`);
      const { elements, isRemainder, isPause } = next.value;
      if (isRemainder) this.fault = elements.find((each) => each instanceof Undecodable)?.reason ?? 'it is damaged';
      yield next.value;
      if (isPause) return;
    }
  }

  async skip(entry: Entry, end: number, pause: Uint8Array): Promise<void> {
    const pieces = this.advance(entry, end, pause);
    while (!(await pieces.next()).done);
  }

  /** The decoder answers a pause before it asks for more, so there is always a feed when it does. */
  async *#chunks(): AsyncGenerator<Uint8Array> {
    for (let feed = this.#feed; feed; feed = this.#feed) {
      this.#feed = undefined;
      yield* feed;
    }
  }

  /** The ETag of such a file changes all the time, so its content is checked after each range instead. */
  async *#bytesOf(entry: Entry, { start, end }: ByteRange, pause: Uint8Array): AsyncGenerator<Uint8Array> {
    for (let at = start; at < end; at += BUDGETS.fileRangeBytes) {
      const range = { start: at, end: Math.min(end, at + BUDGETS.fileRangeBytes) };
      const bytes = await this.folder.peek(entry.name, range);
      const isSame = bytes.length === range.end - at && (await tailOf(this.folder, entry)) === entry.piece?.tail;
      if (!isSame) throw new FileGoneError('overwritten');
      if (at === 0) yield Uint8Array.from(bytes.subarray(0, FIRST_CHUNK_BYTES));
      yield at === 0 ? bytes.subarray(FIRST_CHUNK_BYTES) : bytes;
    }
    yield pause;
  }
}

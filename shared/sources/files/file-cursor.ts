import { Undecodable } from '../../formats/elements.js';
import type { FileElements } from '../../formats/file.js';
import { FileGoneError } from '../../ports/folder.js';
import type { Position, SourceEvent } from '../../ports/source.js';
import type { Entry } from './entry.js';

const OVERWRITTEN =
  'The file was written again after it was found. A name counts once, so upload new rows under a new name';
const SHORTER = 'The file now has fewer elements than were read, so the format or schema has changed in its middle';

/**
 * Reads one file in parts. It starts in the middle by decoding from the top and skipping, since gzip, a header and a
 * JSON array all need what came before.
 */
export class FileCursor {
  readonly #pieces: AsyncIterator<FileElements>;
  /** Where its next part starts. */
  position: Position;
  #decoded = 0;

  constructor(
    private readonly entry: Entry,
    from: Position,
    pieces: AsyncIterable<FileElements>,
  ) {
    this.position = from;
    this.#pieces = pieces[Symbol.asyncIterator]();
  }

  /** The next part, of about `wantedBytes` once unzipped. */
  async next(
    wantedBytes: number,
    { endsListing }: { endsListing: boolean },
  ): Promise<{ event: SourceEvent; bytes: number }> {
    const { sequenceNumber, element: firstElement } = this.position;
    const { name, enqueuedMs, overwrites } = this.entry;
    const elements: unknown[] = [];
    const lines: number[] = [];
    let bytes = 0;
    let endsFile = false;
    let isCutShort = false;
    let fault = overwrites && OVERWRITTEN;
    try {
      while (!fault && !endsFile && bytes < wantedBytes) {
        const piece = await this.#pieces.next();
        if (piece.done) {
          endsFile = true;
          if (this.#decoded < firstElement) fault = SHORTER;
          continue;
        }
        const { value } = piece;
        for (let index = Math.max(0, firstElement - this.#decoded); index < value.elements.length; index++) {
          elements.push(value.elements[index]);
          if (value.lines) lines[elements.length - 1] = value.lines[index];
        }
        this.#decoded += value.elements.length;
        if (elements.length > 0) bytes += value.bytes;
      }
    } catch (error) {
      if (!(error instanceof FileGoneError)) throw error;
      fault = error.message;
      isCutShort = true;
    }
    if (fault) {
      elements.push(new Undecodable(fault));
      endsFile = true;
    }
    this.position = endsFile
      ? { sequenceNumber: sequenceNumber + 1, element: 0 }
      : { sequenceNumber, element: firstElement + elements.length };
    const holdsWatermark = !(endsFile && endsListing);
    const part = {
      file: name,
      firstElement,
      elements,
      lines,
      endsFile,
      holdsWatermark,
      ...(isCutShort && { isCutShort }),
    };
    return { event: { sequenceNumber, enqueuedMs, body: new Uint8Array(), part }, bytes };
  }
}

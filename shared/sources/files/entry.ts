import type { ListedFile } from '../../ports/folder.js';

/** Where a content stands in the catalogue. This never changes. */
export interface Place {
  readonly sequenceNumber: number;
  /** The sequence number of the first of the files that were found together with it. */
  readonly listing: number;
  /** When it was last written, but never before the entry above it. */
  readonly enqueuedMs: number;
  /** An earlier entry has this name, so this content is reported and not counted. */
  readonly overwrites?: true;
}

/** What a file that grows has gained: its bytes from here up to its size. */
export interface Piece {
  readonly from: number;
  /** The sequence number of the piece before it. */
  readonly after?: number;
  /** A hash of its last bytes. */
  readonly tail: string;
  /** The file had not grown for so long that its last line counts as it is. */
  readonly rests?: true;
  /** Where the last earlier piece that rests ends. */
  readonly restedAt?: number;
}

export interface Found extends ListedFile {
  readonly piece?: Piece;
}

export interface Entry extends Found, Place {}

/** In a page, an entry's position gives the rest of its place. */
type PagedEntry = Omit<Entry, 'sequenceNumber' | 'listing'> & { readonly endsListing?: true };

/** A page is a JSON array of whole listings, with no entry left out. */
export function encodePage(entries: readonly Entry[]): Uint8Array {
  const paged = entries.map((entry, at) => ({
    ...entry,
    sequenceNumber: undefined,
    listing: undefined,
    endsListing: entries.at(at + 1)?.listing !== entry.listing || undefined,
  }));
  return Buffer.from(JSON.stringify(paged));
}

export function decodePage(bytes: Uint8Array, first: number): Entry[] {
  let listing = first;
  return (JSON.parse(Buffer.from(bytes).toString()) as PagedEntry[]).map(({ endsListing, ...paged }, at) => {
    const entry = { ...paged, sequenceNumber: first + at, listing };
    if (endsListing) listing = first + at + 1;
    return entry;
  });
}

/** The first index below `length` that passes, or else `length`. Every index after one that passes must pass too. */
export function firstIndex(length: number, passes: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high;) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

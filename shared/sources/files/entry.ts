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

export interface Entry extends ListedFile, Place {}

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

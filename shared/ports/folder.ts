/** One content of a file, as a listing showed it. */
export interface ListedFile {
  /** Its path below the folder. */
  readonly name: string;
  readonly size: number;
  readonly modifiedMs: number;
  /** Changes with every write. */
  readonly etag: string;
  /** A hash of the content, where the store has one. It tells a repeated upload from a new content. */
  readonly hash?: string;
  /** It is of a kind that grows by appends, and nothing marks it as finished. */
  readonly mayGrow?: boolean;
  /** It is listed, but its bytes cannot be read. */
  readonly isArchived?: boolean;
}

export interface ByteRange {
  readonly start: number;
  /** Exclusive. */
  readonly end: number;
}

/** Where files arrive. Any call may throw for an outage, and is then tried again. */
export interface Folder {
  /** Every file at any depth, in any order. */
  list(): AsyncIterable<ListedFile>;
  /** The bytes of that very content. Throws `FileGoneError` once it can no longer be had. */
  read(file: ListedFile, range?: ByteRange): AsyncIterable<Uint8Array>;
  /** What a file holds there now, which is less if it is shorter. Throws `FileGoneError` if it cannot be read at all. */
  peek(name: string, range: ByteRange): Promise<Uint8Array>;
}

export class FileGoneError extends Error {
  override readonly name = 'FileGoneError';

  constructor(how: 'deleted' | 'overwritten' | 'archived') {
    super(`The file was ${how} before it was read to its end. Upload what has not counted under a new name`);
  }
}

export type Content = Pick<ListedFile, 'etag' | 'size' | 'hash'>;

export function isSameContent(a: Content, b: Content): boolean {
  return a.etag === b.etag || (a.hash !== undefined && a.hash === b.hash && a.size === b.size);
}

/** Whether a path is one that writers use for work in progress or for markers, such as `_SUCCESS` and `a.json.tmp`. */
export function isHidden(path: string): boolean {
  return /(?:^|\/)(?:\.|_[^/=]*(?:\/|$))|\.(?:tmp|_COPYING_)$/i.test(path);
}

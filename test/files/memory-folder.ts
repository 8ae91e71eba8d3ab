import { createHash } from 'node:crypto';
import {
  type ByteRange,
  FileGoneError,
  type Folder,
  isSameContent,
  type ListedFile,
} from '../../shared/ports/folder.js';

/** Files in memory, which come and go as blobs do. */
export class MemoryFolder implements Folder {
  readonly #files = new Map<string, { file: ListedFile; bytes: Uint8Array }>();
  #writes = 0;

  constructor(private readonly chunkBytes = 64 * 1024) {}

  write(name: string, content: string | Uint8Array, modifiedMs: number): void {
    const bytes = Buffer.from(content);
    const hash = createHash('sha256').update(bytes).digest('base64');
    this.#files.set(name, { file: { name, size: bytes.length, modifiedMs, etag: `${++this.#writes}`, hash }, bytes });
  }

  /** As to an append blob. */
  append(name: string, content: string | Uint8Array, modifiedMs: number): void {
    const bytes = Buffer.concat([this.#files.get(name)?.bytes ?? new Uint8Array(), Buffer.from(content)]);
    const file = { name, size: bytes.length, modifiedMs, etag: `${++this.#writes}`, mayGrow: true };
    this.#files.set(name, { file, bytes });
  }

  delete(name: string): void {
    this.#files.delete(name);
  }

  archive(name: string): void {
    const stored = this.#files.get(name);
    if (stored) stored.file = { ...stored.file, isArchived: true };
  }

  async *list(): AsyncGenerator<ListedFile> {
    yield* await Promise.resolve([...this.#files.values()].map(({ file }) => file));
  }

  async *read(file: ListedFile, { start, end }: ByteRange = { start: 0, end: file.size }): AsyncGenerator<Uint8Array> {
    for (let offset = start; offset < end; offset += this.chunkBytes) {
      const current = await Promise.resolve(this.#files.get(file.name));
      if (!current) throw new FileGoneError('deleted');
      if (!isSameContent(file, current.file)) throw new FileGoneError('overwritten');
      if (current.file.isArchived) throw new FileGoneError('archived');
      yield current.bytes.subarray(offset, Math.min(end, offset + this.chunkBytes));
    }
  }

  async peek(name: string, { start, end }: ByteRange): Promise<Uint8Array> {
    const current = await Promise.resolve(this.#files.get(name));
    if (!current || current.file.isArchived) throw new FileGoneError(current ? 'archived' : 'deleted');
    return current.bytes.subarray(start, end);
  }
}

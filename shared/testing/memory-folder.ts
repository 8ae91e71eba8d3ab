import { createHash } from 'node:crypto';
import { FileGoneError, type Folder, isSameContent, type ListedFile } from '../ports/folder.js';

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

  async *read(file: ListedFile): AsyncGenerator<Uint8Array> {
    for (let offset = 0; offset < file.size; offset += this.chunkBytes) {
      const current = await Promise.resolve(this.#files.get(file.name));
      if (!current) throw new FileGoneError('deleted');
      if (!isSameContent(file, current.file)) throw new FileGoneError('overwritten');
      if (current.file.isArchived) throw new FileGoneError('archived');
      yield current.bytes.subarray(offset, offset + this.chunkBytes);
    }
  }
}

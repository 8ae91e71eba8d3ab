import type { BlobClient, ContainerClient, RestError } from '@azure/storage-blob';
import { buffer } from 'node:stream/consumers';
import { BUDGETS } from '../ports/budgets.js';
import type { Environment } from '../ports/environment.js';
import {
  type ByteRange,
  type Content,
  FileGoneError,
  type Folder,
  isSameContent,
  type ListedFile,
} from '../ports/folder.js';
import { type Lazy, lazy } from '../tasks/lazy.js';
import { openBlobContainer } from './clients.js';
import { callService, statusOf } from './service-call.js';

export interface BlobFolderAddress {
  readonly connection: string;
  readonly container: string;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
}

/** The blobs under a prefix, in Blob storage or through the Blob endpoint of Data Lake Storage. */
export class BlobFolder implements Folder {
  readonly #container: Lazy<ContainerClient>;
  readonly #service: string;
  readonly #prefix: string;

  constructor(environment: Environment, { connection, container, prefix }: BlobFolderAddress) {
    this.#container = lazy(() => openBlobContainer(environment, connection, container));
    this.#service = `Blob container "${container}"`;
    this.#prefix = prefix;
  }

  async *list(): AsyncGenerator<ListedFile> {
    const container = await this.#container.get();
    let continuationToken: string | undefined;
    do {
      const page = await callService(this.#service, async (abortSignal) => {
        const blobs = container.listBlobsFlat({ prefix: this.#prefix, abortSignal });
        const first = await blobs.byPage({ continuationToken }).next();
        return first.done ? undefined : first.value;
      });
      for (const { name, properties } of page?.segment.blobItems ?? []) {
        yield {
          name: name.slice(this.#prefix.length),
          modifiedMs: properties.lastModified.getTime(),
          mayGrow: (properties.blobType === 'AppendBlob' && !properties.isSealed) || undefined,
          isArchived: properties.accessTier === 'Archive' || undefined,
          ...contentOf(properties),
        };
      }
      continuationToken = page?.continuationToken;
    } while (continuationToken);
  }

  async *read(file: ListedFile, { start, end }: ByteRange = { start: 0, end: file.size }): AsyncGenerator<Uint8Array> {
    const blob = (await this.#container.get()).getBlobClient(this.#prefix + file.name);
    let { etag } = file;
    for (let offset = start; offset < end;) {
      const count = Math.min(BUDGETS.fileRangeBytes, end - offset);
      const range = await callService(this.#service, (signal) => download(blob, { etag, offset, count }, signal));
      if (range instanceof Uint8Array) {
        offset += count;
        yield range;
      } else if (typeof range === 'string') {
        throw new FileGoneError(range);
      } else {
        // The same bytes uploaded again, or new metadata, change the ETag too.
        if (range.etag === etag) throw new Error(`${this.#service}: a file changed while it was read.`);
        if (!isSameContent(file, range)) throw new FileGoneError('overwritten');
        etag = range.etag;
      }
    }
  }

  async peek(name: string, range: ByteRange): Promise<Uint8Array> {
    const blob = (await this.#container.get()).getBlobClient(this.#prefix + name);
    const bytes = await callService(this.#service, (signal) => downloadCurrent(blob, range, signal));
    if (typeof bytes === 'string') throw new FileGoneError(bytes);
    return bytes;
  }
}

async function downloadCurrent(
  blob: BlobClient,
  { start, end }: ByteRange,
  abortSignal: AbortSignal,
): Promise<Uint8Array | 'deleted' | 'archived'> {
  try {
    const { readableStreamBody, contentLength } = await blob.download(start, end - start, { abortSignal });
    const bytes = readableStreamBody && (await buffer(readableStreamBody));
    if (!bytes || bytes.length !== contentLength)
      throw new Error(`it sent ${bytes?.length ?? 0} of ${contentLength} bytes`);
    return bytes;
  } catch (error) {
    return statusOf(error) === 416 ? new Uint8Array() : fateOf(error);
  }
}

/** The bytes, or else what has become of the blob. */
async function download(
  blob: BlobClient,
  { etag, offset, count }: { etag: string; offset: number; count: number },
  abortSignal: AbortSignal,
): Promise<Uint8Array | Content | 'deleted' | 'archived'> {
  try {
    const { readableStreamBody } = await blob.download(offset, count, { conditions: { ifMatch: etag }, abortSignal });
    const bytes = readableStreamBody && (await buffer(readableStreamBody));
    if (bytes?.length !== count) throw new Error(`it sent ${bytes?.length ?? 0} of ${count} bytes`);
    return bytes;
  } catch (error) {
    if (statusOf(error) !== 412 && statusOf(error) !== 416) return fateOf(error);
    return blob.getProperties({ abortSignal }).then(contentOf, fateOf);
  }
}

/** Only the service's word on this one blob makes a dead letter. A missing container or a proxy's 404 is an outage. */
function fateOf(error: unknown): 'deleted' | 'archived' {
  const code = (error as Partial<RestError>).response?.headers.get('x-ms-error-code');
  if (code === 'BlobNotFound') return 'deleted';
  if (code === 'BlobArchived') return 'archived';
  throw error;
}

function contentOf(properties: { etag?: string; contentLength?: number; contentMD5?: Uint8Array }): Content {
  const { etag = '', contentLength = 0, contentMD5 } = properties;
  const hash = contentMD5?.length ? Buffer.from(contentMD5).toString('base64') : undefined;
  // A listing gives the ETag without the quotes that a header has.
  return { etag: `"${etag.replaceAll('"', '')}"`, size: contentLength, hash };
}

import { createHash } from 'node:crypto';
import { FileGoneError, type Folder, type ListedFile } from '../../ports/folder.js';
import type { Entry, Found } from './entry.js';

/** The bytes at a file's end that tell whether a longer one still starts with it. */
const TAIL_BYTES = 1024;

/** Whether nothing of a file that grows is left to read. */
export function isAtRest({ size, piece }: Entry): boolean {
  return piece?.rests === true || piece?.restedAt === size;
}

/**
 * What a file has gained since its last entry. If it no longer starts as it did, it is given with no piece, as any
 * overwritten file is. Undefined if it has changed again since it was listed.
 */
export async function growthOf(
  folder: Folder,
  file: ListedFile,
  last: Entry | undefined,
  { isQuiet }: { isQuiet: boolean },
): Promise<Found | undefined> {
  if (file.isArchived || (last && file.size < last.size)) return file;
  try {
    const isUnchanged = last?.etag === file.etag;
    const tail = isUnchanged ? last.piece?.tail : await tailOf(folder, file);
    if (tail === undefined) return undefined;
    // The old end is checked last, so that it vouches for the new one.
    if (last && !isUnchanged && (await tailOf(folder, last)) !== last.piece?.tail) return file;
    const restedAt = last && isAtRest(last) ? last.size : last?.piece?.restedAt;
    const rests = (isQuiet && restedAt !== file.size) || undefined;
    return { ...file, piece: { from: last?.size ?? 0, after: last?.sequenceNumber, tail, restedAt, rests } };
  } catch (error) {
    if (error instanceof FileGoneError) return undefined;
    throw error;
  }
}

/** A hash of what the file now holds just before the size that it had. Undefined if it is shorter now. */
export async function tailOf(folder: Folder, { name, size }: ListedFile): Promise<string | undefined> {
  const start = Math.max(0, size - TAIL_BYTES);
  const bytes = await folder.peek(name, { start, end: size });
  return bytes.length < size - start ? undefined : createHash('sha256').update(bytes).digest('base64').slice(0, 16);
}

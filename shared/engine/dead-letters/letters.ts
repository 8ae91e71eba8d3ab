import { decodeBlocks, encodeBlocks } from '../../codec/blocks.js';
import type { Letter } from '../../operators/dead-letter.js';
import type { KeptEvent } from '../../operators/item.js';
import type { NewRecord } from '../storage/journal.js';
import { DEAD, RETRYING } from '../storage/layout.js';

/** A record's letters by index. Null keeps the place of one that was taken out, so that the others keep their ids. */
export type Letters = readonly (Letter | null)[];

/** How many letters came from each partition. Result rows are under the empty name. */
export type LetterCounts = Readonly<Record<string, number>>;

export interface LettersMeta {
  readonly atMs: number;
  /** Absent in format 1. */
  readonly counts?: LetterCounts;
}

/** The record of one commit's dead letters, if it has any. */
export function letterRecords(letters: Letters, atMs: number): NewRecord<LettersMeta>[] {
  if (letters.length === 0) return [];
  const body = encodeBlocks([{ header: null, columns: [sharingEvents(letters)] }]);
  return [{ kind: DEAD, meta: { atMs, counts: countLetters(letters) }, body, lasts: true }];
}

export interface RetryingMeta extends LettersMeta {
  /** The shards that got rows of these letters. */
  readonly shards: readonly number[];
}

/** Keeps retried letters until the shards have their rows, since a reset in between drops what is only logged. */
export function retryingRecord(letters: Letters, atMs: number, shards: readonly number[]): NewRecord<RetryingMeta> {
  return { kind: RETRYING, meta: { atMs, shards }, body: letterRecords(letters, atMs)[0].body };
}

export function countLetters(letters: Letters): LetterCounts {
  const counts = new Map<string, number>();
  for (const letter of letters) {
    const partition = letter?.origin?.partition ?? '';
    if (letter) counts.set(partition, (counts.get(partition) ?? 0) + 1);
  }
  return Object.fromEntries(counts);
}

export function decodeList<Value>(bytes: Uint8Array): Value[] {
  return [...decodeBlocks(bytes)].flatMap(({ columns }) => columns[0] as Value[]);
}

/** The encoding stores an object once, so the letters of one event are given one copy of it. */
function sharingEvents(letters: Letters): (Letter | null)[] {
  const events = new Map<string, KeptEvent>();
  return letters.map((letter) => {
    if (!letter?.origin || letter.origin.event.excerpt) return letter;
    const { partition, event } = letter.origin;
    const place = `${partition}:${event.sequenceNumber}:${event.enqueuedMs}`;
    if (!events.has(place)) events.set(place, event);
    return { ...letter, origin: { ...letter.origin, event: events.get(place)! } };
  });
}

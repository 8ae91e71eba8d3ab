import type { Letter } from '../../operators/dead-letter.js';
import { BUDGETS } from '../../ports/budgets.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import type { Runtime } from '../runtime.js';
import { DEAD } from '../storage/layout.js';
import type { Home } from './homes.js';
import { countLetters, decodeList, type LetterCounts, type Letters, type LettersMeta } from './letters.js';
import { type Marks, readMarks } from './marks.js';

export interface LetterRecord {
  readonly atMs: number;
  readonly counts: LetterCounts;
  readonly letters: Letters;
}

/** What is still dead of one record. */
export interface OpenRecord {
  readonly home: Home;
  readonly number: number;
  readonly atMs: number;
  /** By index, in order. */
  readonly letters: ReadonlyMap<number, Letter>;
}

/** A long record takes many calls to list or retry, so each query keeps the last one that it decoded. */
const lastLong = new WeakMap<Runtime, { readonly token: string; readonly record: LetterRecord }>();

export function forgetLetters({ runtime }: Generation): void {
  lastLong.delete(runtime);
}

export async function readLetters(
  { runtime }: Generation,
  home: Home,
  number: number,
): Promise<LetterRecord | undefined> {
  const stored = await home.journal.record<LettersMeta>(DEAD, number);
  if (!stored) return undefined;
  const token = `${stored.token}|${number}`;
  const last = lastLong.get(runtime);
  if (last?.token === token) return last.record;
  const body = await stored.body();
  if (!body) return undefined;
  const letters = decodeList<Letter | null>(body);
  const record = { atMs: stored.meta.atMs, counts: stored.meta.counts ?? countLetters(letters), letters };
  if (letters.length > BUDGETS.longRecordLetters) lastLong.set(runtime, { token, record });
  return record;
}

/** The marks on a record, by partition. */
export async function readAllMarks(
  generation: Generation,
  home: Home,
  number: number,
  partitions: readonly string[],
): Promise<Map<string, Marks>> {
  const read = async (partition: string): Promise<[string, Marks]> => [
    partition,
    await readMarks(generation, partition, home, number),
  ];
  return new Map(await inParallel(partitions.filter(Boolean), read));
}

/** Gives a look-up of the record's letters that are still dead. */
export async function readOpen(
  generation: Generation,
  home: Home,
  number: number,
): Promise<{ atMs: number; length: number; at(index: number): Letter | undefined }> {
  const { letters = [], atMs = 0, counts = {} } = (await readLetters(generation, home, number)) ?? {};
  const marks = await readAllMarks(generation, home, number, Object.keys(counts));
  const at = (index: number): Letter | undefined => {
    const letter = letters[index] ?? undefined;
    return letter?.origin && marks.get(letter.origin.partition)?.has(index) ? undefined : letter;
  };
  return { atMs, length: letters.length, at };
}

/** A home's records that have letters still dead, in order. It reads no head, so it serves a retired generation too. */
export async function* openRecords(
  generation: Generation,
  home: Home,
  after = 0,
): AsyncGenerator<OpenRecord, undefined> {
  for (const number of await home.journal.numbers(DEAD, undefined, after + 1)) {
    const open = await readOpen(generation, home, number);
    const letters = new Map<number, Letter>();
    for (let index = 0; index < open.length; index++) {
      const letter = open.at(index);
      if (letter) letters.set(index, letter);
    }
    if (letters.size > 0) yield { home, number, atMs: open.atMs, letters };
  }
  return undefined;
}

/** The open records of several homes, oldest first. */
export async function* openRecordsByAge(
  generation: Generation,
  homes: readonly Home[],
  after: (home: Home) => number = () => 0,
): AsyncGenerator<OpenRecord> {
  const queues = await inParallel(homes, async (home) => {
    const records = openRecords(generation, home, after(home));
    return { records, next: (await records.next()).value };
  });
  for (;;) {
    const [oldest] = queues.filter(({ next }) => next).sort((a, b) => a.next!.atMs - b.next!.atMs);
    if (!oldest) return;
    yield oldest.next!;
    oldest.next = (await oldest.records.next()).value;
  }
}

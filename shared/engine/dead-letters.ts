import { type DeadLetter, type Letter, toDeadLetter } from '../operators/dead-letter.js';
import { BUDGETS } from '../ports/budgets.js';
import { inParallel } from './concurrency.js';
import type { Generation } from './generation.js';
import { DEAD } from './layout.js';
import { type Address, addressOf, type Home, homesOf, idOf, knownPartitions } from './letter-homes.js';
import { readOpen } from './letter-records.js';

export interface StoredDeadLetter extends DeadLetter {
  readonly id: string;
  readonly setAsideTime: Date;
}

export interface DeadLetterPage {
  readonly letters: readonly StoredDeadLetter[];
  readonly continuation?: string;
}

export async function findDeadLetter(generation: Generation, id: string): Promise<StoredDeadLetter | undefined> {
  const address = addressOf(generation, id);
  if (!address) return undefined;
  const open = await readOpen(generation, address.home, address.number);
  const letter = open.at(address.index);
  return letter && toStored(generation, address, open.atMs, letter);
}

/** Newest first. The continuation is the id of the last letter given from each home. */
export async function listDeadLetters(
  generation: Generation,
  limit: number,
  continuation = '',
): Promise<DeadLetterPage> {
  const lastIds = new Map(continuation.split(',').map((id) => [addressOf(generation, id)?.home.name, id]));
  lastIds.delete(undefined);
  const queues = await inParallel(homesOf(generation, await knownPartitions(generation)), async (home) => {
    const letters = newestFirst(generation, home, addressOf(generation, lastIds.get(home.name) ?? ''));
    return { home, letters, next: (await letters.next()).value };
  });

  const letters: StoredDeadLetter[] = [];
  for (;;) {
    const [newest] = queues
      .filter(({ next }) => next)
      .sort((a, b) => Number(b.next!.setAsideTime) - Number(a.next!.setAsideTime));
    if (!newest) return { letters };
    if (letters.length >= limit) return { letters, continuation: [...lastIds.values()].join(',') };
    letters.push(newest.next!);
    lastIds.set(newest.home.name, newest.next!.id);
    newest.next = (await newest.letters.next()).value;
  }
}

async function* newestFirst(
  generation: Generation,
  home: Home,
  before: Address | undefined,
): AsyncGenerator<StoredDeadLetter, undefined> {
  for await (const number of numbersBackwards(home, before?.number)) {
    const open = await readOpen(generation, home, number);
    const end = number === before?.number ? Math.min(before.index, open.length) : open.length;
    for (let index = end - 1; index >= 0; index--) {
      const letter = open.at(index);
      if (letter) yield toStored(generation, { home, number, index }, open.atMs, letter);
    }
  }
  return undefined;
}

/** A table lists only forwards. Where one page is not all, this looks back over ever longer stretches of commits. */
async function* numbersBackwards({ journal }: Home, from: number | undefined): AsyncGenerator<number> {
  const oldest = await journal.firstNumbers(DEAD, BUDGETS.pageKeys, from);
  if (oldest.length === BUDGETS.pageKeys) {
    const first = oldest.at(-1)! + 1;
    let last = from ?? (await journal.head())?.number ?? 0;
    for (let stretch = BUDGETS.pageKeys; last >= first; last -= stretch, stretch *= 4) {
      yield* (await journal.numbers(DEAD, last, Math.max(first, last - stretch + 1))).reverse();
    }
  }
  yield* oldest.reverse();
}

function toStored(generation: Generation, address: Address, atMs: number, letter: Letter): StoredDeadLetter {
  return { id: idOf(generation, address), setAsideTime: new Date(atMs), ...toDeadLetter(letter) };
}

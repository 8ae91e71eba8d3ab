import { BUDGETS } from '../../ports/budgets.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import type { StoredRecord } from '../storage/journal.js';
import { DEAD, type LetterExpiry, type LogHead } from '../storage/layout.js';
import { type Home, homeOf, homesOf } from './homes.js';
import { countLetters, decodeList, type LetterCounts, type LettersMeta } from './letters.js';
import { type MarksMeta, readMarks } from './marks.js';
import { forgetLetters } from './records.js';

/*
 * A letter ends in a commit of its partition's log, whether it is resolved or expires, so it ends once. Its record is
 * deleted after that, and the marks last of all: a letter whose mark is gone is gone too, and cannot count twice.
 */

interface Counted {
  readonly number: number;
  readonly counts: LetterCounts;
}

export function expiryOf({ letters }: LogHead): LetterExpiry {
  return letters ?? { expired: 0, expiredThrough: {} };
}

export async function expireLetters(generation: Generation, partitions: readonly string[]): Promise<void> {
  forgetLetters(generation);
  await inParallel(homesOf(generation, partitions), (home) => expireRecords(generation, home));
  await inParallel(partitions, async (partition) => {
    const { expiredThrough } = expiryOf((await generation.log(partition).head()).value);
    for (const name of Object.keys(expiredThrough)) await expireMarks(generation, partition, homeOf(generation, name)!);
  });
  await countEarlierExpiries(generation, partitions);
}

/** Records expire in the order of their numbers, so only the first is read while it is young. */
async function expireRecords(generation: Generation, home: Home): Promise<void> {
  const due: Counted[] = [];
  for await (const record of home.journal.records<LettersMeta>(DEAD, 0, 1)) {
    if (!isOld(generation, record.meta.atMs) || due.push(await counted(record)) >= BUDGETS.expiredRecords) break;
  }
  if (due.length === 0) return;
  const last = due.at(-1)!.number;
  const owners = new Set(due.flatMap(({ counts }) => Object.keys(counts).map((each) => each || rowOwner(generation))));
  await inParallel([...owners], (partition) =>
    generation.log(partition).update(async ({ value }) => {
      const expiry = expiryOf(value);
      if ((expiry.expiredThrough[home.name] ?? 0) >= last) return undefined;
      const expired = expiry.expired + (await countOpen(generation, partition, value, home, due));
      const expiredThrough = { ...expiry.expiredThrough, [home.name]: last };
      return { value: { ...value, letters: { ...expiry, expired, expiredThrough } } };
    }),
  );
  await home.journal.removeLasting(DEAD, due[0].number, last);
}

async function expireMarks(generation: Generation, partition: string, home: Home): Promise<void> {
  const { journal } = generation.log(partition);
  const due: number[] = [];
  let firstKept: number | undefined;
  for await (const { number, meta } of journal.records<MarksMeta | undefined>(home.markKind, 0, 1)) {
    if (meta && !isOld(generation, meta.atMs)) break;
    // Asked after a mark was seen, so that the answer takes in the record of that mark.
    firstKept ??= (await home.journal.firstNumbers(DEAD, 1)).at(0);
    if (number >= (firstKept ?? Infinity) || due.push(number) >= BUDGETS.expiredRecords) break;
  }
  await journal.remove(home.markKind, due);
}

/**
 * Format 1 deleted letters without counting them. Once a generation is old enough to have lost any that way, they are
 * worked out, once, as those that are neither ended nor kept.
 */
async function countEarlierExpiries(generation: Generation, partitions: readonly string[]): Promise<void> {
  const { replay, beganMs } = generation.control;
  if (replay || partitions.length === 0 || !isOld(generation, beganMs)) return;
  const log = generation.log(rowOwner(generation));
  if (expiryOf((await log.head()).value).isComplete) return;
  const known = await inParallel(partitions, (partition) => generation.log(partition).head());
  const hasLetters = known.some(({ value: { counts } }) => counts.late + counts.rejected > 0);
  if (!hasLetters && generation.shards.every(({ head }) => head.setAside === 0)) return;

  const readLogs = (): Promise<{ number: number; value: LogHead }[]> =>
    inParallel(partitions, (partition) => generation.log(partition).refresh());
  const ended = (heads: readonly { value: LogHead }[]): number =>
    heads.reduce((sum, { value }) => sum + value.resolved + expiryOf(value).expired, 0);
  const logs = await readLogs();
  const shards = await inParallel(generation.shards, ({ journal }) => journal.refresh());
  if (shards.some(({ value }) => Object.keys(value.cursors).some((each) => !partitions.includes(each)))) return;

  let missing = shards.reduce((sum, { value }) => sum + value.setAside, 0);
  for (const { value } of logs) {
    missing += value.counts.late + value.counts.rejected - value.recovered - expiryOf(value).expired;
  }
  for (const home of homesOf(generation, partitions)) {
    const head =
      home.partition === undefined
        ? shards[generation.shards.findIndex(({ journal }) => journal === home.journal)]
        : logs[partitions.indexOf(home.partition)];
    const kept: Counted[] = [];
    for await (const record of home.journal.records<LettersMeta>(DEAD)) {
      if (record.number <= (head?.number ?? Infinity)) kept.push(await counted(record));
    }
    for (const [at, partition] of partitions.entries()) {
      missing -= await countOpen(generation, partition, logs[at].value, home, kept);
    }
  }
  // A letter that ended meanwhile spoils the sum, and the next tick tries again.
  if (ended(await readLogs()) !== ended(logs)) return;
  await log.update(({ value }) => {
    const expiry = expiryOf(value);
    const letters = { ...expiry, expired: expiry.expired + Math.max(0, missing), isComplete: true as const };
    return expiry.isComplete ? undefined : { value: { ...value, letters } };
  });
}

/** How many of the records' letters that end in this partition's log have not ended by `head`. */
async function countOpen(
  generation: Generation,
  partition: string,
  head: LogHead,
  home: Home,
  records: readonly Counted[],
): Promise<number> {
  const through = expiryOf(head).expiredThrough[home.name] ?? 0;
  const ownsRows = partition === rowOwner(generation);
  const sizeOf = ({ counts }: Counted): number => (counts[partition] ?? 0) + (ownsRows ? (counts[''] ?? 0) : 0);
  const own = records.filter((record) => record.number > through && sizeOf(record) > 0);
  if (own.length === 0) return 0;

  const [first, last] = [own[0].number, own.at(-1)!.number];
  const marked = await generation.log(partition).journal.numbers(home.markKind, last, first);
  const marks = await inParallel(marked, (number) => readMarks(generation, partition, home, number));
  const resolved = new Map(marked.map((number, at) => [number, marks[at].count]));
  // Read after the marks, which may be gone if the record was resolved and deleted meanwhile.
  const kept = new Set(await home.journal.numbers(DEAD, last, first));
  return own
    .filter(({ number }) => kept.has(number))
    .reduce((sum, record) => sum + sizeOf(record) - (resolved.get(record.number) ?? 0), 0);
}

async function counted(record: StoredRecord<LettersMeta>): Promise<Counted> {
  const { number, meta } = record;
  if (meta.counts) return { number, counts: meta.counts };
  const body = await record.body();
  return { number, counts: body ? countLetters(decodeList(body)) : {} };
}

/** A result row has no partition, so its letter ends in the log of the first. */
function rowOwner({ control }: Generation): string {
  return Object.keys(control.starts).at(0) ?? '0';
}

function isOld({ runtime: { clock, plan } }: Generation, atMs: number): boolean {
  return clock.now() - atMs >= plan.keepDeadLettersMs;
}

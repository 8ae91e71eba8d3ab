import type { Letter } from '../../operators/dead-letter.js';
import { Refeed } from '../../operators/intake/refeed.js';
import { addCounts, noCounts } from '../../ports/progress.js';
import { groupBy } from '../../tasks/group-by.js';
import type { Generation } from '../generation.js';
import { latestRead, withRowsIn } from '../log/advance.js';
import { doubtfulRecords, type Draft } from '../log/partition-log.js';
import { withRetried } from '../log/timeline.js';
import { readInheritance } from '../replay/estate.js';
import { DEAD, type LogHead, type Mark } from '../storage/layout.js';
import { expiryOf } from './expiry.js';
import { type Address, addressOf, knownPartitions } from './homes.js';
import { retryingRecord } from './letters.js';
import { readMarks } from './marks.js';
import { forgetLetters, type LetterRecord, readAllMarks, readLetters } from './records.js';

export interface RetryResult {
  readonly id: string;
  /** `resolved`: it has been through the query, now or earlier. `dead`: it stays. `unknown`: no such letter is kept. */
  readonly outcome: 'resolved' | 'dead' | 'unknown';
  /** Why it stays dead. */
  readonly message?: string;
}

type Wanted = Address & { readonly id: string };
type Results = Map<string, RetryResult>;

const REPLAYING =
  'A replay is running, which may count it. If it is still listed afterwards, retry it under its new id.';

/** Runs dead letters through their partitions' Log again, as the query now stands. */
export async function retryDeadLetters(generation: Generation, ids: readonly string[]): Promise<RetryResult[]> {
  const results = new Map(ids.map((id): [string, RetryResult] => [id, { id, outcome: 'unknown' }]));
  const addressed = [...results.keys()].flatMap((id) => {
    const address = addressOf(generation, id);
    return address ? [{ ...address, id }] : [];
  });

  for (const wanted of groupBy(addressed, ({ home, number }) => `${home.name}-${number}`).values()) {
    const record = await readLetters(generation, wanted[0].home, wanted[0].number);
    await (record ? retryRecord(generation, record, wanted, results) : answerFromMarks(generation, wanted, results));
  }
  const earlier = [...results.keys()].filter((id) => !addressOf(generation, id));
  const inheritance = earlier.length > 0 ? await readInheritance(generation) : undefined;
  for (const id of earlier) {
    if (inheritance?.estates.some((estate) => addressOf(estate.generation, id)))
      results.set(id, { id, outcome: 'dead', message: REPLAYING });
  }
  return [...results.values()];
}

async function retryRecord(
  generation: Generation,
  record: LetterRecord,
  inRecord: readonly Wanted[],
  results: Results,
): Promise<void> {
  const { letters, counts } = record;
  const known = inRecord.filter(({ index }) => letters[index]);
  const partitionOf = ({ index }: Wanted): string | undefined =>
    letters[index]!.canRetry ? letters[index]!.origin?.partition : undefined;
  for (const [partition, wanted] of groupBy(known, partitionOf)) {
    if (partition !== undefined) {
      const log = generation.log(partition);
      await log.refresh();
      await log.update(({ value }) => draftRetry(generation, partition, value, record, wanted, results));
      continue;
    }
    const message = 'It is a result row, or part of its event has counted. Replay the query to compute it again.';
    for (const { id } of wanted) results.set(id, { id, outcome: 'dead', message });
  }

  // A record that is all resolved would only slow the list. A crash before this leaves it to a later retry or to expiry.
  const { home, number } = inRecord[0];
  const marks = await readAllMarks(generation, home, number, Object.keys(counts));
  const isResolved = Object.entries(counts).every(([partition, count]) => marks.get(partition)?.count === count);
  if (!isResolved || [...marks.values()].some(({ standAlone }) => !standAlone)) return;
  await home.journal.removeLasting(DEAD, number, number);
  forgetLetters(generation);
}

/** The marks of a resolved record stay for as long as it would have. */
async function answerFromMarks(generation: Generation, wanted: readonly Wanted[], results: Results): Promise<void> {
  const { home, number } = wanted[0];
  const partitions = home.partition === undefined ? await knownPartitions(generation) : [home.partition];
  const marks = [...(await readAllMarks(generation, home, number, partitions)).values()];
  for (const { id, index } of wanted) {
    if (marks.some((each) => each.has(index))) results.set(id, { id, outcome: 'resolved' });
  }
}

/** The rows and the marks are one commit, on a head that was read before the marks were, so a letter counts once. */
async function draftRetry(
  generation: Generation,
  partition: string,
  head: LogHead,
  record: LetterRecord,
  wanted: readonly Wanted[],
  results: Results,
): Promise<Draft | undefined> {
  const { home, number } = wanted[0];
  const expiry = expiryOf(head);
  const through = expiry.expiredThrough[home.name] ?? 0;
  const marks = await readMarks(generation, partition, home, number);
  // Asked after the marks, which are deleted after their letters.
  const isKept = number > through && (await home.journal.numbers(DEAD, number, number)).length > 0;

  const intake = await generation.log(partition).intake(head);
  const refeed = new Refeed(intake);
  const resolved: Letter[] = [];
  const retried = [...(head.retried ?? [])];
  for (const { id, index } of wanted.toSorted((a, b) => a.index - b.index)) {
    results.set(id, { id, outcome: isKept || marks.has(index) ? 'resolved' : 'unknown' });
    if (!isKept || marks.has(index)) continue;
    const letter = record.letters[index]!;
    const narrowed = refeed.narrow(letter);
    const message = refeed.add(letter);
    if (message !== undefined) {
      results.set(id, { id, outcome: 'dead', message });
      continue;
    }
    marks.add(index);
    resolved.push(narrowed);
    retried.push([letter.origin!.event.sequenceNumber, intake.latestMs]);
  }
  if (resolved.length === 0) return undefined;

  const { windows } = generation.runtime.geometry;
  const readMs = latestRead(head);
  // The next mark would otherwise pass these times off as those of every event since the last.
  const mark: Mark[] = windows && intake.latestMs >= windows.nextStep(readMs) ? [[head.sequenceNumber, readMs]] : [];
  const undone = noCounts();
  for (const { reason } of home.counted === 'never' ? [] : resolved) {
    undone.read--;
    undone[home.counted === 'accepted' ? 'accepted' : reason === 'late' ? 'late' : 'rejected']--;
  }
  const value = {
    ...head,
    counts: addCounts(addCounts(head.counts, intake.counts), undone),
    rowsIn: withRowsIn(head, intake),
    recovered: head.recovered + (home.counted === 'reason' ? 0 : resolved.length),
    resolved: head.resolved + resolved.length,
    latestMs: Math.max(head.latestMs, intake.latestMs),
    vouchedMs: Math.max(head.vouchedMs, intake.streamTimeMs),
    activeMs: Math.max(head.activeMs, intake.activeMs),
    aheadMs: Math.max(head.aheadMs ?? 0, intake.aheadMs),
    retried: withRetried(windows, retried),
    marks: mark.length === 0 ? head.marks : [...(head.marks ?? []), ...mark],
    letters: { ...expiry, expiredThrough: { ...expiry.expiredThrough, [home.name]: through } },
  };
  const segments = intake.segments();
  const shards = segments.flatMap((blocks, shard) => (blocks.length > 0 ? [shard] : []));
  const records = [
    retryingRecord(resolved, record.atMs, shards),
    marks.toRecord(home, number, record.atMs),
    ...doubtfulRecords(intake, generation.runtime.clock.now()),
  ];
  return { value, segments, letters: intake.letters, records };
}

import assert from 'node:assert/strict';
import type { Inspection } from '../../shared/engine/control/inspect.js';
import type { StoredDeadLetter } from '../../shared/engine/dead-letters/listing.js';
import type { ResultRow } from '../../shared/ports/sink.js';
import { watermarkBounds } from './lateness.js';
import type { Reading, Sent } from './senders.js';
import { lastEnd } from './windows.js';
import type { World } from './world.js';

/** A reading that must be in the result once. */
export interface Counted extends Reading {
  readonly sent: Sent;
  /** The furthest that the watermark may have come before it. */
  readonly boundMs: number;
}

export interface Accounts {
  /** These three are of the last generation. */
  readonly counted: readonly Counted[];
  readonly setAside: ReadonlySet<number>;
  readonly refusedRows: readonly ResultRow[];
  /** The ids of the readings that are in a letter of any generation, kept or expired, alone or in a row. */
  readonly inLetters: ReadonlySet<number>;
  /** The readings whose letters the last generation has taken over. */
  readonly inherited: readonly Sent[];
}

const IN_HANDLER = 'throws in Apply, in the handler';

const placeOf = ({ partition, sequenceNumber, element = 0 }) => `${partition}:${sequenceNumber}:${element}`;
const rowIn = ({ body }: StoredDeadLetter): ResultRow => JSON.parse(Buffer.from(body).toString());
const isOfRow = ({ reason }: StoredDeadLetter) => reason === 'refused';
const isOfShortRow = ({ message }: StoredDeadLetter) => message.includes('the row is short');
const isOfGoneFile = ({ message }: StoredDeadLetter) => message.includes('The file was deleted');

/** The ids of the readings that a row has counted. */
export function idsIn({ ids, id }: ResultRow): number[] {
  return ids === undefined ? (id === undefined ? [] : [Number(id)]) : String(ids).split(' ').map(Number);
}

/** Checks that each element was lost, set aside, filtered or accepted, once and for a reason, as the counters say. */
export function account(
  world: World,
  inspection: Inspection,
  listed: readonly StoredDeadLetter[],
  fromMs: number,
): Accounts {
  const { senders, scenario, store } = world;
  const { generation, starts } = inspection.control;
  const { own, inherited, all } = sortLetters(world, listed);
  const ofEvents = own.filter((letter) => !isOfRow(letter) && !isOfGoneFile(letter));
  const letterAt = new Map(ofEvents.map((letter) => [placeOf(letter), letter]));
  assert.equal(letterAt.size, ofEvents.length, 'An element has two dead letters.');
  const goneFiles = new Map(own.filter(isOfGoneFile).map(({ sequenceNumber, element }) => [sequenceNumber, element!]));
  const cutShort = store.cutShort(generation);
  const lost = senders.partitions.map((partition) => store.lostBy(generation, partition));
  const revived = store.revived.filter(({ id }) => id.startsWith(`${generation}-`)).map(placeOf);
  const boundOf = watermarkBounds(world);

  const lostCount = lost.reduce((sum, { size }) => sum + size, lostBeforeReplay(world, inspection));
  const counts = { read: goneFiles.size, accepted: 0, filtered: 0, late: 0, rejected: goneFiles.size, lost: lostCount };
  const totals = { duplicates: 0, setAside: own.filter(isOfRow).length - revived.length };
  const counted = new Map<number, Counted>();
  const setAside = new Set<number>();
  // New code can let a reading through the duplicate check, and old code throw on it later. It is still the first.
  const firsts = senders.sent.filter((sent) => letterAt.get(placeOf(sent))?.message === IN_HANDLER);
  const deadFirsts = new Set(scenario.dedupe === 'none' ? [] : firsts.map(({ reading }) => reading!.id));
  for (const sent of senders.sent) {
    const { reading, partition, sequenceNumber, element } = sent;
    const place = placeOf(sent);
    if (!revived.includes(place)) {
      if (sequenceNumber < (starts[partition] ?? 0)) continue;
      if (
        lost[partition].has(sequenceNumber) ||
        element >= (goneFiles.get(sequenceNumber) ?? cutShort.get(sequenceNumber) ?? Infinity)
      ) {
        assert(sent.goneMs < Infinity, `${place} was reported as lost, and the source still has it.`);
        continue;
      }
    }

    counts.read++;
    const boundMs = boundOf(sent);
    const letter = letterAt.get(place);
    letterAt.delete(place);
    if (letter) {
      assert(isJustified(world, letter.reason, sent, boundMs), `${place} was set aside wrongly: ${letter.message}`);
      const isOfApply = letter.message === 'throws in Apply' || letter.message === IN_HANDLER;
      counts[isOfApply ? 'accepted' : letter.reason === 'late' ? 'late' : 'rejected']++;
      if (isOfApply) totals.setAside++;
      if (reading) setAside.add(reading.id);
      continue;
    }
    assert(senders.timeOf(sent) > -Infinity, `${place} has no dead letter.`);
    counts[senders.counts(sent) ? 'accepted' : 'filtered']++;
    if (!senders.counts(sent)) continue;
    const { id, flaw } = reading!;
    if (counted.has(id) || deadFirsts.has(id)) totals.duplicates++;
    if (deadFirsts.has(id)) continue;
    // A reading that was retried may have come at any later time. Of duplicates, the last may be the one that counts.
    const wasRetried = flaw !== 'none' || revived.includes(place);
    counted.set(id, { ...reading!, sent, boundMs: wasRetried ? Infinity : boundMs });
  }
  assert.deepEqual([...letterAt.keys()], [], 'There are dead letters of events that were not to be read.');

  const sum = (items, of) => items.reduce((total, { head }) => total + (head ? of(head) : 0), 0);
  const { logs, shards } = inspection;
  const reported = Object.keys(counts).map((name) => [name, sum(logs, (head) => head.counts[name])]);
  assert.deepEqual(Object.fromEntries(reported), counts);
  const duplicates = sum(shards, (head) => head.duplicates);
  assert.deepEqual(
    { duplicates, setAside: sum(shards, (head) => head.setAside) - sum(logs, (head) => head.recovered) },
    totals,
  );

  for (const row of own.filter(isOfShortRow).map(rowIn)) {
    assert(Date.parse(row.windowStart) < fromMs, `The window of ${row.windowStart} is whole, and was set aside.`);
  }
  const sentAt = new Map(senders.sent.map((sent) => [placeOf(sent), sent]));
  const eventsOf = (letters: readonly StoredDeadLetter[]): Sent[] =>
    letters.flatMap((letter) => {
      if (isOfRow(letter) || isOfGoneFile(letter)) return [];
      const sent = sentAt.get(placeOf(letter))!;
      assert(sent.body.equals(letter.body), `The dead letter of ${placeOf(letter)} has other bytes.`);
      return sent;
    });
  const kept = eventsOf(listed);
  assert.equal(new Set(kept).size, kept.length, 'An element has a dead letter in two generations.');
  const inRows = all.filter(isOfRow).map(rowIn).flatMap(idsIn);
  return {
    counted: [...counted.values()],
    setAside,
    refusedRows: own.filter((letter) => isOfRow(letter) && !isOfShortRow(letter)).map(rowIn),
    inLetters: new Set([...eventsOf(all).flatMap(({ reading }) => reading?.id ?? []), ...inRows]),
    inherited: eventsOf(inherited),
  };
}

/** The events that no generation had come to, and that were gone when the last one began. */
function lostBeforeReplay({ senders }: World, { control, logs }: Inspection): number {
  let total = 0;
  for (const [partition, { lost, seen }] of Object.entries(control.replay?.ranges ?? {})) {
    const events = senders.sent.filter((sent) => sent.partition === partition && sent.sequenceNumber >= seen);
    for (const { sequenceNumber, goneMs } of events) {
      assert(sequenceNumber >= seen + lost || goneMs < Infinity, `${partition}:${sequenceNumber} is not lost.`);
    }
    if (logs.some((log) => log.partition === partition && log.head)) total += lost;
  }
  return total;
}

/** A letter that has expired stands for its event as one that is kept does, if it had its time. */
function sortLetters({ store, scenario, skewMs }: World, listed: readonly StoredDeadLetter[]) {
  const { generation } = store.control!;
  for (const { id } of listed) assert(id.startsWith(`${generation}-`), `The letter ${id} was never taken over.`);
  for (const { id, setAsideTime, endedMs } of store.expired) {
    assert(endedMs + skewMs - setAsideTime.getTime() >= scenario.keepMs, `The letter ${id} expired early.`);
  }
  const all = [...listed, ...store.expired];
  const last = all.filter(({ id }) => id.startsWith(`${generation}-`));
  const isInherited = ({ id }) => id.includes('-old-');
  return { own: last.filter((letter) => !isInherited(letter)), inherited: last.filter(isInherited), all };
}

function isJustified({ scenario, senders }: World, reason: string, sent: Sent, boundMs: number): boolean {
  const { computation, hasWindows, aggregates, mode, dedupe } = scenario;
  const { reading } = sent;
  if (!reading) return reason === 'invalid';
  if (reason === 'failed') return reading.flaw.startsWith('throws');
  if (senders.timeOf(sent) === -Infinity) return reason === 'future';
  if (reason !== 'late') return false;
  if (dedupe === 'within watermark' && reading.time <= boundMs) return true;
  if (hasWindows) return mode !== 'complete' && lastEnd(computation, reading.time) <= boundMs;
  return !aggregates && computation !== 'rows' && reading.time < boundMs;
}

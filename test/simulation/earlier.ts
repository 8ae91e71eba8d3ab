// What resets leave of earlier generations. Over the whole sink, every event that was ever read is in a row or a letter.
import assert from 'node:assert/strict';
import type { ResultRow } from '../../shared/ports/sink.js';
import { type Accounts, idsIn } from './accounts.js';
import { aggregate, canonical, sessionsOf, writtenRows } from './oracle.js';
import { GAP_MS } from './queries.js';
import { isOverruled, wasReadInTime } from './range.js';
import type { Reading, Sent } from './senders.js';
import { show } from './sink.js';
import { lastEnd, windowsAt } from './windows.js';
import type { World } from './world.js';

export function checkEarlierResults(world: World, accounts: Accounts, fromMs: number): void {
  const { scenario, sink, store, resets } = world;
  if (resets.size === 0) return;
  const { generation, emitsFromMs } = store.control!;
  const isInRange = (row: ResultRow) => !(Date.parse(row.windowStart) < fromMs);
  const last = sink.rows((each) => each === generation);
  for (const row of last) assert(!(Date.parse(row.windowStart) < emitsFromMs), `${show(row)} is out of range.`);
  const earlier = [...sink.rows((each) => each < generation), ...last.filter((row) => !isInRange(row))];
  const written = last.filter(isInRange);

  for (const row of earlier) checkWhole(world, row);
  checkStale(world, accounts, fromMs, earlier.filter(isInRange));
  checkNoneTwice(world, accounts, earlier, written);
  checkNoneDropped(world, accounts, fromMs, earlier);
  if (scenario.aggregates || scenario.computation === 'state') checkNoneShrank(world);
}

/** A row that was left alone is the result of the readings that it names. */
function checkWhole({ scenario, senders }: World, row: ResultRow): void {
  if (!scenario.hasWindows) return;
  const readings = idsIn(row).map((id) => senders.sent[id].reading!);
  const times = readings.map(({ time }) => time);
  const window =
    scenario.computation === 'session'
      ? [Math.min(...times), Math.max(...times) + GAP_MS]
      : [Date.parse(row.windowStart), Date.parse(row.windowEnd)];
  const members = [...new Set(readings)].filter(({ time }) => window[0] <= time && time < window[1]);
  assert.equal(canonical(row), canonical(aggregate(scenario, members, window)));
}

/** Within the range, an earlier row stays only where the replay has no row to put in its place. */
function checkStale(world: World, accounts: Accounts, fromMs: number, rows: readonly ResultRow[]): void {
  const { scenario, senders, resets, store } = world;
  const hasRead = store.readerOf(store.control!.generation);
  if (scenario.computation === 'rows') return;
  if (!scenario.hasWindows) {
    const hasRestarted = [...resets.values()].some(({ force }) => force) || senders.sent.some((sent) => !hasRead(sent));
    if (hasRestarted) return;
  }
  const sessions =
    scenario.computation === 'session' ? sessionsOf(scenario, accounts.counted, writtenRows(world, accounts)) : [];
  const withheld = new Set(sessions.flatMap((each) => (each[0].time < fromMs ? each.map(({ id }) => id) : [])));
  const mayStay = (id: number) => accounts.setAside.has(id) || withheld.has(id) || isGivenUp(world, senders.sent[id]);
  for (const row of rows) {
    assert(idsIn(row).length > 0 && idsIn(row).every(mayStay), `The replay left the earlier row ${show(row)}.`);
  }
}

function checkNoneTwice(world: World, accounts: Accounts, earlier: ResultRow[], written: ResultRow[]): void {
  const { scenario, senders, resets, store } = world;
  if (scenario.computation === 'sliding' || !(scenario.hasWindows || scenario.computation === 'rows')) return;
  // A known limit: if a replay is cut off by one that reaches less far, nothing removes the sessions that it joined.
  const isCutOff = [...resets].some(
    ([generation, { force }]) => !store.hasInherited(generation - 1) && (force || store.wasOvertaken(generation)),
  );
  if (isCutOff && scenario.computation === 'session') return;
  const seen = new Set(written.flatMap(idsIn));
  for (const { reading } of scenario.dedupe === 'none' ? accounts.inherited : []) {
    assert(!seen.has(reading?.id), `Reading ${reading?.id} is in a row and in a letter.`);
  }
  // Code that throws on a reading in the middle of a session makes two sessions of it.
  // So does the loss of one that was read between a reset's plan and its commit.
  const wasUnplanned = (sent: Sent) =>
    [...resets.keys()].some(
      (generation) =>
        sent.sequenceNumber >= (store.controlOf(generation).replay!.ranges[sent.partition]?.end ?? 0) &&
        sent.enqueuedMs <= resets.get(generation)!.committedMs,
    ) && isGivenUp(world, sent);
  const maySplit = (id: number) => senders.sent[id].reading!.flaw !== 'none' || wasUnplanned(senders.sent[id]);
  for (const ids of earlier.map(idsIn).filter((ids) => !ids.some(maySplit))) {
    for (const id of ids) assert(!seen.has(id) && seen.add(id), `Reading ${id} is in two rows.`);
  }
}

function checkNoneDropped(world: World, accounts: Accounts, fromMs: number, earlier: readonly ResultRow[]): void {
  const { scenario, senders, store } = world;
  const { computation, hasWindows } = scenario;
  const keepsRows = hasWindows || computation === 'rows';
  const isWritten = ({ time }: Reading) => !hasWindows || windowsAt(computation, time).at(-1)![0] >= fromMs;
  const groups =
    computation === 'session'
      ? sessionsOf(scenario, accounts.counted, writtenRows(world, accounts))
      : accounts.counted.map((each) => [each]);
  const found = new Set([
    ...(computation === 'rows'
      ? writtenRows(world, accounts).flatMap(idsIn)
      : groups.flatMap((group) => (isWritten(group[0]) ? group.map(({ id }) => id) : []))),
    ...(keepsRows ? earlier.flatMap(idsIn) : []),
    ...accounts.inLetters,
  ]);
  const read = senders.sent.filter((sent) => senders.counts(sent) && store.firstReaderOf(sent) !== undefined);
  const missing = read.filter((sent) => !found.has(sent.reading!.id) && !isGivenUp(world, sent));

  const groupOf = ({ time, device }: Reading) => `${lastEnd(computation, time)} ${scenario.keys.length > 0 && device}`;
  for (const { reading } of missing) {
    const sizeIn = (some: readonly Sent[]) =>
      new Set(some.map((sent) => sent.reading!).filter((other) => groupOf(other) === groupOf(reading!))).size;
    // The filter on results drops a row that has counted a multiple of three.
    const mayBeFiltered = scenario.filtersResults && hasWindows && Math.ceil(sizeIn(missing) / 3) * 3 <= sizeIn(read);
    assert(mayBeFiltered, `Reading ${reading!.id} was read, and is in no row and no letter.`);
  }
}

/** A replay never takes a row back to a part of what it had, also not for a while. */
function checkNoneShrank(world: World): void {
  const { scenario, senders, store, sink, resets } = world;
  for (const { before, after, generation } of sink.replaced) {
    const { ranges, restarts } = store.controlOf(generation).replay!;
    if (restarts && resets.get(generation)!.force) continue;
    const mayBeMissing = (id: number) => {
      const sent = senders.sent[id];
      // An earlier generation reads and applies until it is fenced, which is after the range was fixed.
      if (sent.reading!.flaw !== 'none' || sent.sequenceNumber >= (ranges[sent.partition]?.end ?? 0)) return true;
      const wasWaiting = !scenario.aggregates && sent.reading!.time >= resets.get(generation)!.watermarkMs;
      if (wasWaiting && scenario.watermark) return true;
      if (scenario.hasWindows) return sent.goneMs < Infinity && (!wasReadWhenAsked(sent) || isOverruled(world, sent));
      return isGivenUp(world, sent);
    };
    const wasReadWhenAsked = ({ partition, sequenceNumber, reading, enqueuedMs }: Sent) =>
      sequenceNumber < resets.get(generation)!.positions[partition] || reading!.time <= enqueuedMs;
    const kept = new Set(idsIn(after));
    const missing = idsIn(before).filter((id) => !kept.has(id));
    const isAllowed = scenario.computation === 'session' ? missing.some(mayBeMissing) : missing.every(mayBeMissing);
    assert(missing.length === 0 || isAllowed, `A replay took ${show(before)} back to ${show(after)}.`);
  }
}

/** A reset that was forced, or that found nothing logged, gave it up, or retention took it while a reset was under way. */
function isGivenUp(world: World, sent: Sent): boolean {
  const { scenario, store, resets } = world;
  const { reading, partition, sequenceNumber, goneMs } = sent;
  return [...resets].some(([generation, { force, isBlank, askedMs, committedMs, watermarkMs }]) => {
    // A whole table has no room for the windows that are left out.
    if (scenario.wholeTables && force) return true;
    const hadClosed =
      scenario.hasWindows &&
      scenario.computation !== 'session' &&
      scenario.mode !== 'complete' &&
      lastEnd(scenario.computation, reading!.time) <= watermarkMs;
    const isOutside = goneMs <= committedMs || sequenceNumber < (store.controlOf(generation).starts[partition] ?? 0);
    if ((force || isBlank) && !hadClosed && isOutside) return true;
    // A running total or custom state stops instead.
    if (!force && !scenario.hasWindows && scenario.computation !== 'rows' && wasReadInTime(world, sent)) return false;
    const nextMs = resets.get(generation + 1)?.committedMs ?? Infinity;
    if (goneMs < askedMs || goneMs === Infinity || goneMs > nextMs) return false;
    return goneMs <= committedMs || sequenceNumber >= store.positionOf(generation, partition, goneMs);
  });
}

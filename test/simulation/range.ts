// Where a replay starts. The engine says which point it chose, and the rules leave that point little or no room.
import assert from 'node:assert/strict';
import type { Inspection } from '../../shared/engine/control/inspect.js';
import { TRAILS_MS } from './process.js';
import type { Reset } from './operator.js';
import { GAP_MS, type Scenario } from './queries.js';
import { FAST_MS, type Sent } from './senders.js';
import { isNever, lastEnd, lastStart, SLIDE_MS, windowsAt } from './windows.js';
import type { World } from './world.js';

const SESSION_SLACK_MS = Math.max(1000, GAP_MS / 8);

/** Gives the least start of a window that the last generation must have written. */
export function checkRange(world: World, { control, logs }: Inspection): number {
  const { scenario, senders, store, resets } = world;
  const { computation, hasWindows } = scenario;
  const { generation, starts, replay, emitsFromMs } = control;
  const reset = resets.get(generation);
  for (const { partition, sequenceNumber, enqueuedMs, goneMs } of senders.sent) {
    const place = `${partition}:${sequenceNumber}`;
    if (sequenceNumber < (starts[partition] ?? 0) && goneMs === Infinity) {
      assert(reset && reset.fromMs > -Infinity, `The query started after ${place}.`);
      assert(hasWindows || enqueuedMs < reset.fromMs, `The replay passed over ${place}, which was asked for.`);
    }
    const wasThere = reset && enqueuedMs + TRAILS_MS + scenario.settleMs + world.skewMs < reset.askedMs;
    assert(!wasThere || sequenceNumber < replay!.ranges[partition].end, `The replay's range ends before ${place}.`);
  }
  if (!reset || !hasWindows) {
    assert(isNever(emitsFromMs), 'Windows are left out for no reason.');
    return -Infinity;
  }

  // A duplicate of an event that is gone would pass for a new one, and may be dated this much later.
  const apartMs = scenario.dedupe === 'none' || !scenario.watermark ? 0 : 2 * scenario.delayMs;
  const overtakenMs = Math.max(
    ...logs.map(({ head }) => lastStart(computation, (head?.goneMs ?? -Infinity) + apartMs)),
  );
  const fromMs = Math.max(isNever(emitsFromMs) ? -Infinity : emitsFromMs, overtakenMs + 1);
  const leftOutMs = computation === 'session' ? fromMs - 1 : lastStart(computation, fromMs - 1);
  const mayLeaveOutMs = Math.max(
    mustReachBackTo(world, reset) - 1,
    lastStart(computation, lastLike(computation, latestGone(world)) + apartMs),
  );
  assert(
    leftOutMs <= mayLeaveOutMs,
    `The window of ${show(leftOutMs)} is whole, is open or asked for, and was left out.`,
  );
  assert(fromMs >= mayReachBackTo(world, reset), `The replay reaches back to ${show(fromMs)} for no reason.`);

  const hasRead = store.readerOf(generation);
  for (const sent of senders.sent.filter(
    (each) => !hasRead(each) && isMissed(world, each) && !isOverruled(world, each),
  )) {
    const { id, time } = sent.reading!;
    assert(lastStart(computation, time) < fromMs, `The replay lacks reading ${id}, and writes its window.`);
  }
  return fromMs;
}

/** A reading that the replay could have known that it would not read. */
function isMissed(world: World, sent: Sent): boolean {
  const { senders, store, skewMs } = world;
  const { reading, partition, sequenceNumber, enqueuedMs, goneMs } = sent;
  if (!senders.counts(sent) || reading!.flaw !== 'none') return false;
  if (goneMs === Infinity) return true;
  if (sequenceNumber < (store.controlOf(1).starts[partition] ?? 0)) return false;
  if (sequenceNumber >= (store.control!.replay!.ranges[partition]?.end ?? 0)) return false;
  return wasReadInTime(world, sent) || (reading!.time <= enqueuedMs && skewMs === 0);
}

/** A generation had read it before its own reset was asked for, and so that reset knew of it. */
export function wasReadInTime({ store, resets }: World, sent: Sent): boolean {
  return [...resets].some(
    ([next, { askedMs }]) =>
      store.readerOf(next - 1)(sent) && sent.sequenceNumber < store.positionOf(next - 1, sent.partition, askedMs - 1),
  );
}

/** With no watermark to limit a sender's clock, a forced reset takes no gone event for later than its own time. */
export function isOverruled({ scenario, resets, skewMs }: World, { reading, goneMs }: Sent): boolean {
  const overrules = ({ force, askedMs, committedMs }: Reset) =>
    force && goneMs <= committedMs && reading!.time > askedMs - skewMs;
  return !scenario.watermark && [...resets.values()].some(overrules);
}

/** The latest time that any reset can have taken an event for that was gone. */
function latestGone(world: World): number {
  const { senders, store, resets, skewMs, faults } = world;
  const aheadMs = faults.fired.has('fast sender clock') || faults.fired.has('event from the future') ? FAST_MS : 0;
  const times = [...resets].flatMap(([generation, { positions, committedMs }]) =>
    senders.partitions.flatMap((partition, at) => {
      const events = senders.sent.filter((sent) => sent.partition === partition);
      const gone = events.filter(({ goneMs }) => goneMs <= committedMs);
      const end = store.controlOf(generation).replay!.ranges[partition]?.end ?? 0;
      // What was lost, or taken ahead of a replay, is known only by when the query came upon the gap.
      const overtaken = events.filter(({ goneMs, sequenceNumber }) => {
        const isUnread = goneMs < Infinity && sequenceNumber >= store.positionOf(generation, partition, goneMs);
        return isUnread && sequenceNumber < end;
      });
      const byLoss = Array.from({ length: generation - 1 }, (_, earlier) => [
        ...store.lostBy(earlier + 1, partition).values(),
      ])
        .flat()
        .map((atMs) => atMs + skewMs + aheadMs);
      const heads = store.logHeads(generation, partition);
      const byOvertaking = overtaken.map(({ sequenceNumber }) => {
        const passed = heads.find(({ value }) => value.sequenceNumber > sequenceNumber);
        return (passed?.atMs ?? -Infinity) + skewMs + aheadMs;
      });
      // A query that has logged nothing cannot tell itself from one whose state was wiped.
      const wasBlank = [...resets].some(([each, { isBlank }]) => each <= generation && isBlank);
      const first = wasBlank ? 0 : (store.controlOf(1).starts[partition] ?? 0);
      if (gone.length === 0 || gone.at(-1)!.sequenceNumber < first) {
        return [...byLoss, ...byOvertaking];
      }
      const isRead = (sent: Sent) =>
        sent.sequenceNumber < positions[at] && store.firstReaderOf(sent)! < generation && wasReadInTime(world, sent);
      const isEmptied = (events[gone.length]?.enqueuedMs ?? Infinity) >= resets.get(generation)!.askedMs;
      const oldestMs = isEmptied ? committedMs + skewMs : events[gone.length].enqueuedMs;
      const byArrival = gone.every(isRead) ? -Infinity : oldestMs + aheadMs;
      return [...byLoss, ...byOvertaking, byArrival, ...gone.map((sent) => senders.timeOf(sent))];
    }),
  );
  return times.reduce((a, b) => Math.max(a, b), -Infinity);
}

/** Unless it is forced, a replay takes in the windows that are open, and that no earlier one has left out. */
function mustReachBackTo({ scenario, store }: World, { fromMs, force, isBlank }: Reset): number {
  if (isBlank && !force) return -Infinity;
  if (force || (closesWindows(scenario) && scenario.computation === 'session')) return fromMs;
  const previous = store.control!.generation - 1;
  const watermarkMs = closesWindows(scenario) ? store.watermarkOf(previous) : -Infinity;
  const openMs = isNever(watermarkMs) ? -Infinity : windowsAt(scenario.computation, watermarkMs)[0][0];
  const { emitsFromMs } = store.controlOf(previous);
  return Math.min(fromMs, Math.max(openMs, isNever(emitsFromMs) ? -Infinity : emitsFromMs));
}

/** It goes no further back than those, unless an unfinished replay or a session needs more. */
function mayReachBackTo({ scenario, store }: World, { fromMs, force, watermarkMs, generation }: Reset): number {
  if (force) return fromMs;
  const isPlain = scenario.computation !== 'session' && closesWindows(scenario) && generation === 1;
  if (!isPlain || store.control!.generation > 2 || isNever(watermarkMs)) return -Infinity;
  return Math.min(fromMs, windowsAt(scenario.computation, watermarkMs)[0][0]);
}

/** The engine remembers a gone event's time only as exactly as it needs to tell its windows. */
function lastLike(computation: string, timeMs: number): number {
  if (computation === 'session') return timeMs + SESSION_SLACK_MS;
  return (computation === 'sliding' ? lastStart(computation, timeMs) + SLIDE_MS : lastEnd(computation, timeMs)) - 1;
}

function closesWindows({ watermark, mode }: Scenario): boolean {
  return watermark && mode !== 'complete';
}

function show(timeMs: number): string {
  return isNever(timeMs) ? 'the beginning' : new Date(timeMs).toISOString();
}

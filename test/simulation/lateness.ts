import { TRAILS_MS } from './process.js';
import { PERIOD_MS, QUIET_MS, REPEATS, SILENCE_MS } from './queries.js';
import type { Sent } from './senders.js';
import { lastEnd } from './windows.js';
import type { World } from './world.js';

/** How old an instance's list of partitions may be. */
const PARTITIONS_AGE_MS = 1000;
/** How long after a key's last row its timers go on. */
const TIMERS_MS = { 'event-timers': SILENCE_MS, 'repeating-timers': REPEATS * PERIOD_MS };

/**
 * Gives the furthest that the watermark may have come before each event. Lag is not lateness: only what was enqueued
 * before an event can make it late, however the partitions were read.
 */
export function watermarkBounds(world: World): (event: Sent) => number {
  const { scenario, senders, store, faults, skewMs } = world;
  const { sent } = senders;
  const { replay } = store.control!;
  const trailsMs = faults.fired.has('reported end trails') ? TRAILS_MS : 0;
  const listings = store.listings();
  const streamTimes = runningMax(sent.map((each) => Math.min(senders.timeOf(each), each.enqueuedMs)));
  const closed = closedByQuiet(world, trailsMs);
  const leastMs = leastAfterResets(world);

  return (event) => {
    const { partition, sequenceNumber, enqueuedMs } = event;
    if (!scenario.watermark || sequenceNumber < (replay?.ranges[partition]?.end ?? 0)) return -Infinity;
    if (event.isHistory && skewMs === 0) return event.reading!.time - 1 - scenario.delayMs;

    const unseenUntilMs = Math.max(senders.addedMs[partition] + PARTITIONS_AGE_MS, trailsMs && enqueuedMs + trailsMs);
    let earlier = event.index;
    while (sent[earlier]?.enqueuedMs <= unseenUntilMs) earlier++;
    if (scenario.files) {
      const listing = listings.findLast((first) => first <= sequenceNumber) ?? 0;
      while (sent[earlier - 1]?.sequenceNumber >= listing) earlier--;
    }
    const clockMs = Math.max(enqueuedMs, unseenUntilMs) + skewMs - scenario.delayMs;
    return Math.max(streamTimes[earlier] - scenario.delayMs, Math.min(clockMs, closed[earlier]), leastMs);
  };
}

/** By the number of events sent: how far `closeAfterQuiet` may have gone, which is no further than something waited. */
function closedByQuiet(world: World, trailsMs: number): number[] {
  const { scenario, senders, faults, resets, skewMs } = world;
  const { computation, hasWindows, mode, aggregates } = scenario;
  const closingMs = (latestMs) => {
    if (hasWindows) return mode === 'complete' ? -Infinity : lastEnd(computation, latestMs);
    return aggregates || computation === 'rows' ? -Infinity : latestMs + (TIMERS_MS[computation] ?? 1);
  };
  // A fast clock sees a pause where there is none, and so does a query that has not read every event.
  const seesAll = skewMs === 0 && resets.size === 0 && !faults.fired.has('retention takes events');
  const isAllThere = senders.addedMs.length === scenario.partitions;
  const pauseMs = seesAll && isAllThere ? Math.max(QUIET_MS, scenario.settleMs) - trailsMs : 0;

  let [activeMs, latestMs, closedMs] = [-Infinity, -Infinity, -Infinity];
  return [...senders.sent, undefined].map((next) => {
    if (scenario.closesWhenQuiet && (next?.enqueuedMs ?? Infinity) - activeMs >= pauseMs)
      closedMs = closingMs(latestMs);
    const timeMs = next ? senders.timeOf(next) : -Infinity;
    latestMs = Math.max(latestMs, timeMs);
    if (timeMs > -Infinity && next!.reading!.flaw !== 'throws in Log') activeMs = next!.enqueuedMs;
    return closedMs;
  });
}

/** A query that is reset before it has read anything takes the windows that it leaves out for closed, once they end. */
function leastAfterResets({ scenario, resets, store, skewMs }: World): number {
  const blank = [...resets].filter(([, { isBlank }]) => isBlank && scenario.hasWindows);
  const times = blank.map(([generation, { committedMs }]) => {
    // A reset that cuts this one's replay short goes by the same clock.
    const later = [...resets.keys()].filter((each) => each >= generation);
    const emitsFromMs = Math.max(...later.map((each) => store.controlOf(each).emitsFromMs));
    const leftOutMs = lastEnd(scenario.computation, emitsFromMs - 1);
    return Math.min(committedMs + skewMs - scenario.delayMs, leftOutMs);
  });
  return Math.max(...times);
}

/** The greatest of the first none, one, two and so on. */
function runningMax(times: readonly number[]): number[] {
  let most = -Infinity;
  return [most, ...times.map((time) => (most = Math.max(most, time)))];
}

import type { Zone } from 'luxon';

const DAY_MS = 86_400_000;

/** What the zone's clocks show at an instant, as if that were a time in UTC. */
export const toWallClock = (ms: number, zone: Zone): number => ms + Math.round(zone.offset(ms) * 60_000);

/** The other way. A time that occurs twice is the first, and one that the clocks skip is moved on by the gap. */
export function fromWallClock(wallMs: number, zone: Zone): number {
  const [before, after] = [-DAY_MS, DAY_MS].map((ms) => wallMs - Math.round(zone.offset(wallMs + ms) * 60_000));
  return toWallClock(before, zone) !== wallMs && toWallClock(after, zone) === wallMs ? after : before;
}

import { FixedOffsetZone, IANAZone, type Zone } from 'luxon';
import { toWallClock } from '../../codec/wall-clock.js';
import { quoted } from '../syntax/refusal.js';
import { remembering } from './remembering.js';

export const DAY_MS = 86_400_000;
export const UNIT_MS: ReadonlyMap<string, number> = new Map(
  Object.entries({ millisecond: 1, second: 1000, minute: 60_000, hour: 3_600_000, day: DAY_MS, week: 7 * DAY_MS }),
);
export const UNIT_MONTHS: ReadonlyMap<string, number> = new Map(Object.entries({ month: 1, quarter: 3, year: 12 }));

const HOUR_MS = 3_600_000;
/** 1970-01-05 was a Monday. */
const FIRST_MONDAY_MS = 4 * DAY_MS;

export function checkTime(ms: number): number {
  if (Math.abs(ms) <= 8.64e15) return ms + 0;
  throw new Error('A time is more than 270,000 years from now. Check the unit of the number that it is made from.');
}

/** The latest time, not after `ms`, that is a whole number of steps from `offsetMs`. */
export function floorTo(ms: number, stepMs: number, offsetMs = 0): number {
  // For safe integers this is as exact as `%`, which V8 leaves to a slow routine past 32 bits.
  return Math.floor((ms - offsetMs) / stepMs) * stepMs + offsetMs;
}

/** Months count from 0, and may run over. `Date.UTC` would take the years 0 to 99 for 1900 to 1999. */
export function midnightOf(year: number, month: number, day: number): number {
  return new Date(0).setUTCFullYear(year, month, day);
}

/** Months count from 1. */
export function validDay(year: number, month: number, day: number): number | null {
  const ms = midnightOf(year, month - 1, day);
  return month >= 1 && month <= 12 && new Date(ms).getUTCDate() === day ? ms : null;
}

/** A day that the month lacks becomes its last. */
export function addMonths(ms: number, months: number): number {
  const date = new Date(ms);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + months];
  const day = Math.min(midnightOf(year, month, date.getUTCDate()), midnightOf(year, month + 1, 0));
  return checkTime(day + ms - floorTo(ms, DAY_MS));
}

/** Whole months, as java.time counts them. */
export function monthsBetween(fromMs: number, toMs: number): number {
  const [fromDay, toDay] = [floorTo(fromMs, DAY_MS), floorTo(toMs, DAY_MS)];
  const direction = Math.sign(toDay - fromDay);
  const isDayShort = Math.sign(toMs - toDay - (fromMs - fromDay)) === -direction;
  const rank = (date: Date): number => (date.getUTCFullYear() * 12 + date.getUTCMonth()) * 32 + date.getUTCDate();
  return Math.trunc((rank(new Date(toDay - (isDayShort ? direction * DAY_MS : 0))) - rank(new Date(fromDay))) / 32) + 0;
}

export function truncateTo(ms: number, unit: string): number {
  const months = UNIT_MONTHS.get(unit);
  if (!months) return floorTo(ms, UNIT_MS.get(unit)!, FIRST_MONDAY_MS);
  const date = new Date(ms);
  return midnightOf(date.getUTCFullYear(), floorTo(date.getUTCMonth(), months), 1);
}

/** The short names that Java reads in its own way. Others of three letters are refused, since Node reads them in another. */
const SHORT_ZONES = new Map(
  Object.entries({
    EST: '-05:00',
    MST: '-07:00',
    HST: '-10:00',
    PST: 'America/Los_Angeles',
    CST: 'America/Chicago',
    IST: 'Asia/Kolkata',
    JST: 'Asia/Tokyo',
  }),
);

export function findZone(written: string): Zone | undefined {
  const name = SHORT_ZONES.get(written) ?? written;
  if (/^(Z|UTC?|GMT)$/.test(name)) return FixedOffsetZone.utcInstance;
  const offset = /^(?:UTC?|GMT)?([+-])(?:(\d\d?)(?::(\d\d?))?|(\d\d)(\d\d))$/.exec(name);
  if (offset) {
    const minutes = Number(offset[3] ?? offset[5] ?? 0);
    const total = Number(offset[2] ?? offset[4]) * 60 + minutes;
    return minutes < 60 && total <= 18 * 60 ? FixedOffsetZone.instance(offset[1] === '-' ? -total : total) : undefined;
  }
  const isRegion = /^[A-Z][\w+-]*\/[A-Z][\w/+-]*$|^[CEMW]ET$/.test(name);
  return isRegion && IANAZone.isValidZone(name) ? IANAZone.create(name) : undefined;
}

export function zoneNamed(name: string): Zone {
  const zone = findZone(name);
  if (zone) return zone;
  throw new Error(`${quoted(name)} is not a time zone. Use a name such as 'Europe/Copenhagen', or '+01:00'.`);
}

/** Asking a zone for its offset takes microseconds, and no zone has changed its clocks and back within an hour. */
export function toWallClockIn(zone: Zone): (ms: number) => number {
  const offsetAt = (ms: number): number => toWallClock(ms, zone) - ms;
  const throughout = remembering((startMs: number) => {
    const offsetMs = offsetAt(startMs);
    return offsetMs === offsetAt(startMs + HOUR_MS - 1) ? offsetMs : undefined;
  });
  let lastStartMs = NaN;
  return (ms) => {
    const startMs = floorTo(ms, HOUR_MS);
    const recurs = startMs === lastStartMs;
    lastStartMs = startMs;
    return ms + ((recurs ? throughout(startMs) : undefined) ?? offsetAt(ms));
  };
}

import { isoTime } from '../../codec/iso-time.js';
import { fromWallClock } from '../../codec/wall-clock.js';
import { findZone, validDay } from './calendar.js';
import { remembering } from './remembering.js';
import { trimBlanks } from './text.js';

const YEAR_10000_MS = Date.UTC(10_000, 0);
const DATE = /^([+-]?\d{4,7})(?:-(\d\d?)(?:-(\d\d?)(?:[ T][^]*)?)?)?$/;
const TIMESTAMP =
  /^([+-]?\d{4,6})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?([^\d.].*)?)?)?)?)?)?$/;

/** The text that Spark casts to a DATE. */
export function parseDate(text: string): number | null {
  const [, year, month = 1, day = 1] = DATE.exec(trimBlanks(text)) ?? [];
  return year === undefined ? null : validDay(Number(year), Number(month), Number(day));
}

/** The text that Spark casts to a TIMESTAMP, except a time with no date, which would depend on the day of the run. */
export function parseTimestamp(text: string): number | null {
  const found = TIMESTAMP.exec(trimBlanks(text));
  if (!found) return null;
  const [, year, month = 1, day = 1, hour = 0, minute = 0, second = 0, fraction = '', zoneName] = found;
  const midnight = validDay(Number(year), Number(month), Number(day));
  const time = timeOfDay(Number(hour), Number(minute), Number(second), fraction);
  if (midnight === null || time === null) return null;
  if (zoneName === undefined || zoneName === 'Z') return midnight + time;
  const zone = findZone(zoneName.trim());
  return zone ? fromWallClock(midnight + time, zone) : null;
}

export function timeOfDay(hour: number, minute: number, second: number, fraction: string): number | null {
  if (hour > 23 || minute > 59 || second > 59) return null;
  return ((hour * 60 + minute) * 60 + second) * 1000 + Number(fraction.slice(0, 3).padEnd(3, '0'));
}

function isoText(ms: number): string {
  const text = isoTime(Math.trunc(ms));
  return ms >= 0 && ms < YEAR_10000_MS ? text : text.replace(/^([+-])0{1,2}/, '$1');
}

export const dateText = remembering((ms: number): string => isoText(ms).slice(0, -14));

export function timestampText(ms: number): string {
  return isoText(ms)
    .replace('T', ' ')
    .replace(/\.000Z|0{0,2}Z/, '');
}

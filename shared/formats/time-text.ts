import { DateTime, IANAZone } from 'luxon';
import { QueryError } from '../ports/errors.js';
import { quote } from './quote.js';

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
const GREGORIAN_CYCLE_MS = 146_097 * DAY_MS;

const ZONE = String.raw`(?: ?(Z|UTC|GMT)?(?:([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)?)`;
const YEAR_FIRST = new RegExp(
  String.raw`^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:T| +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?${ZONE})?$`,
  'i',
);
const COMPACT = new RegExp(String.raw`^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+))?)?${ZONE}$`, 'i');
const DAY_MONTH = /^(?<day>\d\d?)\.?[ -](?<month>[a-z]{3,9})\.?[ -](?<year>\d{4}),?/i;
const MONTH_DAY = /^(?<month>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4}),?/i;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const DOT_NET = /^\/Date\((-?\d+)(?:[+-]\d{4})?\)\/$/;
const YEAR_LAST = new RegExp(
  String.raw`^(?<first>\d\d?)(?<separator>[-/.])(?<second>\d\d?)\k<separator>(?<year>\d{4}|\d\d)\b` +
    String.raw`(?:(?<gap>,? +)\d\d?:\d\d(?<seconds>:\d\d(?:(?<point>[.,])\d+)?)?(?<half>\s?[ap]m)?(?<zone> ?(?:[+-]\d\d:?\d\d|Z|UTC|GMT))?)?$`,
  'i',
);

/** Turns a clock reading, given as if it were UTC, into the instant at which a zone's clocks showed it. */
export type WallClock = (wallMs: number) => number;

/** Epoch milliseconds, or else the reason why the text is no time. */
export type TimeTextReader = (text: string) => number | string;

/** A reading that occurs twice is its first occurrence, and one that is skipped moves forward, as in Spark. */
export function wallClockOf(timeZone: string | undefined): WallClock {
  if (timeZone === undefined) return (wallMs) => wallMs;
  if (!IANAZone.isValidZone(timeZone)) {
    throw new QueryError(`timestamp() has the time zone ${quote(timeZone)}. Use an IANA name such as 'Europe/Paris'.`);
  }
  const zone = IANAZone.create(timeZone);
  const offsetMsAt = (ms: number): number => Math.round(zone.offset(ms) * MINUTE_MS);
  // Asking the zone takes microseconds, so the offsets around the last day seen are kept.
  let around = { day: NaN, beforeMs: 0, afterMs: 0 };
  return (wallMs) => {
    const day = Math.floor(wallMs / DAY_MS);
    if (day !== around.day) {
      around = { day, beforeMs: offsetMsAt((day - 1) * DAY_MS), afterMs: offsetMsAt((day + 2) * DAY_MS) };
    }
    const { beforeMs, afterMs } = around;
    if (beforeMs === afterMs || offsetMsAt(wallMs - beforeMs) === beforeMs) return wallMs - beforeMs;
    return wallMs - (offsetMsAt(wallMs - afterMs) === afterMs ? afterMs : beforeMs);
  };
}

/** Reads the spellings that can mean only one thing. */
export function standardTimes(wallClock: WallClock): TimeTextReader {
  return (text) => {
    const match = YEAR_FIRST.exec(text) ?? COMPACT.exec(text) ?? YEAR_FIRST.exec(withMonthAsNumber(text));
    if (!match) return readOtherSpelling(text);
    const wallMs = wallMsOf(match);
    if (wallMs === undefined) return `${quote(text)} is a date or time that does not exist`;
    const [utc, sign, hours, minutes = 0] = [match[8], match[9], match[10], match[11]];
    if (sign) return wallMs - (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE_MS;
    return utc ? wallMs : wallClock(wallMs);
  };
}

/** The formats that read a date with its year last, such as `06/01/2024 4:51 PM`: day first, month first or both. */
export function formatsFor(text: string): string[] {
  const parts = YEAR_LAST.exec(text)?.groups;
  if (!parts) return [];
  const { first, separator, second, year, gap, seconds, point, half, zone } = parts;
  const clock = `${half ? 'hh' : 'HH'}:mm${seconds ? ':ss' : ''}${point ? `${point}u` : ''}`;
  const suffix =
    (half ?? '').replace(/[ap]m/i, 'a') + (zone ?? '').replace(/\S+/, /\d{4}/.test(zone ?? '') ? 'ZZZ' : 'ZZ');
  const rest = 'y'.repeat(year.length) + (gap ? gap + clock + suffix : '');
  const orders = [Number(second) <= 12 && ['dd', 'MM'], Number(first) <= 12 && ['MM', 'dd']];
  return orders.flatMap((order) => (order ? [...order, rest].join(separator) : []));
}

/** Turns `5 Mar 2024` and `March 5, 2024` into `2024-3-5`. */
function withMonthAsNumber(text: string): string {
  const match = DAY_MONTH.exec(text) ?? MONTH_DAY.exec(text);
  if (!match?.groups) return text;
  const { year, month, day } = match.groups;
  const index = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase()));
  return index < 0 ? text : `${year}-${index + 1}-${day}${text.slice(match[0].length)}`;
}

function wallMsOf(match: RegExpExecArray): number | undefined {
  // Date.UTC reads the years 0 to 99 as 1900 to 1999, so this counts from 400 years on, when the calendar repeats.
  const [year, month, day] = [Number(match[1]) + 400, Number(match[2]), Number(match[3])];
  const [hour, minute, second] = [Number(match[4] ?? 0), Number(match[5] ?? 0), Number(match[6] ?? 0)];
  const ms = match[7] === undefined ? 0 : Number(match[7].slice(0, 3).padEnd(3, '0'));
  const dayMs = Date.UTC(year, month - 1, day);
  // A leap second stays within its minute.
  const timeMs = (hour * 60 + minute) * MINUTE_MS + Math.min(second * 1000 + ms, MINUTE_MS - 1);
  const isDay = month >= 1 && month <= 12 && day >= 1 && (day <= 28 || dayMs < Date.UTC(year, month, 1));
  return isDay && minute < 60 && second <= 60 && timeMs <= DAY_MS ? dayMs + timeMs - GREGORIAN_CYCLE_MS : undefined;
}

function readOtherSpelling(text: string): number | string {
  const dotNet = DOT_NET.exec(text);
  if (dotNet) return Number(dotNet[1]);
  const advice = formatsFor(text).map((format) => `timestamp({ format: ['iso', '${format}'] })`);
  if (advice.length > 0) {
    return `${quote(text)} needs a format, since the order of day and month is never guessed. State ${advice.join(' or ')}`;
  }
  const mail = text.length < 100 ? DateTime.fromRFC2822(text, { zone: 'utc' }) : undefined;
  if (mail?.isValid) return mail.toMillis();
  return `${quote(text)} is not a time. Send ISO 8601 or an epoch number, or state timestamp({ format })`;
}

import { argument, cast } from '../expressions/casts.js';
import { applied, type Expr, literal } from '../expressions/expression.js';
import { quoted, refuse, suggestion } from '../syntax/refusal.js';
import { BIGINT, DATE, decimal, DOUBLE, INT, isTime, STRING, TIMESTAMP, type Type } from '../types/type.js';
import {
  addMonths,
  checkTime,
  DAY_MS,
  floorTo,
  midnightOf,
  monthsBetween,
  toWallClockIn,
  truncateTo,
  UNIT_MONTHS,
  UNIT_MS,
  zoneNamed,
} from '../values/calendar.js';
import { remembering } from '../values/remembering.js';
import { timeReader, timeWriter } from '../values/time-pattern.js';
import type { Whole } from '../values/whole.js';
import { number } from '../expressions/arithmetic.js';
import { constantOf, plain, prepared, type Scalar, taking, typed } from './signature.js';

const ofDate =
  (read: (date: Date) => number): Scalar =>
  (args, who) =>
    plain(
      [DATE],
      INT,
      remembering((ms: number) => read(new Date(ms))),
    )(args, who);
const ofClock = (unitMs: number, wholeMs: number): Scalar =>
  plain([TIMESTAMP], INT, (ms: number) => Math.floor((ms - floorTo(ms, wholeMs)) / unitMs));

const dayOfYear = (date: Date): number => (date.getTime() - midnightOf(date.getUTCFullYear(), 0, 0)) / DAY_MS;
/** A week belongs to the year of its Thursday. */
const thursdayOf = (date: Date): Date => new Date(truncateTo(date.getTime(), 'week') + 3 * DAY_MS);

const year = ofDate((date) => date.getUTCFullYear());
const month = ofDate((date) => date.getUTCMonth() + 1);
const day = ofDate((date) => date.getUTCDate());
const dayofweek = ofDate((date) => date.getUTCDay() + 1);
const hour = ofClock(3_600_000, DAY_MS);
const minute = ofClock(60_000, 3_600_000);
const seconds = plain([TIMESTAMP], decimal(8, 6), (ms: number) => (ms - floorTo(ms, 60_000)) / 1000);

/** By each of their spellings. */
function spelled<Value>(table: Record<string, Value>): Map<string, Value> {
  return new Map(
    Object.entries(table).flatMap(([names, value]) => names.split(' ').map((name) => [name, value] as const)),
  );
}

const FIELDS = spelled({
  'year y years yr yrs': year,
  yearofweek: ofDate((date) => thursdayOf(date).getUTCFullYear()),
  'quarter qtr': ofDate((date) => Math.floor(date.getUTCMonth() / 3) + 1),
  'month mon mons months': month,
  'week w weeks': ofDate((date) => Math.ceil(dayOfYear(thursdayOf(date)) / 7)),
  'day d days': day,
  'dayofweek dow': dayofweek,
  'dayofweek_iso dow_iso': ofDate((date) => date.getUTCDay() || 7),
  doy: ofDate(dayOfYear),
  'hour h hours hr hrs': hour,
  'minute m min mins minutes': minute,
  'second s sec seconds secs': seconds,
});

/** The unit of each field that an interval has, and of the next larger one. */
const OF_INTERVALS = new Map<Scalar, readonly [unitMs: number, wholeMs: number]>([
  [day, [DAY_MS, Infinity]],
  [hour, [3_600_000, DAY_MS]],
  [minute, [60_000, 3_600_000]],
  [seconds, [1000, 60_000]],
]);

/** Each field has the interval's sign, and only the seconds have a fraction. */
function fieldOfInterval(name: string, interval: Expr): Expr {
  const [unitMs, wholeMs] =
    OF_INTERVALS.get(FIELDS.get(name)!) ?? refuse('An interval has the fields DAY, HOUR, MINUTE and SECOND. Name one.');
  const [type, round] = unitMs === 1000 ? [decimal(8, 6), Number] : [INT, Math.trunc];
  return applied('extract', type, [interval], (ms: number) => round((ms % wholeMs) / unitMs) + 0, unitMs);
}

const TRUNCATIONS = spelled({
  'year yyyy yy': 'year',
  quarter: 'quarter',
  'month mm mon': 'month',
  week: 'week',
  'day dd': 'day',
  hour: 'hour',
  minute: 'minute',
  second: 'second',
  'millisecond microsecond': 'millisecond',
});

function truncating(unit: string | undefined): (ms: number) => number | null {
  if (!unit) return () => null;
  const stepMs = Math.min(UNIT_MS.get(unit) ?? DAY_MS, DAY_MS);
  const ofStep = remembering((ms: number) => truncateTo(ms, unit));
  return (ms) => ofStep(floorTo(ms, stepMs));
}

function unitAmong(names: readonly string[], expr: Expr): string {
  const unit = String(constantOf('The unit', expr)).toLowerCase();
  return names.includes(unit) ? unit : refuse(`There is no unit ${quoted(unit)}. ${suggestion(unit, names)}`);
}

const UNITS = [...UNIT_MS.keys(), ...UNIT_MONTHS.keys()];

const timestampadd = taking(3, 3, ([name, ...rest], who) => {
  const written = unitAmong([...UNITS, 'dayofyear'], name);
  const unit = written === 'dayofyear' ? 'day' : written;
  const [months, unitMs] = [UNIT_MONTHS.get(unit), UNIT_MS.get(unit)];
  const [count, time] = typed(who, rest, [BIGINT, TIMESTAMP]);
  // As an interval, so that it can bound a join.
  if (unitMs && count.kind === 'literal' && typeof count.value === 'number') {
    const interval = literal(count.value * unitMs, { kind: 'interval', unitMs: 1000 });
    return applied('later', TIMESTAMP, [time, interval], (ms: number, byMs: number) => checkTime(ms + byMs));
  }
  const add = (amount: Whole, ms: number): number =>
    months ? addMonths(ms, Number(amount) * months) : checkTime(ms + Number(amount) * unitMs!);
  return applied(who, TIMESTAMP, [count, time], add, unit);
});

const timestampdiff = taking(3, 3, ([name, ...rest], who) => {
  const unit = unitAmong(UNITS, name);
  const [months, unitMs] = [UNIT_MONTHS.get(unit), UNIT_MS.get(unit)];
  const between = (fromMs: number, toMs: number): number =>
    Math.trunc(months ? monthsBetween(fromMs, toMs) / months : (toMs - fromMs) / unitMs!) + 0;
  return applied(who, BIGINT, typed(who, rest, [TIMESTAMP, TIMESTAMP]), between, unit);
});

/** A function of a time and some text that is prepared once. */
function withText<Prepared>(
  prepare: (text: string) => Prepared,
  result: Type,
  run: (ms: number, prepared: Prepared) => unknown,
): Scalar {
  return (exprs, who) => {
    const args = typed(who, exprs, [TIMESTAMP, STRING]);
    const get = prepared(args[1], prepare);
    return applied(who, result, args, (ms: number, text: string) => run(ms, get(text)));
  };
}

function parsed(who: string, value: Expr, pattern: Expr): Expr {
  if (isTime(value.type)) return cast(value, TIMESTAMP);
  const args = typed(who, [value, pattern], [STRING, STRING]);
  const get = prepared(args[1], timeReader);
  return applied('to_timestamp', TIMESTAMP, args, (text: string, format: string) => {
    const ms = get(format)(text);
    if (ms !== null) return ms;
    throw new Error(
      `${quoted(text)} is not a time of the form ${quoted(format)}. Correct the pattern, or guard it with CASE.`,
    );
  });
}

const converting = (type: Type): Scalar =>
  taking(1, 2, ([value, pattern], who) => cast(pattern ? parsed(who, value, pattern) : value, type));

export const TIME: Record<string, Scalar> = {
  year,
  month,
  day,
  dayofmonth: day,
  dayofweek,
  hour,
  minute,
  second: ofClock(1000, 60_000),
  extract: taking(2, 2, ([field, time]) => {
    const name = unitAmong([...FIELDS.keys()], field);
    if (time.type.kind === 'interval') return fieldOfInterval(name, time);
    return FIELDS.get(name)!([time], `extract(${name})`);
  }),
  date_trunc: taking(2, 2, ([unit, time], who) =>
    withText(
      (name) => truncating(TRUNCATIONS.get(name.toLowerCase())),
      TIMESTAMP,
      (ms, truncate) => truncate(ms),
    )([time, unit], who),
  ),
  date_format: withText(timeWriter, STRING, (ms, write) => write(ms)),
  to_timestamp: converting(TIMESTAMP),
  to_date: converting(DATE),
  unix_timestamp: taking(1, 2, ([value, pattern = literal('yyyy-MM-dd HH:mm:ss', STRING)], who) =>
    cast(parsed(who, value, pattern), BIGINT),
  ),
  unix_millis: plain([TIMESTAMP], BIGINT, (ms: number) => ms),
  timestamp_seconds: taking(1, 1, ([count], who) => cast(number(who, count), TIMESTAMP)),
  timestamp_millis: taking(1, 1, ([ms], who) =>
    applied(who, TIMESTAMP, [cast(argument(who, ms, BIGINT), DOUBLE)], checkTime),
  ),
  timestampadd,
  timestampdiff,
  from_utc_timestamp: withText(
    (name) => toWallClockIn(zoneNamed(name)),
    TIMESTAMP,
    (ms, onClock) => checkTime(onClock(ms)),
  ),
};

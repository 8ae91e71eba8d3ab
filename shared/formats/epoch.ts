import { quote } from './quote.js';

/** Each unit's length in milliseconds, as a factor and a power of ten. */
export const UNITS = {
  days: [864, 5],
  hours: [36, 5],
  minutes: [6, 4],
  seconds: [1, 3],
  milliseconds: [1, 0],
  microseconds: [1, -3],
  ticks: [1, -4],
  nanoseconds: [1, -6],
} as const;

export type EpochUnit = keyof typeof UNITS;

/** What a number counts, and from which date. */
export interface Scale {
  readonly unit: EpochUnit;
  readonly epochMs: number;
}

interface KnownScale extends Scale {
  readonly name: string;
  /** The options of `timestamp()` that read it. */
  readonly options: string;
}

const DECIMAL = /^([+-]?)(\d{1,30})(?:[.,](\d{1,30}))?(?:e([+-]?\d{1,2}))?$/i;
/** As a spreadsheet may show an epoch time: 1,469,501,107. */
const GROUPED = /^[1-9]\d{0,2}([,.\s])\d{3}(?:\1\d{3}){2,5}$/;
const DATE_DIGITS = /^(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[01]\d|2[0-3])(?:[0-5]\d){1,2})?$/;
const YEAR_ONE_MS = Date.parse('0001-01-01');

const TICKS = known('.NET ticks', 'ticks');
const FILE_TIME = known('a Windows file time', 'ticks', '1601-01-01');
const DAYS = known('days since 1970', 'days');
const SERIAL_DAYS = known("a spreadsheet's day number", 'days', '1899-12-30');
const KNOWN_SCALES = [
  TICKS,
  FILE_TIME,
  DAYS,
  SERIAL_DAYS,
  known('hours since 1970', 'hours'),
  known('minutes since 1970', 'minutes'),
  known('tenths of a microsecond since 1970', 'ticks', '1970-01-01'),
  known('microseconds since 1601', 'microseconds', '1601-01-01'),
  known('NTP seconds', 'seconds', '1900-01-01'),
  known('seconds since 1904', 'seconds', '1904-01-01'),
  ...(['seconds', 'milliseconds', 'microseconds', 'nanoseconds'] as const).flatMap((unit) => [
    known(`${unit} since 2000`, unit, '2000-01-01'),
    known(`${unit} since 2001`, unit, '2001-01-01'),
  ]),
];
/** Numbers that mean a time of our days on one of these scales, and by their size alone one in 1970, 1974 or 1990. */
const NEVER_GUESSED = [
  between(TICKS, 2000, 2100),
  between(FILE_TIME, 2000, 2100),
  between(DAYS, 2000, 2040),
  between(SERIAL_DAYS, 1970, 2101),
];

export function scaleOf(unit: EpochUnit, epochMs = unit === 'ticks' ? YEAR_ONE_MS : 0): Scale {
  return { unit, epochMs };
}

export function isEpochText(text: string): boolean {
  return DECIMAL.test(text) || GROUPED.test(text);
}

/** Epoch milliseconds, rounded down, or else the reason why the number is no time. */
export function readEpoch(input: number | string, scale?: Scale): number | string {
  // The common cases: whole milliseconds or seconds of our time.
  const integer = typeof input === 'number' ? input : /^\d{10,13}$/.test(input) ? Number(input) : NaN;
  if (scale === undefined && Number.isInteger(integer)) {
    if (integer >= 1e12 && integer < 1e13) return integer;
    if (integer >= 1e8 && integer < 1e10) return integer * 1000;
  }
  if (scale?.unit === 'milliseconds' && Number.isInteger(integer)) return scale.epochMs + integer;
  const text = typeof input === 'string' && GROUPED.test(input) ? input.replace(/\D/g, '') : String(input);
  const match = DECIMAL.exec(text);
  if (!match) return `${quote(input)} is not a time`;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  if (/^\d(?:[.,]\d{1,5})?E\+\d\d$/.test(text)) {
    return `${quote(input)} has lost digits, as when a spreadsheet saves a long number. Export the column as text`;
  }
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) {
    return `${quote(input)} may hold a decimal mark or a thousands separator. Send it with no comma`;
  }
  const used = scale ?? guess(text, Number(`${sign}${whole}.${fraction}e${exponent}`));
  if (typeof used === 'string') return `${quote(input)} ${used}`;

  // Moving the point in the text is exact, where dividing could cross into the next millisecond, and so the next window.
  const [factor, power] = UNITS[used.unit];
  const product = factor === 1 ? whole + fraction : String(BigInt(whole + fraction) * BigInt(factor));
  const point = product.length - fraction.length + Number(exponent) + power;
  const [kept, dropped] = [product.slice(0, Math.max(0, point)).padEnd(point, '0'), product.slice(Math.max(0, point))];
  // Ten o'clock is 0.41666… of a day, so a longer unit's fraction is rounded to the nearest.
  const isRoundedUp = factor === 1 ? sign === '-' && /[1-9]/.test(dropped) : point >= 0 && dropped >= '5';
  const ms = Number(kept) + (isRoundedUp ? 1 : 0);
  return used.epochMs + (sign === '-' ? -ms : ms);
}

/** Advice to state the scale on which a number is a time in that range, if there is one. */
export function adviceOnScale(value: number, range: { fromMs: number; toMs: number }): string | undefined {
  const scales = KNOWN_SCALES.filter(
    (each) => value >= countAt(each, range.fromMs) && value <= countAt(each, range.toMs),
  );
  return scales.map((scale) => advise(scale, value)).join('. Or it ') || undefined;
}

/** The scale that a number's size shows, or else the reason why it shows none. */
function guess(text: string, value: number): Scale | string {
  if (DATE_DIGITS.test(text)) {
    const format = 'yyyyMMddHHmmss'.slice(0, text.length);
    return `may be a date or an epoch time. State timestamp({ format: '${format}' }) or a unit`;
  }
  const other = NEVER_GUESSED.find(({ from, to }) => value >= from && value < to);
  if (other) return advise(other.scale, value);
  const unit = unitBySize(Math.abs(value));
  if (unit) return scaleOf(unit);
  const advice = adviceOnScale(value, { fromMs: Date.UTC(2000, 0), toMs: Date.UTC(2100, 0) });
  const likely = Math.abs(value) < 1e11 ? 'milliseconds' : Math.abs(value) < 1e14 ? 'microseconds' : 'nanoseconds';
  return advice && value > 1e16
    ? `is an epoch time in no clear unit. It ${advice}`
    : `is an epoch time in no clear unit. State one, as in timestamp({ unit: '${likely}' })`;
}

/** The unit that gives a time before the year 2286, unless a finer one would give a time in 1970 to 1973. */
function unitBySize(size: number): EpochUnit | undefined {
  if (size < 1e10) return 'seconds';
  const finer = ['milliseconds', 'microseconds', 'nanoseconds'] as const;
  return finer.find((unit) => size >= 10 ** (11 - UNITS[unit][1]) && size < 10 ** (13 - UNITS[unit][1]));
}

function advise(scale: KnownScale, value: number): string {
  const day = new Date(scale.epochMs + value * msIn(scale.unit)).toISOString().slice(0, 10);
  const unit = unitBySize(value);
  const otherwise = unit ? `, or else timestamp({ unit: '${unit}' })` : '';
  return `may be ${scale.name}, which gives ${day}. If so, state timestamp({ ${scale.options} })${otherwise}`;
}

function known(name: string, unit: EpochUnit, epoch?: string): KnownScale {
  const options = `unit: '${unit}'${epoch ? `, epoch: '${epoch}'` : ''}`;
  return { ...scaleOf(unit, epoch === undefined ? undefined : Date.parse(epoch)), name, options };
}

function between(scale: KnownScale, year: number, endYear: number): { scale: KnownScale; from: number; to: number } {
  return { scale, from: countAt(scale, Date.UTC(year, 0)), to: countAt(scale, Date.UTC(endYear, 0)) };
}

function countAt({ unit, epochMs }: Scale, timeMs: number): number {
  return (timeMs - epochMs) / msIn(unit);
}

function msIn(unit: EpochUnit): number {
  return UNITS[unit][0] * 10 ** UNITS[unit][1];
}

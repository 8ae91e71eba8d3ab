import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  DATE,
  decimal,
  DOUBLE,
  INT,
  MONTHS,
  STRING,
  structOf,
  TIMESTAMP,
  type Type,
} from '../types/type.js';
import { DAY_MS, UNIT_MS } from '../values/calendar.js';
import { parseDate, parseTimestamp } from '../values/time-text.js';
import { fitsInt, fitsLong, narrowed } from '../values/whole.js';
import type { Cursor } from './cursor.js';
import { quoted, refuse, suggestion } from './refusal.js';
import type { Term } from './tree.js';

type Literal = Extract<Term, { kind: 'literal' }>;

export function numberLiteral(text: string, at: number): Literal {
  const [, digits, fraction = '', exponent, suffix] = /^(-?\d*(?:\.(\d*))?(e[+-]?\d+)?)(.*)$/.exec(text.toLowerCase())!;
  const value = Number(digits);
  if (!Number.isFinite(value)) refuse('This number is too large for a DOUBLE.', at);
  if (suffix === 'd' || (exponent && !suffix)) return { kind: 'literal', value, type: DOUBLE, at };
  const isWhole = /^-?\d+$/.test(digits) && fitsLong(BigInt(digits));
  if (isWhole && suffix !== 'bd') {
    return { kind: 'literal', value: narrowed(BigInt(digits)), type: fitsInt(value) && !suffix ? INT : BIGINT, at };
  }
  const precision = Math.max(1, fraction.length, digits.replace(/\D/g, '').replace(/^0+/, '').length);
  if (suffix === 'l' || exponent || precision > 38) refuse('This number does not fit its type. Write it as 1.5e3.', at);
  return { kind: 'literal', value: value + 0, type: decimal(precision, fraction.length), at };
}

export function timeLiteral(word: 'DATE' | 'TIMESTAMP', text: string, at: number): Literal {
  const value = word === 'DATE' ? parseDate(text) : parseTimestamp(text);
  const example = word === 'DATE' ? '2024-06-01' : '2024-06-01 12:00:00';
  if (value === null) refuse(`${quoted(text)} is not a ${word}. Write it as '${example}'.`, at);
  return { kind: 'literal', value, type: word === 'DATE' ? DATE : TIMESTAMP, at };
}

const MONTHS_IN = new Map([
  ['month', 1],
  ['year', 12],
]);
const unitOf = (word: string): string => word.toLowerCase().replace(/s$/, '');

/** What follows the word INTERVAL. */
export function readInterval(cursor: Cursor, at: number): Literal {
  const isUnit = (ahead: number): boolean => {
    const unit = unitOf(cursor.peek(ahead).key);
    return UNIT_MS.has(unit) || MONTHS_IN.has(unit);
  };
  if (cursor.peek().kind === 'text' && !isUnit(1)) return intervalOf(cursor.next().value, at);
  const words: string[] = [];
  do {
    const sign = cursor.takeOneOf(['-', '+'])?.key ?? '';
    words.push(sign + cursor.next().value.trim());
    if (!isUnit(0)) cursor.fail('a unit from MILLISECONDS to YEARS');
    words.push(cursor.next().value);
  } while (
    cursor.sees('-') || cursor.sees('+')
      ? cursor.peek(1).kind === 'number' && isUnit(2)
      : !cursor.seesName() && cursor.peek().key === '' && isUnit(1)
  );
  if (cursor.sees('TO')) refuse('Write each unit of an interval, as in INTERVAL 1 DAY 2 HOURS.', cursor.at);
  return intervalOf(words.join(' '), at);
}

/** Reads text such as `1 hour 30 minutes`. */
export function intervalOf(text: string, at: number): Literal {
  const words = text
    .trim()
    .replace(/^interval\s+/i, '')
    .replace(/([+-])\s+/g, '$1')
    .split(/\s+/);
  const bad = (remedy: string): never => refuse(`${quoted(text)} is not an interval. ${remedy}`, at);
  let [ms, months, unitMs, unitMonths] = [0, 0, Infinity, Infinity];
  for (let index = 0; index < words.length; index += 2) {
    const [amount, unit] = [Number(words[index]), unitOf(words[index + 1] ?? '')];
    const pattern = unit === 'second' ? /^[+-]?(\d+(\.\d{0,3}0*)?|\.\d{1,3}0*)$/ : /^[+-]?\d+$/;
    if (!pattern.test(words[index]) || !(UNIT_MS.has(unit) || MONTHS_IN.has(unit))) {
      bad("Write whole numbers with units from milliseconds to years, as in '1 hour 30 minutes'.");
    }
    ms += Math.round(amount * (UNIT_MS.get(unit) ?? 0));
    months += amount * (MONTHS_IN.get(unit) ?? 0);
    unitMs = Math.min(unitMs, UNIT_MS.get(unit) ?? Infinity);
    unitMonths = Math.min(unitMonths, MONTHS_IN.get(unit) ?? Infinity);
  }
  if (unitMs < Infinity && unitMonths < Infinity) bad('Add the months and the days as two intervals.');
  if (!Number.isSafeInteger(ms) || !fitsInt(months)) bad('It is too long.');
  if (unitMonths < Infinity) return { kind: 'literal', value: months, type: MONTHS, at };
  return {
    kind: 'literal',
    value: ms,
    type: { kind: 'interval', unitMs: Math.min(DAY_MS, Math.max(1000, unitMs)) },
    at,
  };
}

const TYPES = new Map(
  Object.entries({ BOOLEAN, INT, INTEGER: INT, BIGINT, LONG: BIGINT, DOUBLE, STRING, TIMESTAMP, DATE }),
);

export function readType(cursor: Cursor): Type {
  const { name, at } = cursor.name('a type');
  const word = name.toUpperCase();
  if (word === 'DECIMAL' || word === 'NUMERIC' || word === 'DEC') {
    const sizes = cursor.sees('(') ? cursor.bracketed(() => cursor.list(() => Number(cursor.next().value))) : [];
    const [precision = 10, scale = 0] = sizes;
    const fits = sizes.length <= 2 && sizes.every(Number.isInteger) && precision >= 1 && precision <= 38;
    return fits && scale >= 0 && scale <= precision
      ? decimal(precision, scale)
      : refuse('Write it as DECIMAL(10, 2), with 1 to 38 digits.', at);
  }
  if (word === 'ARRAY' || word === 'STRUCT') {
    cursor.expect('<');
    const field = (): { name: string; type: Type } => {
      const { name } = cursor.name("a field's name");
      cursor.take(':');
      return { name, type: readType(cursor) };
    };
    const type = cursor.nested(() => (word === 'ARRAY' ? arrayOf(readType(cursor)) : structOf(cursor.list(field))));
    cursor.expect('>');
    return type;
  }
  const names = [...TYPES.keys(), 'DECIMAL', 'ARRAY', 'STRUCT'];
  return TYPES.get(word) ?? refuse(`There is no type ${quoted(name)}. ${suggestion(name, names)}`, at);
}

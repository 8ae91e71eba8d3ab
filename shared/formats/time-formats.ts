import { DateTime } from 'luxon';
import { QueryError } from '../ports/errors.js';
import { quote } from './quote.js';
import { formatsFor, standardTimes, type TimeTextReader, type WallClock } from './time-text.js';

/** Epoch milliseconds, or undefined for a text in another format. */
type FormatReader = (text: string) => number | undefined;

const ISO = /^iso(?:[ -]?8601)?$/i;
const LUXON = { zone: 'utc', locale: 'en-US' };
/** A number of two digits with no other token next to it, so that one digit is as clear. */
const PADDED = /'[^']*'|(?<![a-z])([dMHh])\1(?![a-z])/gi;

/** Reads any of the stated formats. Their order does not matter, since a text that two read differently is refused. */
export function formattedTimes(stated: string | readonly string[], wallClock: WallClock): TimeTextReader {
  const formats = [stated].flat();
  if (formats.length === 0) throw new QueryError("timestamp() has an empty list of formats. List one, such as 'iso'.");
  const readStandard = standardTimes(wallClock);
  const readIso: FormatReader = (text) => {
    const ms = readStandard(text);
    return typeof ms === 'number' ? ms : undefined;
  };
  const readers = formats.map((format) => (ISO.test(format) ? readIso : formatReader(format, wallClock)));

  return (text) => {
    const times = readers.map((read) => read(text));
    const first = times.findIndex((ms) => ms !== undefined);
    const rival = times.findIndex((ms) => ms !== undefined && ms !== times[first]);
    if (rival >= 0) {
      return `${quote(text)} is one time in '${formats[first]}' and another in '${formats[rival]}'. Keep one of them`;
    }
    if (first >= 0) return times[first]!;
    const fitting = readIso(text) === undefined ? formatsFor(text) : ['iso'];
    const advice = fitting.map((more) => `format: ['${[...formats, more].join("', '")}']`).join(' or ');
    const problem = `${quote(text)} is not a time in the format '${formats.join("' or '")}'`;
    return advice ? `${problem}. To read both kinds, state ${advice}` : problem;
  };
}

function formatReader(format: string, wallClock: WallClock): FormatReader {
  const tokens = typeof format === 'string' ? format.replace(/'[^']*'/g, '') : '';
  // Luxon takes what a format leaves out from today's date, which would differ on a replay.
  if (!/[yk]/.test(tokens) || !/[MLoW]/.test(tokens) || /[YD]/.test(tokens)) {
    throw new QueryError(
      `timestamp() has the format ${quote(format)}. Write a whole date with yyyy for the year, MM for the month and ` +
        `dd for the day, as in 'dd/MM/yyyy HH:mm:ss'.`,
    );
  }
  const unpadded = format.replace(PADDED, (token, letter?: string) =>
    letter && 'dMHh'.includes(letter) ? letter : token,
  );
  const parser = DateTime.buildFormatParser(unpadded, LUXON);
  const hasZone = /z/i.test(tokens);
  const hasOffset = /(?<!Z)ZZ$/.test(format);
  return (text) => {
    const time = DateTime.fromFormatParser(hasOffset ? text.replace(/(?:Z|UTC|GMT)$/, '+00:00') : text, parser, LUXON);
    if (!time.isValid) return undefined;
    return hasZone ? time.toMillis() : wallClock(time.toMillis());
  };
}

import { blankOf } from './blank.js';
import { isPlainObject } from './plain-object.js';
import { recordSplitter } from './record-splitter.js';

/*
 * Ways to take a column apart into simpler ones. V8's serializer writes each object's field names again, and takes
 * several times as long as columns of numbers and text do.
 */

/** A column is read back as the kind of array that it was written as. */
export type Column = unknown[] | Float64Array;

interface Split<Note = unknown> {
  /** Its parts hold the values' fields or items, so it uses up one of `Block.plainLevels`. */
  readonly opensObjects?: true;
  /** Undefined if it does not suit these values, of which there is at least one. */
  split(values: readonly unknown[]): { readonly parts: Column[]; readonly note?: Note } | undefined;
  join(parts: readonly Column[], length: number, note: Note): unknown[];
}

/** Splitting into runs is given up once there are this many more than one for every four values. */
const SPARE_RUNS = 3;

/** A value once for each run of it. */
const runs: Split = {
  split(values) {
    const starts = [0];
    for (let row = 1; row < values.length; row++) {
      const value = values[row];
      // `Object.is` is a call, and only a zero and NaN need it.
      const isSame = value === values[row - 1] && value !== 0 ? true : Object.is(value, values[row - 1]);
      if (!isSame && starts.push(row) > SPARE_RUNS + (row >> 2)) return undefined;
    }
    if (starts.length === values.length) return undefined;
    return { parts: [new Float64Array(starts), starts.map((row) => values[row])] };
  },
  join([starts, heads], length) {
    let run = -1;
    return Array.from({ length }, (_, row) => heads[row === starts[run + 1] ? ++run : run]);
  },
};

const [PRESENT, NULL, UNDEFINED] = [0, 1, 2];

/** Where the column has null or undefined, and its other values. */
const gaps: Split = {
  split(values) {
    if (!values.includes(null) && !values.includes(undefined)) return undefined;
    const kinds = new Float64Array(values.length);
    const present: unknown[] = [];
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      if (value === null || value === undefined) kinds[row] = value === null ? NULL : UNDEFINED;
      else present.push(value);
    }
    return { parts: [kinds, present] };
  },
  join([kinds, present]) {
    let next = 0;
    return Array.from(kinds, (kind) => (kind === PRESENT ? present[next++] : kind === NULL ? null : undefined));
  },
};

const dates: Split = {
  split(values) {
    if (!(values[0] instanceof Date)) return undefined;
    // `Float64Array.from` would take ten times as long.
    const times = new Float64Array(values.length);
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      if (!(value instanceof Date)) return undefined;
      times[row] = value.getTime();
    }
    return { parts: [times] };
  },
  join: ([times]) => Array.from(times, (ms) => new Date(ms as number)),
};

const MOST_FIELDS = 128;

/** Plain objects that have the same fields in the same order, as a column for each field. */
const records: Split<string[]> = {
  opensObjects: true,
  split(values) {
    if (!isPlainObject(values[0])) return undefined;
    const fields = Object.keys(values[0]);
    // Objects that serve as maps have ever other fields, and no code is made for those.
    if (fields.length > MOST_FIELDS || String(Object.keys(values.at(-1) ?? {})) !== String(fields)) return undefined;
    const parts = recordSplitter(fields)(values);
    return parts && { parts, note: fields };
  },
  join(parts, length, fields) {
    const blank = blankOf(fields);
    return Array.from({ length }, (_, row) => {
      const record: Record<string, unknown> = { ...blank };
      for (let at = 0; at < fields.length; at++) record[fields[at]] = parts[at][parts[at].length > 1 ? row : 0];
      return record;
    });
  },
};

const LONGEST_TUPLE = 16;

/** Short arrays of one length, as a column for each place. */
const tuples: Split = {
  opensObjects: true,
  split(values) {
    const [first] = values;
    if (!Array.isArray(first) || first.length > LONGEST_TUPLE) return undefined;
    const parts = Array.from(first, () => new Array<unknown>(values.length));
    for (let row = 0; row < values.length; row++) {
      const tuple = values[row];
      if (!Array.isArray(tuple) || tuple.length !== parts.length) return undefined;
      // Undefined may be a hole.
      for (let at = 0; at < parts.length; at++) if ((parts[at][row] = tuple[at]) === undefined) return undefined;
    }
    return { parts };
  },
  join: (parts, length) => Array.from({ length }, (_, row) => parts.map((part) => part[row])),
};

/** In the order in which they are tried. Their places are stored: add to them, never renumber. */
export const SPLITS: readonly Split[] = [runs, dates, records, tuples, gaps];

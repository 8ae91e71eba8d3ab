import type { Column } from '../../codec/columns.js';
import { generate } from '../../codec/generate.js';
import type { Aggregate, Fold, RowPlace } from '../../query/aggregate.js';
import type { Row } from '../../query/steps.js';
import { copyDate } from '../copy.js';

/*
 * V8 makes a read or a call fast only where that very line always meets the same field or function. So the few lines
 * that run for each row and aggregate are written out for each. A name gets into them only as a JSON string.
 */

const quoted = (name: string): string => JSON.stringify(name);

type Columns = readonly Column[];

/** A fold's functions, each run over many slots. */
export interface Loops {
  /** Passes over null and undefined. */
  add(
    add: Fold['add'],
    into: Columns,
    slots: readonly number[],
    values: readonly unknown[],
    places: readonly RowPlace[],
  ): void;
  /** An accumulator is missing afterwards if either was. */
  merge(merge: Fold['merge'], into: Columns, slots: readonly number[], from: Columns): void;
  /** Gives results for as long as they are finite numbers, and then how many those were. */
  results(result: Fold['result'], from: Columns, into: Float64Array): number;
}

// Adding 0 turns -0 into 0, as JSON does for other rows.
const LOOPS = `
  add(add, into, slots, values, places) {
    for (let row = 0; row < slots.length; row++) {
      const value = values[row];
      if (value !== null && value !== undefined) add(into, slots[row], value, places[row]);
    }
  },
  merge(merge, into, slots, from) {
    const mayMiss = Array.isArray(into[0]);
    for (let row = 0; row < slots.length; row++) {
      const slot = slots[row];
      if (mayMiss && (into[0][slot] === undefined || from[0][row] === undefined)) into[0][slot] = undefined;
      else merge(into, slot, from, row);
    }
  },
  results(result, from, into) {
    for (let slot = 0; slot < into.length; slot++) {
      const value = result(from, slot);
      if (!Number.isFinite(value)) return slot;
      into[slot] = value + 0;
    }
    return into.length;
  }`;

const loopsByName = new Map<string, Loops>();

export function loopsOf({ name }: Fold): Loops {
  // V8 would take two equal texts for one function, so each has its name in it.
  if (!loopsByName.has(name)) loopsByName.set(name, generate({}, `return { name: ${quoted(name)}, ${LOOPS} }`));
  return loopsByName.get(name)!;
}

/** For aggregates that each read a plain field, or the whole row. */
export interface RowAccess {
  /** Throws for a row that cannot be folded. */
  check(row: Row, place: RowPlace): void;
  /** Puts each aggregate's value in its list. A Date is copied, since the query's code could change it meanwhile. */
  read(row: Row, lists: unknown[][], at: number): void;
}

export function rowAccessOf(aggregates: readonly Aggregate[]): RowAccess {
  const values = aggregates.map(({ field }) => (field === undefined ? 'row' : `row[${quoted(field)}]`));
  const checks = values.map(
    (value, at) => `if ((value = ${value}) !== null && value !== undefined) check${at}(value, place);`,
  );
  const reads = values.map(
    (value, at) => `lists[${at}][at] = ${aggregates[at].takesObjects ? value : `copyDate(${value})`};`,
  );
  return generate(
    { copyDate, ...Object.fromEntries(aggregates.map(({ check }, at) => [`check${at}`, check])) },
    `return { check(row, place) { let value; ${checks.join('')} }, read(row, lists, at) { ${reads.join('')} } }`,
  );
}

import { messageOf, QueryError } from '../../ports/errors.js';
import { eitherOutline, type Outline } from '../../ports/outline.js';
import type { Reference } from '../../ports/reference.js';
import { withStep } from '../../query/flows/flow.js';
import { keepsUnmatched } from '../../query/flows/join.js';
import type { Row } from '../../query/steps.js';
import { columnsIn, lazy } from '../expressions/expression.js';
import { evaluator, pairEvaluator } from '../expressions/generate.js';
import { keyOf } from '../expressions/keys.js';
import { readBy, within } from '../expressions/reads.js';
import { refuse } from '../syntax/refusal.js';
import { type Fixed, isFlow } from '../tables/table.js';
import { OPAQUE } from '../types/type.js';
import { Fields } from './fields.js';
import { combined } from './fixed.js';
import type { Sides } from './join.js';
import { allOf, located, moved, type Planned } from './planned.js';

/** The rows of a reference by key. */
type Index = ReadonlyMap<unknown, readonly Row[]>;

const NO_ROWS: readonly Row[] = [];

/** A join in which one side or both are fixed. Its rows are `{ left, right }`, where `right` is the side that is looked up. */
export function joinReference(sides: Sides): Planned {
  const { type, inputs, keys, tests, needed, at } = sides;
  const main = isFlow(inputs[1].rows) ? 1 : 0;
  const onlyTests = type === 'semi' || type === 'anti';
  const driver = inputs[main];
  if (isFlow(driver.rows) && (keepsUnmatched(type, 1 - main) || (onlyTests && main === 1))) {
    refuse(
      `This ${type} join would give rows of the reference by themselves, and those change with every event. ` +
        'Put the stream on the left, with JOIN, LEFT JOIN, LEFT SEMI JOIN or LEFT ANTI JOIN.',
      at,
    );
  }
  // A side that can be missing is computed first, so that even a constant of it is then NULL.
  const read = columnsIn([...tests, ...keys.flatMap((key) => key.sides)], new Set(needed));
  const other = new Fields([]).apply(inputs[1 - main], read);
  const first = keepsUnmatched(type, 1 - main) ? new Fields([]).apply(driver, read) : driver;
  const values = new Map([...moved(first.values, ['left']), ...moved(other.values, ['right'])]);
  const placed = tests.map((test) => located({ values }, test));
  const passes = tests.length === 0 ? () => true : pairEvaluator(allOf(placed));
  const [keyOfRow, keyOfOther] = [keyReader(sides, first, main), keyReader(sides, other, 1 - main)];

  const indexOf = (rows: readonly Row[]): Index => {
    const index = new Map<unknown, Row[]>();
    for (const row of rows) {
      const key = keyOfOther(row);
      if (key !== undefined) (index.get(key) ?? index.set(key, []).get(key)!).push(row);
    }
    return index;
  };
  const isOuter = keepsUnmatched(type, main);
  const rowsOf = (left: Row, index: Index): readonly Row[] => {
    let pairs: Row[] | undefined;
    for (const right of index.get(keyOfRow(left)) ?? NO_ROWS) {
      if (!passes(left, right)) continue;
      if (onlyTests) return type === 'semi' ? [{ left, right: null }] : NO_ROWS;
      // Most rows have one match, and a push on an empty array would make room for 17.
      if (pairs) pairs.push({ left, right });
      else pairs = [{ left, right }];
    }
    return pairs ?? ((onlyTests ? type === 'anti' : isOuter) ? [{ left, right: null }] : NO_ROWS);
  };

  const fixed = other.rows as Fixed;
  if (!isFlow(first.rows)) {
    const rows = combined([first.rows, fixed], (lefts, rights) => {
      const index = indexOf(rights);
      const pairs = lefts.flatMap((left) => rowsOf(left, index));
      const matched = new Set(pairs.map(({ right }) => right));
      return [
        ...pairs,
        ...(keepsUnmatched(type, 1) ? rights : [])
          .filter((right) => !matched.has(right))
          .map((right) => ({ left: null, right })),
      ];
    });
    return { rows, values, times: [] };
  }
  const reference = referenceOf(fixed, (rows) => ({ index: indexOf(rows) }));
  const needs = (after: Outline): Outline => {
    const inKeys = readBy(keys.map(({ sides }) => located(first, sides[main])));
    return eitherOutline([within(after, 'left'), within(readBy(placed), 'left'), inKeys]);
  };
  const lookUp = { needs, run: (row: Row, loaded: readonly Row[]) => rowsOf(row, loaded[0].index as Index) };
  return {
    ...first,
    values,
    rows: withStep(first.rows, { kind: 'join', reference, on: [], keepsUnmatched: isOuter, lookUp }),
  };
}

/** Gives undefined for a row that can match nothing. */
function keyReader({ keys }: Sides, planned: Planned, side: number): (row: Row) => unknown {
  const parts = keys.map(({ sides }) => keyOf(located(planned, sides[side])));
  if (parts.length === 1) {
    const [read, forNull] = [evaluator(parts[0]), keys[0].isNullSafe ? null : undefined];
    return (row) => read(row) ?? forNull;
  }
  const read = evaluator<unknown[]>(lazy('keys', OPAQUE, parts, (values) => `[${values.join()}]`));
  return (row) => {
    const values = read(row);
    return values.some((value, at) => value === null && !keys[at].isNullSafe) ? undefined : JSON.stringify(values);
  };
}

/** A reference of one row, which is made anew whenever one of its parts is loaded. */
function referenceOf(fixed: Fixed, toRow: (rows: readonly Row[]) => Row): Reference<Row> {
  const { label, references } = fixed;
  const build = (loaded: ReadonlyMap<Reference<Row>, readonly Row[]>): Row[] => {
    try {
      return [toRow(fixed.rows(loaded))];
    } catch (error) {
      throw new QueryError(`The reference data (${label}) cannot be joined: ${messageOf(error)}`, { cause: error });
    }
  };
  const inCode = references.length === 0 ? build(new Map()) : undefined;
  const load: Reference<Row>['load'] = async (environment, loadOther = (each) => each.load(environment)) =>
    inCode ?? build(new Map(await Promise.all(references.map(async (each) => [each, await loadOther(each)] as const))));
  return {
    label,
    parts: references,
    refreshMs: Math.min(...references.map(({ refreshMs }) => refreshMs)),
    resources: references.flatMap(({ resources }) => resources),
    load,
  };
}

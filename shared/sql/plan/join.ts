import { keepsUnmatched } from '../../query/flows/join.js';
import { type Column, columnsIn, type Expr, isCall } from '../expressions/expression.js';
import { isNull } from '../expressions/logic.js';
import { columnsOf, type Join } from '../resolve/relation.js';
import { isFlow } from '../tables/table.js';
import { filtered, type Planned, type Planner } from './planned.js';
import { joinReference } from './reference-join.js';
import { joinStreams } from './stream-join.js';

export type Pair<Each> = readonly [left: Each, right: Each];

export interface JoinKey {
  readonly sides: Pair<Expr>;
  readonly isNullSafe: boolean;
}

/** A join whose sides are planned, with its tests sorted by what can use them. */
export interface Sides extends Pick<Join, 'type' | 'at'> {
  readonly inputs: Pair<Planned>;
  readonly keys: readonly JoinKey[];
  /** What a pair must pass beside its keys. */
  readonly tests: readonly Expr[];
  /** The columns that are read after the join. */
  readonly needed: ReadonlySet<Column>;
  /** 0 or 1 for an expression that reads only that side. */
  readonly sideOf: (expr: Expr) => number | undefined;
}

export function planJoin(join: Join, wanted: ReadonlySet<Column>, where: readonly Expr[], planner: Planner): Planned {
  const { type, at } = join;
  const ofLeft = new Set(columnsOf(join.left));
  const sideOf = (expr: Expr): number | undefined => {
    const sides = new Set([...columnsIn([expr])].map((column) => (ofLeft.has(column) ? 0 : 1)));
    return sides.size === 1 ? [...sides][0] : undefined;
  };

  const early: Pair<Expr[]> = [[], []];
  const [keys, tests, late]: [JoinKey[], Expr[], Expr[]] = [[], [], []];
  for (const test of type === 'inner' ? [...join.on, ...where] : join.on) {
    const side = sideOf(test);
    const [a, b] = isCall(test, '=') || isCall(test, '<=>') ? test.args.map(sideOf) : [];
    if (side !== undefined && !keepsUnmatched(type, side)) early[side].push(test);
    else if (test.kind !== 'call' || a === undefined || b === undefined || a === b) tests.push(test);
    else keys.push({ sides: [test.args[a], test.args[b]], isNullSafe: isCall(test, '<=>') });
  }
  for (const test of type === 'inner' ? [] : where) {
    const side = sideOf(test);
    // WHERE sees the NULLs that stand in for a missing side.
    const mayBeMissing = side === undefined || keepsUnmatched(type, 1 - side);
    (mayBeMissing ? late : early[side]).push(test);
  }

  // As in Spark, nothing more is computed of a row whose key can match nothing.
  for (const side of [0, 1].filter((each) => !keepsUnmatched(type, each))) {
    const strict = keys.filter(({ sides, isNullSafe }) => !isNullSafe && sides[side].kind === 'column');
    early[side].push(...strict.map(({ sides }) => isNull(sides[side], false)));
  }

  const needed = columnsIn(late, new Set(wanted));
  const read = [...columnsIn([...tests, ...keys.flatMap(({ sides }) => sides)], new Set(needed))];
  const [left, right] = [join.left, join.right].map((relation, side) =>
    planner.plan(relation, new Set(read.filter((column) => sideOf(column) === side)), early[side]),
  );
  const sides: Sides = { type, at, inputs: [left, right], keys, tests, needed, sideOf };
  return filtered(isFlow(left.rows) && isFlow(right.rows) ? joinStreams(sides) : joinReference(sides), late);
}

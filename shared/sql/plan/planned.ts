import { eitherOutline, type Outline } from '../../ports/outline.js';
import { retime, withStep } from '../../query/flows/flow.js';
import type { Flow, TimeLink } from '../../query/graph.js';
import type { Row } from '../../query/steps.js';
import { type Column, type Expr, isCall, lazy, rewritten, slot } from '../expressions/expression.js';
import { evaluator } from '../expressions/generate.js';
import { readBy } from '../expressions/reads.js';
import type { Relation } from '../resolve/relation.js';
import { refuse } from '../syntax/refusal.js';
import type { TimeColumn } from '../tables/layout.js';
import { type Fixed, isFlow } from '../tables/table.js';
import { BOOLEAN } from '../types/type.js';
import { mapTiming, timingOf } from './timing.js';

/** A relation as rows of the graph. */
export interface Planned {
  readonly rows: Flow | Fixed;
  /** How to get each column from a row. A column is computed only where something reads it. */
  readonly values: ReadonlyMap<Column, Expr>;
  readonly times: readonly TimeColumn[];
  /** Why its rows can still change, and where the text says so. */
  readonly changes?: { readonly cause: string; readonly remedy: string; readonly at: number };
  /** The first stream that it reads. */
  readonly origin?: Flow;
}

export interface Planner {
  /** Gives the rows that pass `tests`, with at least the columns that are `needed`. */
  readonly plan: (relation: Relation, needed: ReadonlySet<Column>, tests?: readonly Expr[]) => Planned;
  /** The sink takes a whole table, which only an aggregate or a rank keeps. */
  readonly keepsTable: boolean;
}

/** An expression over columns as one over the slots of the planned rows. */
export function located({ values }: Pick<Planned, 'values'>, expr: Expr): Expr {
  return rewritten(expr, (part) => (part.kind === 'column' ? values.get(part) : undefined));
}

export function withValues(planned: Planned, added: Iterable<readonly [Column, Expr]>): Planned {
  return { ...planned, values: new Map([...planned.values, ...added]) };
}

/** Adds a step to a stream, or runs it over rows that are all there. */
export function stepped(
  rows: Flow | Fixed,
  kind: 'map' | 'filter' | 'flatMap',
  run: (row: Row) => unknown,
  needs?: (after: Outline) => Outline,
  isRepeatable?: boolean,
): Flow | Fixed {
  if (isFlow(rows)) return withStep(rows, { kind, run, needs, isPure: true, isRepeatable });
  return {
    ...rows,
    rows: (loaded) => (kind === 'filter' ? rows.rows(loaded).filter(run) : (rows.rows(loaded).flatMap(run) as Row[])),
  };
}

/** True only if all are. Unlike AND, it also stops at a NULL. */
export const allOf = (tests: readonly Expr[]): Expr => lazy('all', BOOLEAN, tests, (parts) => parts.join('&&'));

export function filtered(planned: Planned, tests: readonly Expr[]): Planned {
  if (tests.length === 0) return planned;
  const placed = tests.map((test) => located(planned, test));
  // A test that cannot pass with a NULL shows that the rows after it have those times, even after an outer join.
  const strict = placed.flatMap((test) =>
    test.kind === 'call' && (test.operation.isStrict || isCall(test, 'IS NOT NULL')) ? test.args : [],
  );
  const present = strict.flatMap((value) => {
    const timing = timingOf(value, planned.times);
    return !timing ? [] : 'column' in timing ? [timing.column] : [...timing.values()].map(({ column }) => column);
  });
  const times = planned.times.map((time, column) => (present.includes(column) ? { ...time, mayLack: false } : time));
  const needs = (after: Outline): Outline => eitherOutline([after, readBy(placed)]);
  const rows = stepped(planned.rows, 'filter', evaluator(allOf(placed)), needs, !placed.some(callsOwnFunction));
  return { ...planned, times, rows };
}

function callsOwnFunction(expr: Expr): boolean {
  return expr.kind === 'call' && (expr.operation.name === 'own' || expr.args.some(callsOwnFunction));
}

/** For rows that have become a field of other rows, or whose time columns have moved. */
export function moved(
  values: Planned['values'],
  path: readonly string[],
  change?: Parameters<typeof mapTiming>[1],
): Map<Column, Expr> {
  const move = (part: Expr): Expr | undefined =>
    part.kind === 'slot'
      ? { ...part, ...slot([...path, ...part.path], part.type, change ? mapTiming(part.timing, change) : part.timing) }
      : undefined;
  return new Map([...values].map(([column, expr]) => [column, rewritten(expr, move)]));
}

/** Puts a time first, where the next operator looks for it. */
export function timedBy(planned: Planned, link: TimeLink): Planned {
  if (link.column === 0 && link.shiftMs === 0) return planned;
  const { timing, mayLack } = planned.times[link.column];
  const links = [
    { column: link.column, shiftMs: link.shiftMs },
    ...planned.times.map((_, column) => ({ column, shiftMs: 0 })),
  ];
  return {
    ...planned,
    rows: retime(planned.rows as Flow, links, timing),
    times: [{ timing, mayLack }, ...planned.times.map((time) => ({ ...time, firstOf: undefined }))],
    values: moved(planned.values, [], (instant) => {
      if (instant.column !== link.column || instant.bucket) return { ...instant, column: instant.column + 1 };
      return { column: 0, shiftMs: instant.shiftMs - link.shiftMs };
    }),
  };
}

/** `what` starts the sentence of the refusal. */
export function needFinal({ rows, changes }: Planned, what: string, at: number): void {
  if (!isFlow(rows) || !rows.changes) return;
  refuse(
    `${what} needs rows that are final, and these can still change, since ${changes!.cause}. ${changes!.remedy}`,
    at,
  );
}

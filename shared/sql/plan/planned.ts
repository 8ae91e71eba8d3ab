import { eitherOutline, type Outline } from '../../ports/outline.js';
import { retime, withStep } from '../../query/flows/flow.js';
import type { Flow, TimeLink } from '../../query/graph.js';
import type { Row } from '../../query/steps.js';
import {
  type Column,
  type Expr,
  isCall,
  lazy,
  literal,
  rewritten,
  type Slot,
  slot,
} from '../expressions/expression.js';
import { evaluator, projector } from '../expressions/generate.js';
import { readBy } from '../expressions/reads.js';
import type { Relation } from '../resolve/relation.js';
import { refuse } from '../syntax/refusal.js';
import type { TimeColumn } from '../tables/layout.js';
import { type Fixed, isFlow } from '../tables/table.js';
import { BOOLEAN, NULL, typeName } from '../types/type.js';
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

export function located({ values }: Pick<Planned, 'values'>, expr: Expr): Expr {
  return rewritten(expr, (part) => (part.kind === 'column' ? values.get(part) : undefined));
}

export function withValues(planned: Planned, added: Iterable<readonly [Column, Expr]>): Planned {
  return { ...planned, values: new Map([...planned.values, ...added]) };
}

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

/** The fields of a row that is yet to be made. */
export class Fields {
  readonly exprs = new Map<string, Expr>();
  private readonly blanks: string[] = [];
  private readonly taken: Set<string>;
  private readonly slots = new Map<string, Slot>();

  constructor(
    private readonly times: readonly TimeColumn[],
    reserved: readonly string[] = [],
  ) {
    this.taken = new Set(['', ...reserved]);
  }

  /** A name that no field has, and none will get. */
  reserve(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.taken.has(name) || name in Object.prototype; number++) name = `${wanted} ${number}`;
    this.taken.add(name);
    return name;
  }

  add(wanted: string, expr: Expr): string {
    const name = this.reserve(wanted);
    this.exprs.set(name, expr);
    if (!this.slots.has(expr.key))
      this.slots.set(expr.key, { ...slot([name], expr.type, timingOf(expr, this.times)), isCertain: true });
    return name;
  }

  /** A field that the operator fills in. */
  makeRoomFor(wanted: string): string {
    this.blanks.push(this.reserve(wanted));
    return this.blanks.at(-1)!;
  }

  /** Adds a field unless one has this value already. */
  share(wanted: string, expr: Expr): Slot {
    if (!this.slots.has(expr.key)) this.add(wanted, expr);
    return this.slots.get(expr.key)!;
  }

  /** For an operator that stores the rows. */
  described(): string[] {
    return [...this.exprs].map(([name, { type }]) => (type.kind === 'opaque' ? name : `${name} ${typeName(type)}`));
  }

  /** Makes the rows, with these columns beside the fields so far. */
  apply(planned: Planned, needed: Iterable<Column>): Planned {
    const values = new Map<Column, Expr>();
    const wanted = new Set(needed);
    // In the order of the table, so that no edit of the select list changes which of two equal names gets a number.
    for (const [column, expr] of planned.values)
      if (wanted.has(column)) values.set(column, this.share(column.name, expr));
    const needs = readBy(this.exprs.values());
    return {
      ...planned,
      values,
      rows: stepped(
        planned.rows,
        'map',
        projector([...this.exprs, ...this.blanks.map((name) => [name, literal(null, NULL)] as const)]),
        () => needs,
      ),
    };
  }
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

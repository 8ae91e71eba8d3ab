import type { FixedWindow } from '../../query/windows.js';
import { LIMITS } from '../syntax/limits.js';
import { refuse } from '../syntax/refusal.js';
import { type Type, typeName } from '../types/type.js';
import { type Code, evaluator } from './generate.js';

/** An expression whose names are resolved and whose casts are explicit. */
export type Expr = Literal | Column | Slot | Call;

interface Typed {
  readonly type: Type;
  /** Two expressions with the same key have the same value. */
  readonly key: string;
  readonly depth: number;
}

export interface Literal extends Typed {
  readonly kind: 'literal';
  readonly value: unknown;
}

/** A column of a relation. Its key is its identity, and its name is only a label. */
export interface Column extends Typed {
  readonly kind: 'column';
  readonly name: string;
}

/** Where a value lies in a row of the graph. The planner puts these in place of columns. */
export interface Slot extends Typed {
  readonly kind: 'slot';
  readonly path: readonly string[];
  readonly timing?: Timing;
  /** The query made the row, so it lacks the field only if an earlier version of the query stored it. */
  readonly isCertain?: boolean;
}

export interface Call extends Typed {
  readonly kind: 'call';
  readonly operation: Operation;
  readonly args: readonly Expr[];
}

export interface Operation {
  /** With the arguments and `detail`, it must settle what the call does. */
  readonly name: string;
  readonly detail?: string | number | FixedWindow;
  /** A NULL argument gives NULL, so `write` gets names of values that are not null. Otherwise it gets their code. */
  readonly isStrict: boolean;
  /** JavaScript for the call. Anything from a query's text goes through `code.constant`. */
  readonly write: (args: readonly string[], code: Code) => string;
  /** Gives a simpler expression for these arguments, if there is one. */
  readonly simplify?: (args: readonly Expr[]) => Expr | undefined;
}

/** How a value follows from one of the times that travel with its row. A struct has one for some of its fields. */
export type Timing = Instant | ReadonlyMap<string, Instant>;

export interface Instant {
  readonly column: number;
  /** The value is the column's time plus this, or with `bucket`, this plus the start of a window that holds the time. */
  readonly shiftMs: number;
  readonly bucket?: Bucket;
}

/** A row is copied for each sliding window, so two such windows of one time differ. `of` tells them apart. */
export interface Bucket extends FixedWindow {
  readonly of?: Column;
}

export function literal(value: unknown, type: Type): Literal {
  const text = JSON.stringify(value, (_, each: unknown) =>
    typeof each === 'bigint' || typeof each === 'number' ? (Object.is(each, -0) ? '-0' : String(each)) : each,
  );
  return { kind: 'literal', value, type, key: `${typeName(type)} ${text}`, depth: 0 };
}

let columns = 0;

export function column(name: string, type: Type): Column {
  return { kind: 'column', name, type, key: `#${++columns}`, depth: 0 };
}

export function slot(path: readonly string[], type: Type, timing?: Timing): Slot {
  return { kind: 'slot', path, type, timing, key: JSON.stringify(path), depth: 0 };
}

export function call(operation: Operation, type: Type, args: readonly Expr[]): Expr {
  const simpler = operation.simplify?.(args);
  if (simpler) return simpler;
  const depth = 1 + args.reduce((most, arg) => Math.max(most, arg.depth), 0);
  if (depth > 2 * LIMITS.nesting || args.reduce((sum, arg) => sum + arg.key.length, 0) > LIMITS.writtenOut) {
    refuse('This expression is too large once it is written out. Compute its parts in a subquery.');
  }
  const key = `${operation.name}${JSON.stringify(operation.detail) ?? ''}(${args.map((arg) => arg.key).join()})`;
  return { kind: 'call', operation, type, args, key, depth };
}

/** A call of a function that never sees NULL. */
export function applied(
  name: string,
  type: Type,
  args: readonly Expr[],
  run: (...values: never[]) => unknown,
  detail?: Operation['detail'],
): Expr {
  return call(
    { name, detail, isStrict: true, write: (values, code) => `${code.constant(run)}(${values.join()})` },
    type,
    args,
  );
}

/** The same for an operation that is written as JavaScript in place, which saves the call. */
export function inlined(name: string, type: Type, args: readonly Expr[], write: (...values: string[]) => string): Expr {
  return call({ name, isStrict: true, write: (values) => write(...values) }, type, args);
}

/** A call that sees NULL, and evaluates only the arguments that its code reaches. */
export function lazy(name: string, type: Type, args: readonly Expr[], write: Operation['write']): Expr {
  return call({ name, isStrict: false, write }, type, args);
}

export function isCall<Name extends string>(
  expr: Expr,
  name: Name,
): expr is Call & { readonly operation: { name: Name } } {
  return expr.kind === 'call' && expr.operation.name === name;
}

/** A call on literals as a literal. One that fails stays, since a row may never reach it. */
export function folded(expr: Expr): Expr {
  if (expr.kind !== 'call' || expr.operation.name === 'own' || expr.args.some(({ kind }) => kind !== 'literal'))
    return expr;
  try {
    return literal(evaluator(expr)({}), expr.type);
  } catch {
    return expr;
  }
}

/** Replaces, from the top down, every part for which `replace` gives something. */
export function rewritten(expr: Expr, replace: (part: Expr) => Expr | undefined): Expr {
  const replaced = replace(expr);
  if (replaced || expr.kind !== 'call') return replaced ?? expr;
  const args = expr.args.map((arg) => rewritten(arg, replace));
  return args.every((arg, at) => arg === expr.args[at]) ? expr : call(expr.operation, expr.type, args);
}

export function columnsIn(exprs: Iterable<Expr>, found = new Set<Column>()): Set<Column> {
  for (const expr of exprs) {
    if (expr.kind === 'column') found.add(expr);
    else if (expr.kind === 'call') columnsIn(expr.args, found);
  }
  return found;
}

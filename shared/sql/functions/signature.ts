import { messageOf } from '../../ports/errors.js';
import { argument } from '../expressions/casts.js';
import { applied, type Expr } from '../expressions/expression.js';
import { refuse } from '../syntax/refusal.js';
import type { Type } from '../types/type.js';

/** Checks a call's arguments, and gives its expression. `who` names the function, as in `round()`. */
export type Scalar = (args: readonly Expr[], who: string) => Expr;

export function checkCount(who: string, args: readonly unknown[], least: number, most = least): void {
  if (args.length >= least && args.length <= most) return;
  const wanted = most === least ? least : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  refuse(`${who} takes ${wanted} argument${wanted === 1 ? '' : 's'}, and got ${args.length}.`);
}

export function taking(least: number, most: number, build: Scalar): Scalar {
  return (args, who) => (checkCount(who, args, least, most), build(args, who));
}

/** The arguments, counted and cast to these types. */
export function typed(who: string, args: readonly Expr[], types: readonly Type[], optional = 0): Expr[] {
  checkCount(who, args, types.length - optional, types.length);
  return args.map((arg, at) => argument(who, arg, types[at]));
}

/** A function of fixed types that gives NULL for any NULL. The last `optional` arguments can be left out. */
export function plain(
  types: readonly Type[],
  result: Type,
  run: (...values: never[]) => unknown,
  optional = 0,
): Scalar {
  return (args, who) => applied(who, result, typed(who, args, types, optional), run);
}

export function constantOf(what: string, expr: Expr): unknown {
  return expr.kind === 'literal'
    ? expr.value
    : refuse(`${what} must be the same for every row. Write a literal, or a parameter.`);
}

/** Prepares a pattern only when it differs from the last. One that is a literal is checked at once. */
export function prepared<Prepared>(pattern: Expr, prepare: (text: string) => Prepared): (text: string) => Prepared {
  let last: { text: string; value: Prepared } | undefined;
  const get = (text: string): Prepared => (last = last?.text === text ? last : { text, value: prepare(text) }).value;
  try {
    if (pattern.kind === 'literal' && pattern.value !== null) get(pattern.value as string);
  } catch (error) {
    refuse(messageOf(error));
  }
  return get;
}

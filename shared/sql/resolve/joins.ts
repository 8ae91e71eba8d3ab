import type { Expr } from '../expressions/expression.js';
import { coalesce, comparison, condition, conjuncts } from '../expressions/logic.js';
import { quoted, refuse, refusingAt, suggestion } from '../syntax/refusal.js';
import type { JoinClause, Name } from '../syntax/tree.js';
import type { Context } from './context.js';
import { type Entry, lookUp, sameName, type Scope } from './scope.js';
import { projected, type Resolved } from './select.js';
import { resolveTerm } from './terms.js';

export function resolveJoin(
  { type, on, using, at }: JoinClause,
  left: Resolved,
  right: Resolved,
  context: Context,
): Resolved {
  const both = [...left.scope, ...right.scope];
  const givesPairs = type !== 'semi' && type !== 'anti';
  const join = (tests: readonly Expr[]): Resolved['relation'] => ({
    kind: 'join',
    type,
    left: left.relation,
    right: right.relation,
    on: tests,
    at,
  });
  if (!using) {
    const tests = on
      ? conjuncts(refusingAt(on.at, () => condition('ON', resolveTerm(on, { name: 'ON', scope: both }, context))))
      : [];
    return { relation: join(tests), scope: givesPairs ? both : left.scope };
  }

  const pairs = using.map((name) => ({
    ...name,
    a: entryOf(left.scope, name, 'left'),
    b: entryOf(right.scope, name, 'right'),
  }));
  const tests = pairs.map(({ a, b, at }) => refusingAt(at, () => comparison('=', a.column, b.column)));
  const merged = pairs.map(({ a, b, at }) => {
    const { name, column } = type === 'right' ? b : a;
    return { name, value: type === 'full' ? coalesce('USING', [a.column, b.column]) : column, at };
  });
  const { relation, scope: first } = projected(join(tests), merged, at);
  const hide = (entry: Entry): Entry =>
    pairs.some(({ a, b }) => a === entry || b === entry) ? { ...entry, isMerged: true } : entry;
  return { relation, scope: [...first, ...(givesPairs ? both : left.scope).map(hide)] };
}

function entryOf(scope: Scope, wanted: Name, side: string): Entry {
  const column = lookUp(scope, [wanted])?.column;
  const entry = scope.find((each) => each.column === column && !each.isMerged && sameName(each.name, wanted.name));
  const names = scope.map(({ name }) => name);
  return (
    entry ??
    refuse(`The ${side} side has no column ${quoted(wanted.name)}. ${suggestion(wanted.name, names)}`, wanted.at)
  );
}

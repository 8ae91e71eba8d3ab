import { type Column, column, type Expr, rewritten } from '../expressions/expression.js';
import { compareKeys, stateLabel } from '../expressions/keys.js';
import { condition } from '../expressions/logic.js';
import { quoted, refuse, refusingAt } from '../syntax/refusal.js';
import type { Ordering, Select } from '../syntax/tree.js';
import type { Context } from './context.js';
import type { OverCall, Relation } from './relation.js';
import type { Scope } from './scope.js';
import { type Item, SelectList } from './select-list.js';
import { resolveTerm } from './terms.js';

/** A relation, with the columns that a later part of the query sees of it. */
export interface Resolved {
  readonly relation: Relation;
  readonly scope: Scope;
}

export interface Ordered extends Resolved {
  readonly order: readonly Ordering<Expr>[];
}

type Regroup = (expr: Expr, at: number) => Expr;

/** Stacks a SELECT's operators on its FROM, in the order that SQL runs them. */
export function resolveSelect(select: Select, from: Resolved, written: readonly Ordering[], context: Context): Ordered {
  let { relation } = from;
  if (select.where) {
    const { at } = select.where;
    const test = resolveTerm(select.where, { name: 'WHERE', scope: from.scope }, context);
    relation = { kind: 'filter', input: relation, test: refusingAt(at, () => condition('WHERE', test)), at };
  }
  const list = new SelectList(select, from.scope, context);
  const { gathered } = list;
  const [keys, items] = [list.keys(), list.items()];
  const having = select.having && list.having(select.having, keys);
  const order = list.order(written);
  if (items.length === 0) refuse('This select has no columns. Name some.', select.at);
  if (gathered.window) relation = { kind: 'windows', input: relation, ...gathered.window };

  let regroup: Regroup = (expr) => expr;
  const later = [
    ...gathered.overCalls.map((call) => call.column),
    ...(gathered.explode ? [gathered.explode.column] : []),
  ];
  if (select.groupBy ?? having ?? gathered.summaries.size > 0) {
    const named = namedKeys(keys, items);
    relation = {
      kind: 'aggregate',
      input: relation,
      keys: named,
      summaries: gathered.summaries,
      at: select.groupBy?.at ?? select.at,
    };
    regroup = regrouping(
      named,
      [...gathered.summaries.keys(), ...later],
      'is neither in GROUP BY nor inside an aggregate. Add it there, or take max() or first() of it',
    );
  }
  if (having) {
    const { at } = select.having;
    const test = rewritten(regroup(having, at), (part) =>
      later.includes(part as Column)
        ? refuse('HAVING comes before OVER and explode(). Filter in an outer select.', at)
        : undefined,
    );
    relation = { kind: 'filter', input: relation, test, at };
  }
  if (gathered.overCalls.length > 0) {
    const calls = gathered.overCalls.map((call) => regroupedCall(call, regroup, later));
    relation = { kind: 'over', input: relation, calls, at: calls[0].at };
  }
  if (gathered.explode)
    relation = { ...gathered.explode, input: relation, array: regroup(gathered.explode.array, gathered.explode.at) };

  const outputs = items.map((item) => ({ ...item, value: regroup(item.value, item.at) }));
  const sorted = order.map((each, index) => ({ ...each, by: regroup(each.by, written[index].by.at) }));
  return select.isDistinct
    ? distinct(relation, outputs, sorted, select.at)
    : { ...projected(relation, outputs, select.at), order: sorted };
}

export function projected(input: Relation, items: readonly Item[], at: number): Resolved {
  const outputs = new Map<Column, Expr>();
  const scope = items.map(({ name, value, at }) => {
    const result = value.kind === 'column' ? value : column(name, value.type);
    if (result !== value) outputs.set(result, value);
    return { name, column: result, at };
  });
  return { relation: outputs.size > 0 ? { kind: 'project', input, outputs, at } : input, scope };
}

export function distinct(input: Relation, items: readonly Item[], order: Ordered['order'], at: number): Ordered {
  const keys = namedKeys(
    items.map(({ value }) => value),
    items,
  );
  const regroup = regrouping(
    keys,
    [],
    'is not in the list of SELECT DISTINCT. Add it there, or order by another column',
  );
  const relation: Relation = { kind: 'aggregate', input, keys, summaries: new Map(), isDistinct: true, at };
  const outputs = items.map((item) => ({ ...item, value: regroup(item.value, item.at) }));
  return { ...projected(relation, outputs, at), order: order.map((each) => ({ ...each, by: regroup(each.by, at) })) };
}

function namedKeys(keys: readonly Expr[], items: readonly Item[]): Map<Column, Expr> {
  const names = new Map(items.toReversed().map(({ name, value }) => [value.key, name]));
  const different = [...new Map(keys.map((key) => [key.key, key])).values()].sort(compareKeys);
  return new Map(
    different.map((key) => [
      column(key.kind === 'column' ? key.name : (names.get(key.key) ?? stateLabel(key)), key.type),
      key,
    ]),
  );
}

/** Puts the keys' columns in place of their expressions. Any other column of the rows is gone by then. */
function regrouping(keys: ReadonlyMap<Column, Expr>, others: readonly Column[], complaint: string): Regroup {
  const known = new Map<string, Expr>([
    ...others.map((each) => [each.key, each] as const),
    ...[...keys].map(([each, { key }]) => [key, each] as const),
  ]);
  return (expr, at) =>
    rewritten(expr, (part) => {
      if (part.kind === 'literal') return part;
      return (
        known.get(part.key) ?? (part.kind === 'column' ? refuse(`${quoted(part.name)} ${complaint}.`, at) : undefined)
      );
    });
}

function regroupedCall(call: OverCall, regroup: Regroup, later: readonly Column[]): OverCall {
  const change = (expr: Expr): Expr =>
    rewritten(regroup(expr, call.at), (part) =>
      later.includes(part as Column)
        ? refuse(
            'OVER cannot use another OVER or an explode() of the same select. Compute that in a subquery.',
            call.at,
          )
        : undefined,
    );
  const { partition, order, computes } = call;
  return {
    ...call,
    partition: partition.map(change),
    order: order.map((each) => ({ ...each, by: change(each.by) })),
    computes: computes.kind === 'place' ? computes : { ...computes, input: change(computes.input) },
  };
}

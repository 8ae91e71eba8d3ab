import { MAX_PLACES } from '../../query/flows/rank.js';
import { cast, commonType } from '../expressions/casts.js';
import { column, literal } from '../expressions/expression.js';
import { comparison } from '../expressions/logic.js';
import { constantOf } from '../functions/signature.js';
import { quoted, refuse, refusingAt } from '../syntax/refusal.js';
import type { Alias, Body, From, Ordering, Select, Statement, Term, Union } from '../syntax/tree.js';
import { ONE_ROW, type Table } from '../tables/table.js';
import { INT, isWhole } from '../types/type.js';
import type { Context } from './context.js';
import { resolveJoin } from './joins.js';
import { explodeOf, isExplode } from './operator-calls.js';
import type { Relation } from './relation.js';
import { sameName } from './scope.js';
import { distinct, type Ordered, type Resolved, resolveSelect } from './select.js';
import { resolveTerm } from './terms.js';

export function resolveStatement({ views, body, order, limit, at }: Statement, outer: Context): Ordered {
  let context = outer;
  for (const [index, view] of views.entries()) {
    context.allowance.addRelation(view.at);
    if (views.slice(0, index).some(({ name }) => sameName(name, view.name)))
      refuse(`WITH names ${quoted(view.name)} twice. Rename one.`, view.at);
    context = { ...context, views: [...context.views, { ...view, context }] };
  }
  const result = resolveOrdered(body, order, context, at);
  return limit ? limited(result, limit, context) : result;
}

function resolveOrdered(body: Body, order: readonly Ordering[], context: Context, at: number): Ordered {
  context.allowance.addRelation(body.at);
  if (body.kind === 'select') {
    return resolveSelect(body, body.from ? resolveFrom(body.from, context) : scanOf(ONE_ROW, at), order, context);
  }
  const inner = body.kind === 'union' ? resolveUnion(body, context) : resolveStatement(body, context);
  if (order.length === 0) return inner;
  const all: Select = {
    kind: 'select',
    isDistinct: false,
    items: [{ term: { kind: 'star', parts: [], at } }],
    windows: [],
    at,
  };
  return resolveSelect(all, inner, order, context);
}

/** LIMIT is a rank with no key. */
function limited({ relation, scope, order }: Ordered, limit: Term, context: Context): Ordered {
  const { at } = limit;
  const count = resolveTerm(limit, { name: 'LIMIT', scope: [] }, context);
  const rows = refusingAt(at, () => constantOf('LIMIT', count));
  if (!isWhole(count.type) || typeof rows !== 'number' || rows < 0 || rows > MAX_PLACES)
    refuse(`LIMIT takes a whole number from 0 to ${MAX_PLACES}.`, at);
  const place = column('place', INT);
  const calls = [
    { column: place, text: 'row_number()', partition: [], order, computes: { kind: 'place', sharesPlaces: false }, at },
  ] as const;
  const input: Relation = { kind: 'over', input: relation, calls, at };
  return { relation: { kind: 'filter', input, test: comparison('<=', place, literal(rows, INT)), at }, scope, order };
}

function resolveUnion({ parts: bodies, isDistinct, at }: Union, context: Context): Ordered {
  const parts = bodies.map((body) => resolveOrdered(body, [], context, body.at));
  const [{ scope: first }] = parts;
  const odd = parts.findIndex(({ scope }) => scope.length !== first.length);
  if (odd >= 0)
    refuse(
      `This select has ${parts[odd].scope.length} columns, and the first has ${first.length}. Give each the same number.`,
      bodies[odd].at,
    );
  const columns = first.map(({ name }, index) =>
    column(
      name,
      refusingAt(at, () =>
        commonType(
          `The column ${quoted(name)} of UNION`,
          parts.map(({ scope }) => scope[index].column.type),
        ),
      ),
    ),
  );
  const values = parts.map(({ relation, scope }) => ({
    input: relation,
    values: scope.map((each, index) => cast(each.column, columns[index].type)),
  }));
  const relation: Relation = { kind: 'union', columns, parts: values, at };
  if (isDistinct)
    return distinct(
      relation,
      columns.map((value) => ({ name: value.name, value, at })),
      [],
      at,
    );
  return { relation, scope: columns.map((each) => ({ name: each.name, column: each })), order: [] };
}

function resolveFrom(from: From, context: Context): Resolved {
  context.allowance.addRelation(from.at);
  switch (from.kind) {
    case 'table': {
      const view = context.views.findLast(({ name }) => sameName(name, from.name));
      const alias = from.alias ?? { name: from.name, at: from.at };
      if (view) return aliased(aliased(resolveStatement(view.query, view.context), view), alias);
      const table = refusingAt(from.at, () =>
        context.tables.find(
          from.name,
          context.views.map(({ name }) => name),
        ),
      );
      context.allowance.add(table.fields.length, from.at);
      return aliased(scanOf(table, from.at), alias);
    }
    case 'subquery':
      return aliased(resolveStatement(from.query, context), from.alias);
    case 'join':
      return resolveJoin(from, resolveFrom(from.left, context), resolveFrom(from.right, context), context);
    case 'lateral': {
      const { relation, scope } = resolveFrom(from.from, context);
      const { call, alias, isOuter } = from;
      if (!isExplode(call)) refuse('LATERAL VIEW takes explode(), as in LATERAL VIEW explode(tags) t AS tag.', call.at);
      const name = alias.columns?.[0].name ?? 'col';
      const explode = refusingAt(call.at, () =>
        explodeOf(call, name, isOuter, { name: 'LATERAL VIEW', scope }, context),
      );
      return {
        relation: { ...explode, input: relation },
        scope: [...scope, { table: alias.name, name, column: explode.column }],
      };
    }
  }
}

function scanOf(table: Table, at: number): Resolved {
  const columns = table.fields.map(({ name, type }) => column(name, type));
  return {
    relation: { kind: 'scan', table, columns, at },
    scope: columns.map((each) => ({ name: each.name, column: each })),
  };
}

function aliased({ relation, scope }: Resolved, alias: Alias | undefined): Resolved {
  const names = alias?.columns;
  if (names && names.length !== scope.length)
    refuse(`This names ${names.length} columns, and there are ${scope.length}. Name each one.`, alias.at);
  return {
    relation,
    scope: scope.map((entry, at) => ({
      table: alias?.name,
      name: names?.[at].name ?? entry.name,
      column: entry.column,
    })),
  };
}

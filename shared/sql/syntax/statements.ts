import type { JoinType } from '../../query/graph.js';
import { readOrder, readOver } from './calls.js';
import { Cursor } from './cursor.js';
import { refuse } from './refusal.js';
import { readTerm } from './terms.js';
import type { Alias, Body, From, Name, Select, Statement } from './tree.js';

/** Words of Spark's that are not covered, with what to write instead. */
const UNSUPPORTED: Record<string, string> = {
  EXCEPT: 'Use LEFT ANTI JOIN.',
  MINUS: 'Use LEFT ANTI JOIN.',
  INTERSECT: 'Use LEFT SEMI JOIN.',
  NATURAL: 'Name the columns, with USING.',
  QUALIFY: 'Put the select in a subquery, and filter that with WHERE.',
  OFFSET: 'Number the rows with row_number(), and filter on that.',
  PIVOT: 'Use aggregates with FILTER (WHERE …).',
  UNPIVOT: 'Use UNION ALL.',
  TABLESAMPLE: 'Filter with WHERE.',
  SORT: 'Use ORDER BY.',
  CLUSTER: 'Leave it out: the option `shards` spreads the work.',
  DISTRIBUTE: 'Leave it out: the option `shards` spreads the work.',
};
const CLAUSES = [
  'FROM',
  'WHERE',
  'GROUP',
  'HAVING',
  'ORDER',
  'LIMIT',
  'UNION',
  'SELECT',
  'LATERAL',
  ...Object.keys(UNSUPPORTED),
];
const AFTER_TABLE = [...CLAUSES, 'JOIN', 'INNER', 'CROSS', 'LEFT', 'RIGHT', 'FULL', 'SEMI', 'ANTI', 'ON', 'USING'];

export function parse(text: string): Statement {
  const cursor = new Cursor(text);
  const statement = readStatement(cursor);
  while (cursor.take(';'));
  if (cursor.peek().kind !== 'end') cursor.fail('the end of the query');
  return statement;
}

function readStatement(cursor: Cursor): Statement {
  const { at } = cursor;
  const readView = (): Statement['views'][number] => {
    if (cursor.sees('RECURSIVE') && cursor.peek(1).key !== 'AS') refuse('A recursive query cannot stream.', cursor.at);
    const alias = { ...cursor.name('a name'), columns: readColumnNames(cursor) };
    cursor.take('AS');
    return { ...alias, query: cursor.bracketed(() => readStatement(cursor)) };
  };
  const views = cursor.take('WITH') ? cursor.list(readView) : [];
  let body = cursor.nested(() => readUnion(cursor));
  const order = readOrder(cursor, () => readTerm(cursor));
  if (body.kind === 'select') body = { ...body, windows: [...body.windows, ...readWindows(cursor)] };
  const limit = cursor.take('LIMIT') && !cursor.take('ALL') ? readTerm(cursor) : undefined;
  const { key } = cursor.peek();
  if (Object.hasOwn(UNSUPPORTED, key)) refuse(`${key} is not supported. ${UNSUPPORTED[key]}`, cursor.at);
  return { kind: 'statement', views, body, order, limit, at };
}

function readUnion(cursor: Cursor): Body {
  const part = (): Body => (cursor.sees('(') ? cursor.bracketed(() => readStatement(cursor)) : readSelect(cursor));
  let body = part();
  for (let union; (union = cursor.takeOneOf(['UNION']));) {
    const isDistinct = cursor.takeOneOf(['ALL', 'DISTINCT'])?.key !== 'ALL';
    const before: readonly Body[] =
      body.kind === 'union' && body.isDistinct === isDistinct ? body.parts : (cursor.deepen(), [body]);
    body = { kind: 'union', isDistinct, parts: [...before, part()], at: union.at };
  }
  return body;
}

function readSelect(cursor: Cursor): Select {
  const { at } = cursor;
  const term = (): ReturnType<typeof readTerm> => readTerm(cursor);
  cursor.expect('SELECT');
  const isDistinct = cursor.takeOneOf(['DISTINCT', 'ALL'])?.key === 'DISTINCT';
  const items = cursor.list(() => ({ term: term(), alias: readAlias(cursor, CLAUSES)?.name }));
  const from = cursor.take('FROM') ? cursor.nested(() => readFrom(cursor)) : undefined;
  const where = cursor.take('WHERE') ? term() : undefined;
  const group = cursor.takeOneOf(['GROUP']);
  if (group) cursor.expect('BY');
  const groupBy = group && { at: group.at, terms: cursor.take('ALL') ? ('all' as const) : cursor.list(term) };
  const having = cursor.take('HAVING') ? term() : undefined;
  return { kind: 'select', isDistinct, items, from, where, groupBy, having, windows: readWindows(cursor), at };
}

function readWindows(cursor: Cursor): Select['windows'] {
  if (!cursor.take('WINDOW')) return [];
  return cursor.list(() => {
    const name = cursor.name('a name');
    cursor.expect('AS');
    return { ...name, over: readOver(cursor, () => readTerm(cursor)) };
  });
}

function readAlias(cursor: Cursor, keywords: readonly string[]): Name | undefined {
  if (cursor.take('AS')) return cursor.name('a name');
  const startsClause = keywords.includes(cursor.peek().key) || (cursor.sees('WINDOW') && cursor.peek(2).key === 'AS');
  return cursor.seesName() && !startsClause ? cursor.name('a name') : undefined;
}

function readColumnNames(cursor: Cursor): Name[] | undefined {
  return cursor.sees('(') ? cursor.bracketed(() => cursor.list(() => cursor.name("a column's name"))) : undefined;
}

function readFrom(cursor: Cursor): From {
  let from = readJoins(cursor, readTable(cursor));
  // As in Spark, the joins after a comma take all that is before them as their left side.
  for (let comma; (comma = cursor.takeOneOf([','])); cursor.deepen()) {
    from = readJoins(cursor, { kind: 'join', type: 'inner', left: from, right: readTable(cursor), at: comma.at });
  }
  for (let { at } = cursor; cursor.take('LATERAL', 'VIEW'); { at } = cursor) {
    cursor.deepen();
    const isOuter = cursor.take('OUTER');
    const call = readTerm(cursor);
    const table = cursor.sees('AS') ? { name: '', at } : cursor.name('a name for the view');
    const column = readAlias(cursor, AFTER_TABLE);
    from = { kind: 'lateral', from, call, isOuter, alias: { ...table, columns: column && [column] }, at };
  }
  return from;
}

function readJoins(cursor: Cursor, first: From): From {
  for (let left = first; ; cursor.deepen()) {
    const { at } = cursor;
    const type = readJoinType(cursor);
    if (!type) return left;
    const right = readTable(cursor);
    const on = cursor.take('ON') ? readTerm(cursor) : undefined;
    const using = !on && cursor.take('USING') ? (readColumnNames(cursor) ?? cursor.fail('"("')) : undefined;
    left = { kind: 'join', type, left, right, on, using, at };
  }
}

function readJoinType(cursor: Cursor): JoinType | undefined {
  if (cursor.sees('LEFT', 'SEMI') || cursor.sees('LEFT', 'ANTI')) cursor.next();
  const word = cursor.takeOneOf(['INNER', 'CROSS', 'LEFT', 'RIGHT', 'FULL', 'SEMI', 'ANTI'])?.key.toLowerCase();
  if (!word) return cursor.take('JOIN') ? 'inner' : undefined;
  if (word === 'left' || word === 'right' || word === 'full') cursor.take('OUTER');
  cursor.expect('JOIN');
  return word === 'cross' ? 'inner' : (word as JoinType);
}

function readTable(cursor: Cursor): From {
  const { at } = cursor;
  const alias = (): Alias | undefined => {
    const name = readAlias(cursor, AFTER_TABLE);
    return name && { ...name, columns: readColumnNames(cursor) };
  };
  if (!cursor.sees('(')) {
    const { name } = cursor.name('a table');
    if (cursor.sees('('))
      refuse('FROM takes tables and subqueries. Use LATERAL VIEW explode(…) or GROUP BY window(…).', at);
    return { kind: 'table', name, alias: alias(), at };
  }
  let ahead = 1;
  while (cursor.peek(ahead).key === '(') ahead++;
  if (!['SELECT', 'WITH'].includes(cursor.peek(ahead).key))
    return cursor.bracketed(() => readJoins(cursor, readTable(cursor)));
  return { kind: 'subquery', query: cursor.bracketed(() => readStatement(cursor)), alias: alias(), at };
}

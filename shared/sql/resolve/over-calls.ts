import type { Frame } from '../../query/graph.js';
import { argument, unified } from '../expressions/casts.js';
import { type Column, type Expr, literal } from '../expressions/expression.js';
import { choice, coalesce, isNull } from '../expressions/logic.js';
import { AGGREGATES, boxed, type Summary, unboxed } from '../functions/aggregates.js';
import { checkCount, constantOf } from '../functions/signature.js';
import { quoted, refuse, refusingAt, suggestion } from '../syntax/refusal.js';
import type { CallTerm, Frame as WrittenFrame, Name, Over, Select, Term } from '../syntax/tree.js';
import { INT, isWhole, NULL, OPAQUE, type Type } from '../types/type.js';
import { textOf } from './labels.js';
import type { OverCall } from './relation.js';
import { sameName } from './scope.js';

const MOST_ROWS = 1_000_000;

export interface OverParts {
  readonly windows: Select['windows'];
  readonly resolve: (term: Term) => Expr;
  readonly summarise: () => Summary;
  readonly newColumn: (type: Type) => Column;
}

/** What an operator is to compute for a call with OVER, and the call's value in terms of that. */
export function overCall(
  term: CallTerm,
  { windows, resolve, summarise, newColumn }: OverParts,
): { call: OverCall; value: Expr } {
  const over = definitionOf(term.over!, windows);
  const partition = over.partition.map(resolve);
  const order = over.order.map((each) => ({ ...each, by: resolve(each.by) }));
  const made = (
    computes: OverCall['computes'],
    type: Type,
    finish = (result: Expr): Expr => result,
  ): ReturnType<typeof overCall> => {
    const column = newColumn(type);
    const frame = computes.kind === 'summary' && computes.frame;
    const text = textOf(term, []) + (frame ? ` ${frame.unit} ${frame.from} to ${frame.to}` : '');
    return { call: { column, text, partition, order, computes, at: term.at }, value: finish(column) };
  };
  const who = `${term.name}()`;

  if (!['lag', 'row_number', 'rank'].includes(term.name)) {
    if (term.isDistinct) refuse('Spark takes no DISTINCT with OVER. Use size(collect_set(…) OVER …).');
    if (over.frame && order.length === 0)
      refuse('A frame needs an order. Add ORDER BY with the event time.', over.frame.at);
    const summary = summarise();
    const frame = over.frame && refusingAt(over.frame.at, () => frameOf(over.frame!, resolve));
    if (frame?.unit === 'ms' && (frame.to > 0 || (frame.from > 0 && frame.from < Infinity))) {
      if (order.length > 1 || order[0].by.type.kind !== 'timestamp')
        refuse('RANGE with an interval needs ORDER BY one TIMESTAMP.', over.frame!.at);
    }
    return made({ ...summary, kind: 'summary', frame }, summary.type, summary.finish);
  }
  if (order.length === 0) refuse(`${who} needs an order. Add ORDER BY inside OVER.`);
  const isImplied =
    term.name !== 'lag' &&
    over.frame?.unit === 'rows' &&
    over.frame.from === 'unbounded' &&
    over.frame.to === 'current';
  if (over.frame && !isImplied) refuse(`${who} takes no frame. Leave out ROWS or RANGE.`, over.frame.at);
  if (term.name !== 'lag')
    return (checkCount(who, term.args, 0), made({ kind: 'place', sharesPlaces: term.name === 'rank' }, INT));

  checkCount(who, term.args, 1, 3);
  const [given, offset = literal(1, INT), fallback = literal(null, NULL)] = term.args.map(resolve);
  const rows = constantOf("lag()'s number of rows", argument(who, offset, INT)) as number | null;
  if (rows === null || rows < 0 || rows > MOST_ROWS)
    refuse(`lag() looks from 0 to ${MOST_ROWS} rows back. Later rows have not come yet.`);
  // Spark casts the default to the value's type, and not the other way.
  const otherwise =
    given.type.kind === 'null' ? unified(who, [given, fallback]).args[1] : argument(who, fallback, given.type);
  const { type } = otherwise;
  if (term.ignoresNulls && rows > 0) {
    if (rows > 1) refuse('lag() can ignore nulls only for one row back. Filter them out first.');
    const summary = AGGREGATES.last([given], who, { ignoresNulls: true });
    const frame = { unit: 'rows', from: Infinity, to: 1 } as const;
    return made({ ...summary, kind: 'summary', frame }, type, (found) => coalesce(who, [found, otherwise]));
  }
  if (otherwise.kind === 'literal' && otherwise.value === null) return made({ kind: 'lag', input: given, rows }, type);
  return made({ kind: 'lag', input: boxed(given), rows }, OPAQUE, (box) =>
    choice(who, [isNull(box), otherwise, unboxed(box, type)]),
  );
}

function definitionOf(over: Over | Name, windows: Select['windows'], steps = 0): Over {
  if (!('name' in over)) return over;
  const [found, second] = windows.filter(({ name }) => sameName(name, over.name));
  if (second || steps > 10)
    refuse(`The window ${quoted(over.name)} is defined twice, or by itself. Define it once.`, over.at);
  if (found) return definitionOf(found.over, windows, steps + 1);
  const hint = suggestion(
    over.name,
    windows.map(({ name }) => name),
    'Define it with WINDOW name AS (…).',
  );
  return refuse(`There is no window ${quoted(over.name)}. ${hint}`, over.at);
}

function frameOf({ unit, from, to }: WrittenFrame, resolve: (term: Term) => Expr): Frame {
  const distance = (end: WrittenFrame['from']): number => {
    if (typeof end === 'string') return end === 'current' ? 0 : Infinity;
    const expr = resolve(end);
    const value = constantOf("A frame's length", expr);
    const fits = unit === 'rows' ? isWhole(expr.type) && Number(value) <= MOST_ROWS : expr.type.kind === 'interval';
    if (fits && typeof value === 'number' && value >= 0) return value;
    return refuse(
      unit === 'rows'
        ? `ROWS takes a whole number from 0 to ${MOST_ROWS}.`
        : 'RANGE takes an interval from milliseconds to weeks, such as INTERVAL 5 MINUTES.',
      end.at,
    );
  };
  const frame = { unit: unit === 'rows' ? 'rows' : 'ms', from: distance(from), to: distance(to) } as const;
  return frame.from >= frame.to ? frame : refuse('This frame ends before it starts. Put the earlier end first.');
}

import { count } from '../../operators/aggregates/totals.js';
import { over } from '../../query/flows/over.js';
import type { Flow, Frame, OverColumn } from '../../query/graph.js';
import { type Column, type Expr, inlined, type Instant, slot } from '../expressions/expression.js';
import type { OverCall } from '../resolve/relation.js';
import { refuse } from '../syntax/refusal.js';
import { INT } from '../types/type.js';
import { NEED_WATERMARK } from './aggregate.js';
import { Fields } from './fields.js';
import { orderFields, partitionFields } from './orderings.js';
import { located, needFinal, type Planned, timedBy, withValues } from './planned.js';
import { closingInstant, instantsOf } from './timing.js';

/** The time that puts a partition's rows in the call's order, and the orderings that settle what it leaves open. */
function timeOf(
  planned: Planned,
  { partition, order }: OverCall,
): { time: Instant; then: OverCall['order']; isOneTime?: boolean } | undefined {
  const { times } = planned;
  const exact = (exprs: readonly Expr[]): Instant | undefined => {
    const instant = closingInstant(exprs, times)?.instant;
    return instant?.bucket ? undefined : instant;
  };
  const [first, ...rest] = order;
  const value = first && !first.isDescending ? located(planned, first.by) : undefined;
  // A window sorts by its start.
  const [[field, instant] = []] = value ? instantsOf(value, times) : [];
  const leads = value && instant && (value.type.kind !== 'struct' || value.type.fields[0].name === field);
  if (leads && !instant.bucket && times[instant.column].timing === 'watermark' && !times[instant.column].mayLack) {
    const fields = instantsOf(value, times).filter(([, each]) => each.column === instant.column && !each.bucket);
    return {
      time: instant,
      then: value.type.kind !== 'struct' || fields.length === value.type.fields.length ? rest : order,
    };
  }
  // All rows of a partition that holds a window have one time.
  const time = exact(partition.map((expr) => located(planned, expr)));
  return time && { time, then: order, isOneTime: true };
}

/** Whether a row's place follows from the rows before it in time. */
export function followsTime(planned: Planned, call: OverCall): boolean {
  const found = (planned.rows as Flow).changes ? undefined : timeOf(planned, call);
  const sharesPlaces = call.computes.kind === 'place' && call.computes.sharesPlaces;
  return found !== undefined && !found.isOneTime && !(sharesPlaces && found.then.length > 0);
}

/** The default frame: every row up to this one, and those that tie with it. */
const PEERS: Frame = { unit: 'ms', from: Infinity, to: 0 };

/** For calls with one partition and one order, which look back in event time. */
export function planHistory(given: Planned, calls: readonly OverCall[], needed: ReadonlySet<Column>): Planned {
  const [{ partition, at }] = calls;
  needFinal(given, 'This OVER', at);
  const { time, then, isOneTime } =
    timeOf(given, calls[0]) ??
    refuse(
      `This OVER can stream only with ORDER BY the event time, ascending, so that no later row changes it. ${NEED_WATERMARK}`,
      at,
    );
  const input = timedBy(given, { column: time.column, shiftMs: 0 });
  const fields = new Fields(input.times);
  const keys = partitionFields(input, partition, fields);
  const ties = orderFields(input, then, fields);
  const added = new Map<Column, Expr>();
  const columns = calls.map(({ column, text, computes, at }): [string, OverColumn] => {
    const isShared = calls.some((other) => other.column.name === column.name && other.text !== text);
    const name = fields.reserve(isShared ? text : column.name);
    const result = slot([name], column.type);
    if (computes.kind === 'place') {
      added.set(
        column,
        inlined('next', INT, [result], (before) => `${before}+1`),
      );
      return [
        name,
        {
          kind: 'trailing',
          aggregate: count(),
          frame: { unit: computes.sharesPlaces ? 'ms' : 'rows', from: Infinity, to: 1 },
        },
      ];
    }
    added.set(column, result);
    const label = computes.input.kind === 'column' ? computes.input.name : `value for ${name}`;
    const [field] = fields.share(label, located(input, computes.input)).path;
    if (computes.kind === 'lag') return [name, { kind: 'lag', field, rows: computes.rows }];
    const { frame = PEERS } = computes;
    const isInterval = frame.unit === 'ms' && (frame.to > 0 || frame.from < Infinity);
    if (isInterval && (isOneTime || (ties.length > 0 && calls[0].order.length > 1)))
      refuse('RANGE can stream only with ORDER BY the event time alone. Use ROWS.', at);
    // All rows of such a partition have one time, so a frame of 0 ms holds them, and lets their key be forgotten.
    return [
      name,
      {
        kind: 'trailing',
        aggregate: computes.bind(field),
        frame: isOneTime && frame.unit === 'ms' ? { ...frame, from: 0 } : frame,
      },
    ];
  });
  const held = fields.apply(input, needed);
  return withValues(
    { ...held, rows: over(held.rows as Flow, keys, Object.fromEntries(columns), { ties, holds: fields.described() }) },
    added,
  );
}

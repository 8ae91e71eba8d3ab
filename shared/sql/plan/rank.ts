import { MAX_PLACES, rank } from '../../query/flows/rank.js';
import type { Flow } from '../../query/graph.js';
import { type Column, type Expr, isCall, slot } from '../expressions/expression.js';
import { comparison } from '../expressions/logic.js';
import { member } from '../expressions/nested.js';
import type { OverCall } from '../resolve/relation.js';
import { INT, isNumeric, TIMESTAMP } from '../types/type.js';
import { windowEdge } from './aggregate.js';
import { shifted } from './expand.js';
import { Fields } from './fields.js';
import { orderFields, partitionFields } from './orderings.js';
import { filtered, located, moved, type Planned, timedBy, withValues } from './planned.js';
import { closingInstant, sameBucket } from './timing.js';

/** The last place that can pass the tests. */
export function limitOf(place: Column, tests: readonly Expr[]): number {
  const isPlace = (expr: Expr): boolean =>
    expr === place || (isCall(expr, 'cast') && isNumeric(expr.type) && isPlace(expr.args[0]));
  const limits = tests.map((test) => {
    if (test.kind !== 'call' || test.args.length !== 2) return Infinity;
    const { name } = test.operation;
    const [below, above] =
      name[0] === '>' || (name === '=' && isPlace(test.args[1])) ? test.args.toReversed() : test.args;
    if (
      !['<', '<=', '>', '>=', '='].includes(name) ||
      !isPlace(below) ||
      above.kind !== 'literal' ||
      typeof above.value !== 'number'
    )
      return Infinity;
    return name === '<' || name === '>' ? Math.ceil(above.value) - 1 : Math.floor(above.value);
  });
  return Math.min(...limits.filter((limit) => limit <= MAX_PLACES));
}

/** The part of a partition that a watermark closes, if it has one. */
export function windowOfPartition(planned: Planned, { partition }: OverCall): ReturnType<typeof closingInstant> {
  return (planned.rows as Flow).changes
    ? undefined
    : closingInstant(
        partition.map((expr) => located(planned, expr)),
        planned.times,
      );
}

export function planRank(given: Planned, call: OverCall, limit: number, needed: ReadonlySet<Column>): Planned {
  const found = windowOfPartition(given, call);
  const input = found ? timedBy(given, { column: found.instant.column, shiftMs: 0 }) : given;
  const bucket = found?.instant.bucket;
  const fields = new Fields(input.times, ['windowStart', 'windowEnd']);
  const keys = partitionFields(input, call.partition, fields);
  const order = orderFields(input, call.order, fields);
  const isSliding = bucket !== undefined && bucket.slideMs < bucket.sizeMs;
  const own = isSliding
    ? fields.add('own window', found!.field === undefined ? found!.expr : member(found!.expr, found!.field))
    : undefined;
  const placeField = fields.makeRoomFor('place');
  const held = fields.apply(input, needed);
  const rows = rank(held.rows as Flow, {
    keys,
    order,
    limit: Math.max(1, limit),
    sharesPlaces: call.computes.kind === 'place' && call.computes.sharesPlaces,
    placeField,
    window: found && (bucket ?? 'same'),
    holds: fields.described(),
  });
  const place = [[call.column, slot([placeField], INT)]] as const;
  if (found && !bucket) return withValues({ ...held, rows }, place);

  // Ranked rows have their window's time, or none. So only the values that follow from that window keep a timing.
  const chosen =
    found &&
    closingInstant(
      call.partition.map((expr) => located(input, expr)),
      input.times,
    )!.instant;
  const values = moved(held.values, [], (instant) => {
    if (!chosen || instant.column !== chosen.column || !sameBucket(instant, chosen)) return undefined;
    return { column: 0, shiftMs: instant.shiftMs + 1 - bucket!.sizeMs };
  });
  const cause = 'a later row can take their place';
  const changes = (given.rows as Flow).changes
    ? given.changes
    : { cause, remedy: 'Rank them within a window.', at: call.at };
  const ranked = withValues({ ...held, rows, values, times: [{ timing: rows.timing }], changes }, place);
  if (own === undefined) return ranked;
  // A row was copied for each sliding window already, so it counts only in its own.
  return filtered(ranked, [
    comparison('=', slot([own], TIMESTAMP), shifted(windowEdge('windowStart', undefined), found!.instant.shiftMs)),
  ]);
}

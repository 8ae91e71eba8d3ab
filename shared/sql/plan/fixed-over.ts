import type { Row } from '../../query/steps.js';
import { type Column, type Expr, slot } from '../expressions/expression.js';
import { foldAll, Folder } from '../functions/fold-all.js';
import type { OverCall } from '../resolve/relation.js';
import type { Ordering } from '../syntax/tree.js';
import type { Fixed } from '../tables/table.js';
import { checkComparable } from '../types/type.js';
import { comparer } from '../values/order.js';
import { Fields } from './fields.js';
import { combined, groupsOf } from './fixed.js';
import { partitionFields } from './orderings.js';
import { located, type Planned, withValues } from './planned.js';

/** Compares rows by one field for each ordering. */
export function rowComparer(order: readonly Ordering<Expr>[], names: readonly string[]): (a: Row, b: Row) => number {
  const compares = order.map(({ by }) => comparer(checkComparable(by.type)));
  return (a, b) => {
    for (const [at, { isDescending, nullsFirst }] of order.entries()) {
      const [x, y] = [a[names[at]], b[names[at]]];
      const isReversed = x === null || y === null ? !nullsFirst : isDescending;
      const sign = compares[at](x, y);
      if (sign !== 0) return isReversed ? -sign : sign;
    }
    return 0;
  };
}

/** A call with OVER, on rows that are all there. */
export function fixedOver(input: Planned, call: OverCall, needed: ReadonlySet<Column>): Planned {
  const { column, order, computes } = call;
  const fields = new Fields([]);
  const keys = partitionFields(input, call.partition, fields);
  const names = order.map(({ by }) => fields.add('order', located(input, by)));
  const field = computes.kind === 'place' ? '' : fields.add('value', located(input, computes.input));
  const held = fields.apply(input, needed);
  const name = fields.reserve(column.name);
  const compare = rowComparer(order, names);

  const resultsOf = (rows: readonly Row[]): unknown[] => {
    if (computes.kind === 'lag') return rows.map((_, at) => rows[at - computes.rows]?.[field] ?? null);
    // The first row that lies no more than `ms` before this one, or with `isPast` the first that lies less far.
    const edge = (row: Row, ms: number, isPast: boolean): number => {
      const time = row[names[0]] as number | null;
      const mark = ms === 0 || time === null ? row : { [names[0]]: order[0].isDescending ? time + ms : time - ms };
      let [low, high] = [0, rows.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (compare(rows[middle], mark) < Number(isPast) / 2) low = middle + 1;
        else high = middle;
      }
      return low;
    };
    if (computes.kind === 'place') return rows.map((row, at) => 1 + (computes.sharesPlaces ? edge(row, 0, false) : at));

    const { unit, from, to } = computes.frame ?? { unit: 'ms', from: Infinity, to: 0 };
    const aggregate = computes.bind(field);
    const running = new Folder(aggregate);
    let added = 0;
    return rows.map((row, at) => {
      const end = Math.max(0, unit === 'rows' ? at - to + 1 : edge(row, to, true));
      if (from < Infinity)
        return foldAll(
          aggregate,
          rows.slice(Math.max(0, unit === 'rows' ? at - from : edge(row, from, false)), end).map((each) => each[field]),
        );
      while (added < end) running.add(rows[added++][field]);
      return running.result();
    });
  };
  const rows = combined([held.rows as Fixed], (all) =>
    groupsOf(all, keys).flatMap((group) =>
      resultsOf(group.sort(compare)).map((result, at) => ({ ...group[at], [name]: result })),
    ),
  );
  return withValues({ ...held, rows }, [[column, slot([name], column.type)]]);
}

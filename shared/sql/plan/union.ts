import { leastTiming, retime, union } from '../../query/flows/flow.js';
import type { Flow, TimeLink } from '../../query/graph.js';
import {
  type Column,
  columnsIn,
  type Expr,
  type Instant,
  rewritten,
  slot,
  type Timing,
} from '../expressions/expression.js';
import type { Union } from '../resolve/relation.js';
import { refuse } from '../syntax/refusal.js';
import { type Fixed, isFlow } from '../tables/table.js';
import { Fields } from './fields.js';
import { combined } from './fixed.js';
import { located, type Planned, type Planner } from './planned.js';
import { instantsOf, sameBucket } from './timing.js';

export function planUnion(
  { columns, parts, at }: Union,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
): Planned {
  const wanted = columns.filter((column) => needed.has(column));
  let names: string[] = [];
  const inputs = parts.map(({ input, values }) => {
    const own = (expr: Expr): Expr => rewritten(expr, (part) => values[columns.indexOf(part as Column)]);
    const planned = planner.plan(input, columnsIn(wanted.map(own)), tests.map(own));
    const exprs = wanted.map((column) => located(planned, own(column)));
    const fields = new Fields(planned.times);
    names = wanted.map((column, index) => fields.add(column.name, exprs[index]));
    return { ...fields.apply(planned, []), exprs };
  });
  const valuesOf = (timings: readonly (Timing | undefined)[]): Map<Column, Expr> =>
    new Map(wanted.map((column, index) => [column, slot([names[index]], column.type, timings[index])]));

  const flows = inputs.map(({ rows }) => rows).filter(isFlow);
  if (flows.length === 0)
    return {
      rows: combined(
        inputs.map(({ rows }) => rows as Fixed),
        (...all) => all.flat(),
      ),
      values: valuesOf([]),
      times: [],
    };
  if (flows.length < inputs.length)
    refuse(
      'UNION cannot mix a stream with a reference, whose rows have no place in time. Join the reference instead.',
      at,
    );

  // A value that follows from a time in every part gets a time column of the union. Each has a link for each part.
  const shared: TimeLink[][] = [inputs.map(() => ({ column: 0, shiftMs: 0 }))];
  const timings = wanted.map((_, index) => {
    const [first, ...rest] = inputs.map(({ exprs, times }) => new Map(instantsOf(exprs[index], times)));
    const found = [...first].flatMap(([field, instant]): [string, Instant][] => {
      const all = [instant, ...rest.map((each) => each.get(field))];
      if (!all.every((each) => each && sameBucket(each, instant) && (!each.bucket || each.shiftMs === instant.shiftMs)))
        return [];
      const links = all.map((each) => ({ column: each!.column, shiftMs: each!.shiftMs - instant.shiftMs }));
      const known = shared.findIndex((each) => JSON.stringify(each) === JSON.stringify(links));
      return [[field!, { ...instant, column: known >= 0 ? known : shared.push(links) - 1 }]];
    });
    return first.has(undefined) ? found[0]?.[1] : new Map(found);
  });
  const times = shared.map((links) => {
    const own = links.map(({ column }, part) => inputs[part].times[column]);
    return { timing: leastTiming(own as Flow[]), mayLack: own.some(({ mayLack }) => mayLack) };
  });
  const rows = union(
    flows.map((flow, part) => ({
      ...retime(
        flow,
        shared.map((links) => links[part]),
        flow.timing,
      ),
      windows: flow.windows,
    })),
  );
  const changing = inputs.find((input) => (input.rows as Flow).changes);
  return { rows, values: valuesOf(timings), times, changes: changing?.changes, origin: inputs[0].origin };
}

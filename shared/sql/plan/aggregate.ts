import { NO_FIELDS } from '../../ports/outline.js';
import { count } from '../../operators/aggregates/totals.js';
import { aggregate } from '../../query/flows/aggregate.js';
import { union, withStep, withTime } from '../../query/flows/flow.js';
import { dedupe } from '../../query/flows/state.js';
import { type Flow, isNode } from '../../query/graph.js';
import type { Window } from '../../query/windows.js';
import { applied, type Column, columnsIn, type Expr, type Instant, slot } from '../expressions/expression.js';
import { fromKey, keyOf } from '../expressions/keys.js';
import { comparison, isNull } from '../expressions/logic.js';
import { member, struct } from '../expressions/nested.js';
import type { Aggregation, WindowCall } from '../resolve/relation.js';
import { refuse } from '../syntax/refusal.js';
import { isFlow } from '../tables/table.js';
import { OPAQUE, TIMESTAMP } from '../types/type.js';
import { shifted, windowFrom, withWindows } from './expand.js';
import { Fields } from './fields.js';
import { fixedAggregate } from './fixed.js';
import { filtered, located, needFinal, type Planned, type Planner, stepped, timedBy } from './planned.js';
import { closingInstant, instantOf, instantsOf, sameBucket } from './timing.js';

/** The rows to group, and the window of the graph that their time column 0 falls into. */
interface Grouping {
  readonly input: Planned;
  readonly window?: Window;
  /** The value of a key that the window settles, in terms of a result row. */
  readonly derive?: (key: Expr) => Expr | undefined;
  /** A row was copied for each sliding window already, so it counts only where its own `time` is the result's. */
  readonly copiedFor?: { readonly time: Expr; readonly is: Expr };
}

/** The rows of one time are a group. */
const INSTANT: Window = { kind: 'fixed', sizeMs: 1, slideMs: 1, offsetMs: 0 };

/** A result row's start or end as a TIMESTAMP. The graph gives it as text, and many rows in a run have the same. */
export function windowEdge(field: 'windowStart' | 'windowEnd', timing: Instant | undefined): Expr {
  let [lastText, lastMs] = ['', NaN];
  const parse = (text: string): number => (text === lastText ? lastMs : (lastMs = Date.parse((lastText = text))));
  return applied('parsed time', TIMESTAMP, [slot([field], TIMESTAMP, timing)], parse);
}

const windowEnd = (): Expr => windowEdge('windowEnd', { column: 0, shiftMs: 1 });

export function planAggregate(relation: Aggregation, needed: ReadonlySet<Column>, planner: Planner): Planned {
  const summaries = [...relation.summaries].filter(([column]) => needed.has(column));
  const { input, window, derive, copiedFor } = groupingOf(
    relation,
    summaries.map(([, { input }]) => input),
    planner,
  );
  const fields = new Fields(input.times, ['windowStart', 'windowEnd']);
  const values = new Map<Column, Expr>();
  const keys: string[] = [];
  // In the order of their names, so that the order in GROUP BY is free to change.
  for (const [column, key] of [...relation.keys].sort(([a], [b]) => (a.name < b.name ? -1 : Number(a.name > b.name)))) {
    const derived = derive?.(key);
    if (!derived) keys.push(fields.add(column.name, keyOf(located(input, key))));
    values.set(column, derived ?? fromKey(slot([keys.at(-1)!], column.type), column.type));
  }
  if (copiedFor) keys.push(fields.add('own window', located(input, copiedFor.time)));
  const tests = copiedFor ? [comparison('=', slot([keys.at(-1)!], TIMESTAMP), copiedFor.is)] : [];
  const names = new Fields([], ['windowStart', 'windowEnd', ...keys]);
  const aggregates = Object.fromEntries(
    summaries.map(([column, { input: value, bind, text }]) => {
      const isShared = summaries.some(([other, each]) => other.name === column.name && each.text !== text);
      const name = names.reserve(isShared ? text : column.name);
      values.set(column, slot([name], column.type));
      return [name, bind(fields.add(name, located(input, value)))];
    }),
  );
  const { rows } = fields.apply(input, []);
  if (!isFlow(rows)) return { rows: fixedAggregate(rows, keys, aggregates), values, times: [] };

  if (relation.isDistinct && !window && !rows.changes && !planner.keepsTable) {
    return { ...input, rows: dedupe(rows, keys, false), values };
  }
  const flow = aggregate(keys.length === 0 && !window ? withPulse(rows, input.origin!) : rows, {
    keys,
    window,
    awaitsTouch: true,
    aggregates: summaries.length > 0 ? aggregates : { [names.reserve('rows')]: count() },
  });
  const result: Planned = {
    rows: flow,
    values,
    times: Array.from({ length: window?.kind === 'session' ? 2 : 1 }, () => ({ timing: flow.timing })),
    changes: { ...whyChanging(relation, input), at: relation.at },
    origin: input.origin,
  };
  return filtered(result, tests);
}

function groupingOf({ input: from, keys, at }: Aggregation, inputs: readonly Expr[], planner: Planner): Grouping {
  const exprs = [...keys.values()];
  const wanted = columnsIn([...exprs, ...inputs]);
  const isWindow = (expr: Expr): boolean => from.kind === 'windows' && expr === from.column;
  const others = [...exprs.filter((key) => !isWindow(key)), ...inputs];
  if (from.kind !== 'windows' || !exprs.some(isWindow) || columnsIn(others).has(from.column)) {
    return byKeys(planner.plan(from, wanted), keys);
  }
  const input = planner.plan(from.input, columnsIn([from.time, ...others]));
  const grouping = byWindow(input, from, at);
  if (grouping) return grouping;
  if (from.window.kind === 'fixed') return byKeys(withWindows(input, from.time, from.window, from.column), keys);
  needFinal(input, `${from.window.kind}_window()`, from.at);
  return refuse(
    `${from.window.kind}_window() needs the event time of a stream. Give it the column that withWatermark() names.`,
    from.at,
  );
}

/** For a window that this GROUP BY makes. */
function byWindow(given: Planned, { time, window, column }: WindowCall, at: number): Grouping | undefined {
  if (!isFlow(given.rows) || given.rows.changes) return undefined;
  const known = instantOf(located(given, time), given.times);
  const isTimed = known && !known.bucket && given.times[known.column].timing !== 'none';
  if (!isTimed && (window.kind === 'fixed' || given.rows.timing !== 'none')) return undefined;
  const present = isTimed && !given.times[known.column].mayLack ? given : filtered(given, [isNull(time, false)]);
  const input = isTimed ? timedBy(present, known) : withOwnTime(present, time, at);
  const start =
    window.kind === 'fixed'
      ? shifted(windowEnd(), -window.sizeMs)
      : windowEdge('windowStart', window.kind === 'session' ? { column: 1, shiftMs: 0 } : undefined);
  return { input, window, derive: (key) => (key === column ? windowFrom(start, windowEnd()) : undefined) };
}

/** For a stream that has named no event time. Its windows never close. */
function withOwnTime(planned: Planned, time: Expr, at: number): Planned {
  if ((planned.rows as Flow).branches.some(({ steps }) => steps.some(({ kind }) => kind === 'time'))) {
    refuse('This window needs the event time. Give it the column that withWatermark() names.', at);
  }
  const fields = new Fields([]);
  const field = fields.add(
    'time',
    applied('date', OPAQUE, [located(planned, time)], (ms: number) => new Date(ms)),
  );
  const next = fields.apply(planned, planned.values.keys());
  return { ...next, rows: withTime(next.rows as Flow, field), times: [{ timing: 'event time' }] };
}

/** A key that follows from event time closes its group, as `window` of an earlier GROUP BY does. */
function byKeys(given: Planned, keys: Aggregation['keys']): Grouping {
  const placed = [...keys.values()].map((key) => located(given, key));
  const found = isFlow(given.rows) && !given.rows.changes ? closingInstant(placed, given.times) : undefined;
  if (!found) return { input: given };
  const { column, bucket } = found.instant;
  const input = timedBy(given, { column, shiftMs: 0 });
  const valueOf = (instant: Instant): Expr => shifted(windowEnd(), instant.shiftMs - (bucket?.sizeMs ?? 1));

  const isSliding = bucket !== undefined && bucket.slideMs < bucket.sizeMs;
  const derive = (key: Expr): Expr | undefined => {
    const value = located(given, key);
    const instants = instantsOf(value, given.times).filter(
      ([, each]) => each.column === column && sameBucket(each, found.instant),
    );
    if (key.type.kind !== 'struct') return instants[0] && valueOf(instants[0][1]);
    const isWhole = instants.length > 0 && instants.length === key.type.fields.length;
    return isWhole ? struct(instants.map(([name, each]) => [name!, valueOf(each)])) : undefined;
  };
  if (!isSliding) return { input, window: bucket ?? INSTANT, derive };
  const key = [...keys.values()][placed.indexOf(found.expr)];
  return {
    input,
    window: bucket,
    derive,
    copiedFor: { time: found.field === undefined ? key : member(key, found.field), is: valueOf(found.instant) },
  };
}

const NOTHING = Object.freeze({});

/** A total with no key has its row even if no row counts in it. So each event also sends a row that every aggregate skips. */
function withPulse(rows: Flow, origin: Flow): Flow {
  const isDirect = rows.branches.every(
    ({ from, steps }) => !isNode(from) && steps.length <= origin.branches[0].steps.length + 1,
  );
  if (isDirect) return rows;
  const pulse = stepped(
    origin,
    'map',
    () => NOTHING,
    () => NO_FIELDS,
  ) as Flow;
  // An aggregate of changing rows keeps each of them, so there the pulse is one row.
  const once = (): Flow =>
    withStep(aggregate(pulse, { keys: [], window: undefined, aggregates: { rows: count() } }), {
      kind: 'map',
      run: () => NOTHING,
      isPure: true,
    });
  return { ...union([rows, rows.changes || origin.changes ? once() : pulse]), timing: rows.timing };
}

function whyChanging({ input: from, keys }: Aggregation, input: Planned): { cause: string; remedy: string } {
  if ((input.rows as Flow).changes) return input.changes!;
  const window =
    from.kind === 'windows'
      ? from.time
      : [...keys.values()].find(({ type }) => type.kind === 'struct' && type.fields[0]?.name === 'start');
  if (!window)
    return { cause: 'a GROUP BY with no window is a running total', remedy: "Group by window(time, '1 minute') too." };
  return { cause: 'no watermark closes this window', remedy: NEED_WATERMARK };
}

export const NEED_WATERMARK =
  'Use the column that withWatermark() names, call that after any map(), and give each join before this a bound in time on both sides.';

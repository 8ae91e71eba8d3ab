import { eitherOutline, type Outline } from '../../ports/outline.js';
import type { Row } from '../../query/steps.js';
import type { FixedWindow } from '../../query/windows.js';
import { applied, type Column, columnsIn, type Expr, slot } from '../expressions/expression.js';
import { evaluator } from '../expressions/generate.js';
import { isNull } from '../expressions/logic.js';
import { struct } from '../expressions/nested.js';
import { readBy, within } from '../expressions/reads.js';
import { timeArithmetic } from '../expressions/time-arithmetic.js';
import type { Explode, Windows } from '../resolve/relation.js';
import { millis } from '../resolve/window-calls.js';
import { refuse } from '../syntax/refusal.js';
import { TIMESTAMP } from '../types/type.js';
import { floorTo } from '../values/calendar.js';
import { filtered, located, moved, type Planned, type Planner, stepped, withValues } from './planned.js';
import { bucketed, instantOf } from './timing.js';

/* The relations that make several rows of one. */

/** Plans the input with the tests that do not read the new column, and gives the others back. */
function planInput(
  { input, column }: Explode | Windows,
  reads: Expr,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
): [Planned, Expr[]] {
  const kept = tests.filter((test) => columnsIn([test]).has(column));
  const wanted = columnsIn([reads, ...kept], new Set(needed));
  wanted.delete(column);
  return [
    planner.plan(
      input,
      wanted,
      tests.filter((test) => !kept.includes(test)),
    ),
    kept,
  ];
}

/** A row `{ row, item }` for each item. `itemsOf` reads no more than `from` does. */
function expanded(planned: Planned, from: Expr, itemsOf: (row: Row) => readonly unknown[]): Planned {
  const needs = (after: Outline): Outline => eitherOutline([within(after, 'row'), readBy([from])]);
  const rows = stepped(planned.rows, 'flatMap', (row) => itemsOf(row).map((item) => ({ row, item })), needs);
  return { ...planned, rows, values: moved(planned.values, ['row']) };
}

export function planExplode(
  explode: Explode,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
): Planned {
  const { array, column, isOuter } = explode;
  const [before, kept] = planInput(explode, array, needed, tests, planner);
  const value = located(before, array);
  const arrayOf = evaluator<unknown[] | null>(value);
  const none = isOuter ? [null] : [];
  const after = expanded(before, value, (row) => {
    const items = arrayOf(row);
    return items?.length ? items : none;
  });
  return filtered(withValues(after, [[column, slot(['item'], column.type)]]), kept);
}

export function windowFrom(start: Expr, end: Expr): Expr {
  return struct(
    [
      ['start', start],
      ['end', end],
    ],
    'window',
  );
}

export const shifted = (time: Expr, byMs: number): Expr =>
  byMs === 0 ? time : timeArithmetic('+', time, millis(byMs));

/** A window as a column. One that is only grouped by never comes here. */
export function planWindows(
  windows: Windows,
  needed: ReadonlySet<Column>,
  tests: readonly Expr[],
  planner: Planner,
): Planned {
  const { window, time, column } = windows;
  if (window.kind !== 'fixed') {
    refuse(
      `${window.kind}_window() can only be grouped by, as it is. Put it in GROUP BY, and use it after the aggregate.`,
    );
  }
  const [before, kept] = planInput(windows, time, needed, tests, planner);
  return filtered(withWindows(before, time, window, column), kept);
}

/** Gives each row its window as a column. With sliding windows, a row is copied for each that holds it. */
export function withWindows(input: Planned, time: Expr, window: FixedWindow, column: Column): Planned {
  const { sizeMs, slideMs, offsetMs } = window;
  const before = filtered(input, [isNull(time, false)]);
  const value = located(before, time);
  const from = (planned: Planned, start: Expr): Planned =>
    withValues(planned, [[column, windowFrom(start, shifted(start, sizeMs))]]);
  if (slideMs === sizeMs)
    return from(
      before,
      applied('window start', TIMESTAMP, [value], (ms: number) => floorTo(ms, sizeMs, offsetMs), window),
    );

  const timeOf = evaluator<number>(value);
  const after = expanded(before, value, (row) => {
    const ms = timeOf(row);
    const starts: number[] = [];
    for (let startMs = floorTo(ms, slideMs, offsetMs); startMs + sizeMs > ms; startMs -= slideMs) starts.push(startMs);
    return starts;
  });
  return from(after, slot(['item'], TIMESTAMP, bucketed(instantOf(value, before.times), { ...window, of: column })));
}

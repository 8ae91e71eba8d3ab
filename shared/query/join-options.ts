import { QueryError } from '../ports/errors.js';
import type { Reference } from '../ports/reference.js';
import { checkFields, checkFunction, checkOptions } from './checks.js';
import { type Duration, parseDuration } from './duration.js';
import { withStep } from './flows/flow.js';
import { asOfJoin, join } from './flows/join.js';
import type { Flow, Join, JoinType } from './graph.js';
import { needFields } from './known-fields.js';
import type { Row } from './steps.js';
import type { FieldOf, Flat, KeyField, PathOf, ValueAt } from './types.js';
import type { CalendarWindow, FixedWindow } from './windows.js';

export interface ReferenceJoinOptions<Row, Other> {
  /** The field or fields that both sides share. */
  readonly on: (KeyField<Row> & PathOf<Other>) | readonly (KeyField<Row> & PathOf<Other>)[];
}

/** The fields that both sides have, with values that can be equal. */
export type SharedKey<Left, Right> = {
  [Field in KeyField<Left> & KeyField<Right>]: [
    NonNullable<ValueAt<Left, Field>> & NonNullable<ValueAt<Right, Field>>,
  ] extends [never]
    ? never
    : Field;
}[KeyField<Left> & KeyField<Right>];

export interface JoinOptions<Left, Right, Keys> {
  /** The field or fields that both sides share. With none, every row meets every other. */
  readonly on: Keys | readonly Keys[];
  /**
   * How far the right row's time may be from the left one's, ends included. `until` names a time in the left row.
   * What is left out of the object is 0.
   */
  readonly within?:
    | Duration
    | { readonly before?: Duration; readonly after?: Duration; readonly until?: never }
    | { readonly before?: Duration; readonly until: FieldOf<Left, Date>; readonly after?: never };
  /** Both rows fall in the same tumbling window, or with `same` are results of the same window. */
  readonly window?: FixedWindow | CalendarWindow | 'same';
  /** A further condition for a match. */
  readonly where?: (left: Left, right: Right) => boolean;
}

export interface AsOfOptions<Keys> {
  readonly on: Keys | readonly Keys[];
  /** A right row holds for this long at most. By default it holds until the next. */
  readonly within?: Duration;
}

/** A row of a join. */
export type Pair<Left, Right, Keys> = Flat<
  { [Field in Keys & string]: KeyOf<Left, Field> | KeyOf<Right, Field> } & { left: Left; right: Right }
>;

type KeyOf<Side, Field> = Side extends null ? never : ValueAt<Side, Field>;

type Untyped = JoinOptions<Row, Row, string>;

export function joinReference(flow: Flow, other: object, options: Untyped, keepsUnmatched: boolean): Flow {
  const what = keepsUnmatched ? 'leftJoin()' : 'join()';
  const { on } = checkOptions(what, options, ['on']);
  if (typeof other !== 'object' || other === null || !('load' in other || Symbol.iterator in other)) {
    throw new QueryError(`${what} takes a stream, reference data such as blobReference(…), or an array of rows.`);
  }
  const reference = 'load' in other ? (other as Reference<Row>) : rowsInCode([...(other as Row[])]);
  needFields(flow, what, [on].flat());
  return withStep(flow, { kind: 'join', reference, on: checkFields('join', [on].flat()), keepsUnmatched });
}

export function joinStreams(type: JoinType, left: Flow, right: Flow, options: Untyped): Flow {
  const { on, where } = checkOptions('A join of two streams', options, ['on', 'within', 'window', 'where']);
  const condition = where && { run: checkFunction('where', where) };
  return join(left, right, {
    type,
    keys: keysIn(on, left, right),
    nullSafeKeys: [],
    bounds: boundsOf(left, right, options),
    condition,
  });
}

export function joinAsOf(left: Flow, right: Flow, options: AsOfOptions<string>): Flow {
  const { on, within } = checkOptions('asOfJoin()', options, ['on', 'within']);
  return asOfJoin(
    left,
    right,
    keysIn(on, left, right),
    within === undefined ? Infinity : parseDuration(within, 'within', 0),
  );
}

function keysIn(on: string | readonly string[], left: Flow, right: Flow): readonly string[] {
  needFields(left, 'The left side of a join', [on].flat());
  needFields(right, 'The right side of a join', [on].flat());
  return Array.isArray(on) && on.length === 0 ? [] : checkFields('join', [on].flat());
}

function boundsOf(left: Flow, right: Flow, { within, window }: Untyped): Join['bounds'] {
  if (window !== undefined && within !== undefined) throw new QueryError('Give a join either within or window.');
  if (window === 'same') {
    if (left.windows !== undefined && left.windows === right.windows) return [offset(), offset()];
    throw new QueryError(
      `window: 'same' joins the results of equal windows, and these are of ${left.windows ?? 'no window'} and ` +
        `${right.windows ?? 'no window'}. Use one window on both sides, or give the join tumbling(…).`,
    );
  }
  if (window !== undefined) {
    if (window?.kind === 'calendar' || (window?.kind === 'fixed' && window.slideMs === window.sizeMs)) {
      return [
        { kind: 'window', window },
        { kind: 'window', window },
      ];
    }
    throw new QueryError("A join's window is tumbling(…) or 'same'. For rows that lie near each other, use within.");
  }
  if (within === undefined) return [undefined, undefined];
  if (typeof within !== 'object') return [offset(within), offset(within)];
  const { before, after, until } = checkOptions('within', within, ['before', 'after', 'until']);
  if (until === undefined) return [offset(after), offset(before)];
  if (after !== undefined) throw new QueryError('Give within either after or until.');
  needFields(left, 'until', [until]);
  return [{ kind: 'field', field: checkFields('until', [until])[0], shiftMs: 0 }, offset(before)];
}

function offset(length: Duration = '0 ms'): Join['bounds'][0] {
  return { kind: 'offset', ms: parseDuration(length, 'within', 0) };
}

function rowsInCode(rows: readonly Row[]): Reference<Row> {
  return {
    label: `${rows.length} rows in code`,
    refreshMs: Infinity,
    resources: [],
    rows,
    outline:
      rows.length === 0
        ? undefined
        : new Map(rows.flatMap((row) => Object.keys(row ?? {})).map((name) => [name, undefined])),
    load: () => Promise.resolve(rows),
  };
}

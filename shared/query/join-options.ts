import { QueryError } from '../ports/errors.js';
import type { Reference } from '../ports/reference.js';
import { checkFields, checkFunction, checkOptions } from './checks.js';
import { type Duration, parseDuration } from './duration.js';
import { withStep } from './flows/flow.js';
import { asOfJoin, join } from './flows/join.js';
import type { Flow, Join, JoinType } from './graph.js';
import { needComparable, needFields, needFieldsIn, needKeys, needKind, outlineOf } from './known-fields.js';
import type { CheckedJoinKey } from './mistakes.js';
import { rowsInCode } from './rows-in-code.js';
import type { Row } from './steps.js';
import type { FieldOf, Flat, KeyField, PathOf, ValueAt } from './types.js';
import type { CalendarWindow, FixedWindow } from './windows.js';

/** A stream or a result, as the argument of another. */
export interface Of<Row, Union = unknown> {
  /** Only a type. */
  readonly row?: Row;
  readonly union: Union;
}

/** What `join` takes. The compiler finds a type for `Union` only if it is a stream or a result. */
export type Joinable<Row, Union> = Of<Row, Union> | Reference<Row> | readonly Row[];

/** It stands in for two overloads, whose errors would start with "No overload matches this call". */
export type IfStream<Union, OfStream, OfReference> = unknown extends Union ? OfReference : OfStream;

interface ReferenceJoinOptions<On> {
  /** The field or fields that both sides share. */
  readonly on: On;
}

export type AnyJoinOptions<Left, Right, On, Union> = IfStream<
  Union,
  JoinOptions<Left, Right, On>,
  ReferenceJoinOptions<On>
>;

type JoinKey<Left, Right, Union> = IfStream<Union, SharedKey<Left, Right>, KeyField<Left> & PathOf<Right>>;

export type CheckedOn<Left, Right, Given, Union = object> = CheckedJoinKey<
  Left,
  Right,
  Given,
  JoinKey<Left, Right, Union>
>;

/** The fields that both sides have, with values that can be equal. */
type SharedKey<Left, Right> = {
  [Field in KeyField<Left> & KeyField<Right>]: [
    NonNullable<ValueAt<Left, Field>> & NonNullable<ValueAt<Right, Field>>,
  ] extends [never]
    ? never
    : Field;
}[KeyField<Left> & KeyField<Right>];

export interface JoinOptions<Left, Right, On> {
  /** The field or fields that both sides share. With none, every row meets every other. */
  readonly on: On;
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

export interface AsOfOptions<On> {
  readonly on: On;
  /** A right row holds for this long at most. By default it holds until the next. */
  readonly within?: Duration;
}

/** A row of a join. */
export type Pair<Left, Right, Keys> = Flat<
  { [Field in Keys & string]: KeyOf<Left, Field> | KeyOf<Right, Field> } & { left: Left; right: Right }
>;

type KeyOf<Side, Field> = Side extends null ? never : ValueAt<Side, Field>;

type Untyped = JoinOptions<Row, Row, string | readonly string[]>;

export function joinReference(flow: Flow, other: object, options: Untyped, keepsUnmatched: boolean): Flow {
  const what = keepsUnmatched ? 'leftJoin()' : 'join()';
  if (typeof other !== 'object' || other === null || !('load' in other || Symbol.iterator in other)) {
    throw new QueryError(`${what} takes a stream, reference data such as blobReference(…), or an array of rows.`);
  }
  const reference = 'load' in other ? (other as Reference<Row>) : rowsInCode([...(other as Row[])]);
  const on = checkFields('join', [checkOptions(what, options, ['on']).on].flat());
  needKeys(flow, what, on);
  needFieldsIn(reference.outline, 'The right side of a join', on);
  needComparable(outlineOf(flow), reference.outline, on);
  return withStep(flow, { kind: 'join', reference, on, keepsUnmatched });
}

export function joinStreams(type: JoinType, left: Flow, right: Flow, options: Untyped): Flow {
  const { on, where } = checkOptions('A join of two streams', options, ['on', 'within', 'window', 'where']);
  const condition = where === undefined || where === null ? undefined : { run: checkFunction('where', where) };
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
  const keys = Array.isArray(on) && on.length === 0 ? [] : checkFields('join', [on].flat());
  needKeys(left, 'The left side of a join', keys);
  needKeys(right, 'The right side of a join', keys);
  needComparable(outlineOf(left), outlineOf(right), keys);
  return keys;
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
  needFields(left, 'until', checkFields('until', [until]));
  needKind(left, 'until', until, 'time');
  return [{ kind: 'field', field: until, shiftMs: 0 }, offset(before)];
}

function offset(length: Duration = '0 ms'): Join['bounds'][0] {
  return { kind: 'offset', ms: parseDuration(length, 'within', 0) };
}

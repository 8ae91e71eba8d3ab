import { fieldReader } from './fields.js';
import type { Entries, ValueAt } from './types.js';

/** Where a row stands in the stream. `timeMs` is its event time, or NaN in a query that has none. */
export interface RowPlace {
  readonly timeMs: number;
  readonly partition: string;
  readonly sequenceNumber: number;
  readonly element: number;
}

/**
 * How values fold into a result. Partitions are folded apart and merged in any order, so merging two halves must
 * equal adding the whole. An accumulator is anything but `undefined` that `structuredClone` keeps. `add` and `merge`
 * may change and return their first argument.
 */
export interface Aggregator<Value, Accumulator, Result> {
  /** Stored with the state. Change it when the accumulator's meaning changes. */
  readonly name: string;
  readonly create: () => Accumulator;
  /** Never called with null or undefined: those are skipped. */
  readonly add: (accumulator: Accumulator, value: Value, place: RowPlace) => Accumulator;
  readonly merge: (accumulator: Accumulator, other: Accumulator) => Accumulator;
  readonly result: (accumulator: Accumulator) => Result;
}

/** One value for each group. */
export type Cells<Cell> = Record<number, Cell>;

/** Steps that take a turn's changes back, when they are run last first. */
export type Undo = (() => void)[];

/** For an accumulator that grows with its values: the state changes it in place, and stores only the change. */
export interface Growth<Cell> {
  /** Merges the other into the held one, and gives the change. */
  readonly grow: (held: Cell, other: Cell, undo: Undo) => Cell;
  /** Repeats a change. A later whole accumulator, as format 1 stored it, is a change too. */
  readonly patch: (held: Cell, change: Cell) => void;
  /** The two as one, if that needs no change to the held one. The change is then the other itself. */
  readonly anew?: (held: Cell, other: Cell) => Cell | undefined;
  /** Stands in for a merge whose result is only read, and copies nothing. */
  readonly join?: (joined: Cell, held: Cell) => Cell;
}

/**
 * An aggregator as the engine runs it: in place, on columns with a slot for each group. An accumulator of a few numbers
 * takes a column for each, so that a group costs no object.
 */
export interface Fold<Value = unknown, Cell = unknown, Result = unknown> {
  readonly name: string;
  /** Its stored name gets a mark, to tell it from a user's aggregate that had this name before it was built in. */
  readonly isMarked?: boolean;
  /** An empty accumulator's numbers, or what makes one that lies in a single column. */
  readonly empty: readonly number[] | (() => Cell);
  /** A cell may become a value that was added, which need not be a number. */
  readonly keepsValues?: boolean;
  readonly growth?: Growth<Cell>;
  /** The entries that an accumulator counts as in `maxStateEntries`, beyond the one for its group. */
  readonly weigh?: (cell: Cell) => number;
  readonly add: (columns: readonly Cells<Cell>[], slot: number, value: Value, place: RowPlace) => void;
  readonly merge: (columns: readonly Cells<Cell>[], slot: number, others: readonly Cells<Cell>[], from: number) => void;
  readonly result: (columns: readonly Cells<Cell>[], slot: number) => Result;
}

/** A fold bound to a field, or to the whole row. */
export interface Aggregate<Field extends string | undefined = string | undefined, Value = never, Result = unknown> {
  readonly field: Field;
  readonly fold: Fold<unknown, unknown, Result>;
  /** Throws for a value that `add` cannot take, before any accumulator has changed. */
  readonly check: (value: Value, place: RowPlace) => void;
  readonly needsEventTime: boolean;
  /** It looks into values that are objects. */
  readonly takesObjects: boolean;
  /** It takes nothing else, so a field of another kind can be refused when the query is defined. */
  readonly takesNumbers?: boolean;
  /** What it takes from a row, where that is not simply the field. */
  readonly read?: (row: unknown) => unknown;
}

/** An aggregate that takes only some rows. */
export interface Filtered<Row> {
  readonly passes?: (row: Row) => unknown;
}

declare const marker: unique symbol;
/** As a result type: the type of the field. */
export interface FieldValue {
  readonly [marker]: 'the type of the field';
}
/** As a result type: the type of the row, and an array of the field's values as keys hold them. */
export interface WholeRow {
  readonly [marker]: 'the type of the row';
}
export interface FieldValues {
  readonly [marker]: 'the values of the field';
}
/** As a result type: that of the field, without its literals and brands. For a mean, a bigint gives a number. */
export interface FieldTotal<OfBigInt> {
  readonly [marker]: ['the kind of the field', OfBigInt];
}
/** As a result type: null, if the field can be missing. */
export interface NullWhenEmpty {
  readonly [marker]: 'null if the field can be missing';
}

/** The aggregates that fit a row type. */
export type AggregateOf<Row> = Filtered<Row> & (Aggregate<undefined, Row> | OfEntry<Entries<Row>>);

type OfEntry<Entry> = Entry extends [infer Path extends string, infer Value]
  ? Aggregate<Path, NonNullable<Value>>
  : never;

/** The result of an aggregate that may get no row at all. */
export type OrNull<Result> = Result extends NullWhenEmpty ? null : Result;

type AsKey<Value> = Value extends Date | bigint ? string : Value;

type KindOf<Value, OfBigInt> = unknown extends Value
  ? number
  : Value extends string
    ? string
    : Value extends bigint
      ? OfBigInt
      : number;

type Resolve<Result, Value, Row> = Result extends FieldValue
  ? NonNullable<Value>
  : Result extends FieldTotal<infer OfBigInt>
    ? KindOf<NonNullable<Value>, OfBigInt>
    : Result extends WholeRow
      ? Row
      : Result extends FieldValues
        ? AsKey<NonNullable<Value>>[]
        : Result extends NullWhenEmpty
          ? [Extract<Value, null | undefined>] extends [never]
            ? never
            : null
          : Result;

export type ResultOf<Row, Each> =
  Each extends Aggregate<infer Field, never, infer Result>
    ? Resolve<Result, Field extends string ? ValueAt<Row, Field> : Row, Row>
    : never;

/** The same, where a group may have no row at all. */
export type NullableResultOf<Row, Each> =
  Each extends Aggregate<string | undefined, never, infer Result>
    ? ResultOf<Row, Each> | Extract<OrNull<Result>, null>
    : never;

/** Such as `avg(temp)`. It is stored, so that state is never read by an aggregate that did not write it. */
export function describeAggregate({ fold, field, passes }: Aggregate & Filtered<never>): string {
  return `${fold.name}(${field ?? ''})${passes ? ' where …' : ''}`;
}

export function inputReader({ field, read }: Aggregate): (row: unknown) => unknown {
  return read ?? (field === undefined ? (row) => row : (fieldReader(field) as (row: unknown) => unknown));
}

/*
 * Makes the compiler name a mistake. A parameter has one of the types below, which is what the method takes when the
 * argument is right, and a sentence when it is wrong. The sentence is then in the first line of the error.
 */
import type { Aggregate, AggregateOf } from './aggregate.js';
import type { Duration } from './duration.js';
import type { ColumnOf, Lag, Trailing } from './history.js';
import type { WriteOptions } from './query.js';
import type { FieldOf, Hint, KeyField, NamesIn, PathOf, Refused, Timing } from './types.js';

/**
 * `Right` if the argument fits it, and otherwise `Wrong`. In a user's generic function it cannot be worked out yet. The
 * compiler then lets nothing pass for a conditional type, but either side for an element of one, hence the tuples.
 * `Given` is unknown while an editor asks what could be written.
 */
type Checked<Given, Right, Wrong> =
  (unknown extends Given ? [Right] : [Given] extends [Right] ? [Right] : [Wrong])[0] | Inferring<Given>;

/** Always never. It gives the compiler a place to infer `Given` from, which the element above is not. */
type Inferring<Given> = [Given] extends [never] ? Given : never;

// Fields

/** As `Refused`, with the names that would do. */
interface RefusedField<Mistake extends string, Choices> extends Refused<Mistake> {
  readonly choices: Choices;
}

type Choose<Mistake extends string, Choices> = [Choices] extends [never]
  ? Refused<Mistake>
  : RefusedField<`${Mistake}. Use one of`, Choices>;

/** `Unfit` says what is wrong with a field that exists. */
type WrongField<Row, Given, Right, Unfit extends string> = Choose<
  FieldMistake<Row, Exclude<Given, Right>, Unfit>,
  Right
>;

type FieldMistake<Row, Given, Unfit extends string> = string extends Given
  ? "The compiler must see which field this is, so add 'as const' where its name is written"
  : Given extends PathOf<Row>
    ? `The field '${Given}' ${Unfit}`
    : Given extends string
      ? `The rows have no field '${Given}'`
      : "Name each field as text, as in 'device', with no array or function around it";

type WrongKey<Row, Given> = WrongField<Row, Given, KeyField<Row>, 'is no text, number, boolean or time'>;

export type CheckedPath<Row, Given> = Checked<Given, PathOf<Row>, WrongField<Row, Given, PathOf<Row>, ''>>;

export type CheckedKey<Row, Given> = Checked<Given, KeyField<Row>, WrongKey<Row, Given>>;

/** One key, or a list of them. */
export type CheckedKeys<Row, Given> = Checked<
  Given,
  KeyField<Row> | readonly KeyField<Row>[],
  WrongKey<Row, NamesIn<Given>>
>;

export type CheckedTime<Row, Given> = Checked<
  Given,
  FieldOf<Row, Date>,
  WrongField<Row, Given, FieldOf<Row, Date>, 'is not a time: read it with timestamp() in the schema'>
>;

/** `Shared` is the keys that both sides of the join can use. */
export type CheckedJoinKey<Left, Other, Given, Shared> = Checked<
  Given,
  Shared | readonly Shared[],
  Choose<JoinMistake<Left, Other, Exclude<NamesIn<Given>, Shared>>, Shared>
>;

type JoinMistake<Left, Other, Given> = string extends Given
  ? FieldMistake<Left, string, ''>
  : Given extends PathOf<Left>
    ? Given extends PathOf<Other>
      ? `The field '${Given}' must be the same kind of text, number, boolean or time on both sides of the join`
      : `The right side of the join has no field '${Given}'`
    : Given extends string
      ? `The left side of the join has no field '${Given}'`
      : "A join is on fields that both sides have, as in { on: 'device' }";

// Aggregates

export type CheckedAggregates<Row, Given> = CheckedEach<Row, Given, AggregateOf<Row>>;

export type CheckedColumns<Row, Given> = CheckedEach<Row, Given, ColumnOf<Row>>;

type CheckedEach<Row, Given, Right> = Checked<
  Given,
  Record<string, Right>,
  Given extends Aggregate | Lag<string | undefined> | readonly unknown[] | string | number
    ? Refused<"Give each aggregate a name, as in { mean: avg('temp') }">
    : { [Name in keyof Given]: [Given[Name]] extends [Right] ? Right : WrongAggregate<Row, Given[Name]> }
>;

type WrongAggregate<Row, Given> =
  Given extends Trailing<infer Inner>
    ? WrongAggregate<Row, Inner>
    : Given extends Lag<infer Field>
      ? Field extends PathOf<Row> | undefined
        ? Refused<'lag() belongs in over()'>
        : WrongField<Row, Field, PathOf<Row>, ''>
      : Given extends Aggregate<infer Field, infer Value>
        ? Field extends FieldOf<Row, Value> | undefined
          ? Refused<'This aggregate does not fit these rows, or belongs in over()'>
          : RefusedAggregate<FieldMistake<Row, Field, UnfitFor<Value>>, FieldOf<Row, Value>>
        : Refused<"This is no aggregate. Call one, as in count() or avg('temp')">;

/** As `RefusedField`. It is an aggregate too, so that an editor offers the choices inside `avg('')`. */
interface RefusedAggregate<Mistake extends string, Choices> extends Refused<Mistake>, Aggregate<Choices & string> {}

type UnfitFor<Value> = [Value] extends [number | bigint]
  ? 'is not a number: read it with numeric() in the schema'
  : 'has a type that this aggregate cannot take';

// Time

/** Text that the compiler cannot see, such as a setting, is checked when the query is defined. */
export type CheckedDuration<Given, Right = Duration> = Checked<
  Given,
  Right,
  Given extends string
    ? string extends Given
      ? Given
      : Tidied<Given> extends Right
        ? Given
        : Refused<`'${Given}' is not a duration. Write a number and a unit, as in '10 seconds', '5 min' or '1h'`>
    : Refused<"A duration is text with a unit, as in '10 seconds'">
>;

type Tidied<Text extends string> = Text extends `${infer Start} ` ? Tidied<Start> : Lowercase<Text>;

export type WindowFor<Time extends Timing, Kind> = Time extends 'none'
  ? Refused<'A window needs event time: call withWatermark() first'> | Inferring<Kind>
  : Kind | Hint<"A window is written as tumbling('1 minute'), sliding(…) or session(…)">;

// Output

export type CheckedMode<Given, Modes> = Checked<Given, Modes, Refused<ModeMistake<Exclude<Given, Modes>>>>;

type ModeMistake<Given> = string extends Given
  ? "The compiler must see which mode this is, so add 'as const' where it is written"
  : Given extends 'append'
    ? "Mode 'append' writes a row once, when its window closes, so it needs a window and withWatermark(). Use mode 'update'"
    : Given extends 'update'
      ? "Sessions merge, so mode 'update' cannot name their rows. Use mode 'append' or 'complete'"
      : Given extends 'complete'
        ? "Mode 'complete' needs an aggregate. Use mode 'append'"
        : `'${Given & string}' is not a mode. Use 'append', 'update' or 'complete'`;

/** `Need` shows when the options lack one of the two. */
export interface NameAndMode<
  Mode,
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- It is only there to be shown.
  Need = "writeTo() needs a name and a mode, as in { name: 'a', mode: 'update' }",
> extends WriteOptions {
  readonly mode: Mode;
}

/** A bound for what the function of `map` gives. */
export type CheckedRow<Given, Right = unknown> = (unknown extends Given
  ? [Right]
  : [Extract<Given, PromiseLike<unknown> | null | void>] extends [never]
    ? [Right]
    : [WrongRow<Given>])[0];

type WrongRow<Given> = [Extract<Given, PromiseLike<unknown>>] extends [never]
  ? Refused<'The function must always return a row, as in (row) => ({ … }). Drop rows with filter()'>
  : Refused<'A step cannot be async. Look things up with join(), and call services from foreachBatch()'>;

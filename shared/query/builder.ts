import { QueryError } from '../ports/errors.js';
import type { OutputMode, Sink } from '../ports/sink.js';
import type { Source } from '../ports/source.js';
import type { Duration } from './duration.js';
import {
  aggregateOf,
  columnsOf,
  flowOf,
  joinedWith,
  keyFields,
  namedFields,
  own,
  setFlow,
  timeField,
  united,
  untimed,
  argument,
} from './arguments.js';
import { checkArity, checkFunction } from './checks.js';
import { checkWindow } from './flows/aggregate.js';
import { fromSource, withStep, withTime } from './flows/flow.js';
import { over } from './flows/over.js';
import { customState, dedupe } from './flows/state.js';
import type { CustomState, Flow } from './graph.js';
import type {
  AnyJoinOptions,
  AsOfOptions,
  CheckedOn,
  IfStream,
  Joinable,
  JoinOptions,
  Of,
  Pair,
} from './join-options.js';
import { joinAsOf } from './join-options.js';
import { guardMethods } from './misuse.js';
import type {
  CheckedAggregates,
  CheckedColumns,
  CheckedDuration,
  CheckedKey,
  CheckedKeys,
  CheckedMode,
  CheckedPath,
} from './mistakes.js';
import type { CheckedRow, CheckedTime, NameAndMode, WindowFor } from './mistakes.js';
import type { Query } from './plan.js';
import { createQuery, type WriteOptions } from './query.js';
import type { BoundsOf, FilledRow, GroupRow, Joined, LeftJoined, ModesOf, WithColumns } from './result-types.js';
import type { StateHandler } from './state-handler.js';
import type { EventMetadata, Row as AnyRow, Step } from './steps.js';
import { latest, type Ranked, top, type TopOptions } from './top-options.js';
import type { Flat, Json, KeysOf, NamesIn, Refused, Selected, Timing } from './types.js';
import { parseWatermark, type WatermarkOptions } from './watermark.js';
import type { Window } from './windows.js';

/*
 * The typed builder. Its classes give one another, so they share this file. They only describe: each method gives a new
 * object over a longer flow and runs nothing. arguments.ts reads what they are given, flows/ has the rules, and
 * mistakes.ts has the types that are named Checked.
 */

export type Aggregated<Row, Time extends Timing, Keys extends PropertyKey, Kind, Each> = Results<
  GroupRow<Row, Keys, Kind, Each>,
  ModesOf<Time, Kind>
>;

declare const modes: unique symbol;

/** Starts a query. */
export function stream<Row>(source: Source<Row>): Stream<Row> {
  checkArity('stream()', arguments, 1);
  if (typeof source?.open !== 'function' || !source.reader)
    throw new QueryError("stream() takes a source, such as eventHub('hub', …).");
  return new Stream(fromSource(source as Source<AnyRow>));
}

/** What can follow both a stream and a result. */
export abstract class Rows<Row, Time extends Timing> {
  /** Only a type. */
  declare readonly row?: Row;

  constructor(flow: Flow) {
    setFlow(this, flow);
  }

  groupBy<const Keys = never>(...fields: CheckedKey<Row, Keys>[]): Grouping<Row, Time, Keys & string> {
    return new Grouping(own(this), fields.length === 0 ? [] : keyFields(this, 'groupBy', fields), undefined);
  }

  window<Kind extends Window>(window: WindowFor<Time, Kind>): Grouping<Row, Time, never, Kind> {
    return this.groupBy<never>().window<Kind>(window);
  }

  /** One running total over all the rows. */
  aggregate<Each>(aggregates: CheckedAggregates<Row, Each>): Aggregated<Row, Time, never, undefined, Each> {
    return this.groupBy<never>().aggregate<Each>(aggregates);
  }

  /** The first rows by some fields: for each window if these are the results of windows, and otherwise so far. */
  top<Place extends string = 'rank', const By = never>(
    count: number,
    options: TopOptions<CheckedKeys<Row, By>, Place>,
  ): Results<Ranked<Row, Place>, OutputMode> {
    return new Results(top(own(this), [], undefined, count, options));
  }

  /** For each value of these fields, the row with the latest event time. */
  latest<const Keys = never>(...fields: CheckedKey<Row, Keys>[]): Results<Row, 'update' | 'complete'> {
    return new Results(latest(own(this), fields.length === 0 ? [] : keyFields(this, 'latest', fields)));
  }

  /** Keeps the first row for each value of these fields, and remembers the values for ever. */
  dropDuplicates<const Keys = never>(...fields: CheckedKey<Row, Keys>[]): Stream<Row, Time> {
    return new Stream(dedupe(own(this), keyFields(this, 'dropDuplicates', fields), false));
  }

  /** As `dropDuplicates`, but forgets a value once the watermark is a delay past its first row. */
  dropDuplicatesWithinWatermark<const Keys>(
    ...fields: (Time extends 'watermark' ? CheckedKey<Row, Keys> : Refused<'Call withWatermark() first'>)[]
  ): Stream<Row, Time> {
    return new Stream(dedupe(own(this), keyFields(this, 'dropDuplicates', fields), true));
  }

  /** As `join` of two streams, but a right row that finds no match comes too, with null on the left. */
  rightJoin<Other, const On = never>(
    other: Of<Other>,
    options: JoinOptions<Row, Other, CheckedOn<Row, Other, On>>,
  ): Stream<Pair<Row | null, Other, NamesIn<On>>, Time> {
    return new Stream(joinedWith('right', this, other, options));
  }

  /** As `join` of two streams, but a row of either side that finds no match comes too. */
  fullJoin<Other, const On = never>(
    other: Of<Other>,
    options: JoinOptions<Row, Other, CheckedOn<Row, Other, On>>,
  ): Stream<Pair<Row | null, Other | null, NamesIn<On>>, Time> {
    return new Stream(joinedWith('full', this, other, options));
  }

  /** Keeps the rows that find a match in the other stream, each once. */
  semiJoin<Other, const On = never>(
    other: Of<Other>,
    options: JoinOptions<Row, Other, CheckedOn<Row, Other, On>>,
  ): Stream<Row, Time> {
    return new Stream(joinedWith('semi', this, other, options));
  }

  /** Keeps the rows that find no match in the other stream, once it is too late for one. */
  antiJoin<Other, const On = never>(
    other: Of<Other>,
    options: JoinOptions<Row, Other, CheckedOn<Row, Other, On>>,
  ): Stream<Row, Time> {
    return new Stream(joinedWith('anti', this, other, options));
  }

  /** Gives each row the other stream's latest row up to its time, or null. */
  asOfJoin<Other, const On = never>(
    other: Of<Other>,
    options: AsOfOptions<CheckedOn<Row, Other, On>>,
  ): Stream<Pair<Row, Other | null, NamesIn<On>>, Time> {
    return new Stream(joinAsOf(own(this), argument('asOfJoin()', other), options as never));
  }
}

/** Rows that each come once, and stand. */
export class Stream<Row, Time extends Timing = 'none'> extends Rows<Row, Time> {
  select<const Field = never>(...fields: CheckedPath<Row, Field>[]): Stream<Selected<Row, Field & string>, Time> {
    return this.#then({ kind: 'select', fields: namedFields(this, 'select', fields) });
  }

  map<Next extends CheckedRow<Next>>(change: (row: Row, event: EventMetadata) => Next): Stream<Next, Time> {
    return this.#then({ kind: 'map', run: checkFunction('map', change) });
  }

  filter<Next extends Row = Row>(
    keeps: ((row: Row, event: EventMetadata) => row is Next) | ((row: Row, event: EventMetadata) => boolean),
  ): Stream<Next, Time> {
    return this.#then({ kind: 'filter', run: checkFunction('filter', keeps) });
  }

  flatMap<Next>(expand: (row: Row, event: EventMetadata) => Iterable<Next>): Stream<Next, Time> {
    return this.#then({ kind: 'flatMap', run: checkFunction('flatMap', expand) });
  }

  /** These rows and those of the other streams. */
  union<Other = Row>(...others: Of<Other>[]): Stream<Row | Other, Time> {
    return new Stream(united(this, others));
  }

  /**
   * With a stream, gives `{ ...keys, left, right }` for each pair of rows that match. With reference data or an array,
   * adds the fields of each matching row, and drops a row that has no match.
   */
  join<Other, const On = never, Union = unknown>(
    other: Joinable<Other, Union>,
    options: AnyJoinOptions<Row, Other, CheckedOn<Row, Other, On, Union>, Union>,
  ): IfStream<Union, Stream<Pair<Row, Other, NamesIn<On>>, Time>, Stream<Joined<Row, Other>, Time>> {
    const flow = joinedWith('inner', this, other, options);
    return new Stream(flow) as never;
  }

  /** As `join`, but a row with no match comes too, with null for the other side. For a stream it waits until it is sure. */
  leftJoin<Other, const On = never, Union = unknown>(
    other: Joinable<Other, Union>,
    options: AnyJoinOptions<Row, Other, CheckedOn<Row, Other, On, Union>, Union>,
  ): IfStream<Union, Stream<Pair<Row, Other | null, NamesIn<On>>, Time>, Stream<LeftJoined<Row, Other>, Time>> {
    const flow = joinedWith('left', this, other, options);
    return new Stream(flow) as never;
  }

  /** Names the event time, and how far behind the latest one an event may be and still count. */
  withWatermark<const Field, const Delay>(
    field: CheckedTime<Row, Field>,
    delay: CheckedDuration<Delay>,
    options?: WatermarkOptions,
  ): Stream<Row, 'watermark'> {
    const watermark = parseWatermark(delay, options);
    return new Stream(withTime(untimed(this), timeField(this, field), watermark));
  }

  /** Names the event time with no watermark: no event is ever late, and no window ever closes. */
  withEventTime<const Field>(field: CheckedTime<Row, Field>): Stream<Row, 'event time'> {
    return new Stream(withTime(untimed(this), timeField(this, field)));
  }

  /** Writes each row as it is. */
  writeTo<Given extends string = never>(
    sink: Sink<Json<Row>>,
    options: WriteOptions & { readonly mode?: CheckedMode<Given, 'append' | 'update'> },
  ): Query<Json<Row>> {
    return createQuery(own(this), sink, options, 'append');
  }

  #then<Next>(step: Step): Stream<Next, Time> {
    return new Stream(withStep(own(this), step));
  }
}

/**
 * The rows of an aggregate, a rank or custom state. A row keeps its identity whatever these steps do to it.
 *
 * @ts-expect-error Rows are only read, so wider ones can stand in. The compiler cannot see that through paths. */
export class Results<out Row, Mode extends OutputMode> extends Rows<Row, 'watermark'> {
  /** Only a type, which keeps results with no mode in common apart. */
  declare readonly [modes]?: { takes(mode: Mode): void };

  select<const Field = never>(...fields: CheckedPath<Row, Field>[]): Results<Selected<Row, Field & string>, Mode> {
    return this.#then({ kind: 'select', fields: namedFields(this, 'select', fields) });
  }

  map<Next extends CheckedRow<Next, object>>(change: (row: Row) => Next): Results<Next, Mode> {
    return this.#then({ kind: 'map', run: checkFunction('map', change) });
  }

  /** A row that the sink has, and that stops passing, is removed from it. */
  filter(keeps: (row: Row) => boolean): Results<Row, Mode> {
    return this.#then({ kind: 'filter', run: checkFunction('filter', keeps) });
  }

  flatMap<Next extends object>(expand: (row: Row) => Iterable<Next>): Results<Next, Mode> {
    return this.#then({ kind: 'flatMap', run: checkFunction('flatMap', expand) });
  }

  /** These rows and those of the other results or streams. */
  union<Other = Row>(...others: Of<Other>[]): Results<Row | Other, Mode> {
    return new Results(united(this, others));
  }

  /** As for a stream. A join with another stream needs rows that are final. */
  join<Other, const On = never, Union = unknown>(
    other: Joinable<Other, Union>,
    options: AnyJoinOptions<Row, Other, CheckedOn<Row, Other, On, Union>, Union>,
  ): IfStream<Union, Stream<Pair<Row, Other, NamesIn<On>>, 'watermark'>, Results<Joined<Row, Other>, Mode>> {
    const flow = joinedWith('inner', this, other, options);
    return (flowOf(other) ? new Stream(flow) : new Results(flow)) as never;
  }

  leftJoin<Other, const On = never, Union = unknown>(
    other: Joinable<Other, Union>,
    options: AnyJoinOptions<Row, Other, CheckedOn<Row, Other, On, Union>, Union>,
  ): IfStream<Union, Stream<Pair<Row, Other | null, NamesIn<On>>, 'watermark'>, Results<LeftJoined<Row, Other>, Mode>> {
    const flow = joinedWith('left', this, other, options);
    return (flowOf(other) ? new Stream(flow) : new Results(flow)) as never;
  }

  /**
   * `append` writes a row once, when its window closes, and so needs a window and a watermark. `update` writes a row
   * whenever it changes. `complete` keeps every row open for ever.
   */
  writeTo<Given extends string = never>(
    sink: Sink<Json<Row>>,
    options: NameAndMode<CheckedMode<Given, Mode>>,
  ): Query<Json<Row>> {
    return createQuery(own(this), sink, options);
  }

  #then<Next>(step: Step): Results<Next, Mode> {
    return new Results(withStep(own(this), step));
  }
}

/** Rows split by key, by window or both. */
export class Grouping<Row, Time extends Timing, Keys extends PropertyKey, Kind extends Window | undefined = undefined> {
  readonly #flow: Flow;
  readonly #keys: readonly string[];
  readonly #window: Window | undefined;

  constructor(flow: Flow, keys: readonly string[], window: Window | undefined) {
    this.#flow = flow;
    this.#keys = keys;
    this.#window = window;
  }

  window<Next extends Window>(window: WindowFor<Time, Next>): Grouping<Row, Time, Keys, Next> {
    if (this.#window) throw new QueryError('Two windows follow each other. Keep one, or put aggregate() between them.');
    checkWindow(this.#flow, window as Window);
    return new Grouping(this.#flow, this.#keys, window as Window);
  }

  /** As below. A key with no event in a window gets a row too, if the window starts within that long after its last. */
  aggregate<Each>(
    aggregates: CheckedAggregates<Row, Each>,
    options: { readonly silentKeysFor: Duration },
  ): Results<FilledRow<Row, Keys, Kind, Each>, OutputMode>;
  /** One result row per window and key: `{ windowStart, windowEnd, ...keys, ...aggregates }`. */
  aggregate<Each>(aggregates: CheckedAggregates<Row, Each>): Aggregated<Row, Time, Keys, Kind, Each>;
  aggregate(aggregates: unknown, options?: unknown): unknown {
    return new Results(aggregateOf(this.#flow, this.#keys, this.#window, aggregates, options));
  }

  /** The first rows of each key by some fields, and of each window if there is one. */
  top<Place extends string = 'rank', const By = never>(
    count: number,
    options: TopOptions<CheckedKeys<Row, By>, Place>,
  ): Results<Ranked<BoundsOf<Kind> & Row, Place>, OutputMode> {
    return new Results(top(this.#flow, this.#keys, this.#window, count, options));
  }

  /** Adds columns to each row, from the rows of its key that come before it in event time. */
  over<Each>(columns: CheckedColumns<Row, Each>): Stream<WithColumns<Row, Each>, Time> {
    if (this.#window) throw new QueryError('over() takes no window. Leave out window(), and use trailing().');
    return new Stream(over(this.#flow, this.#keys, columnsOf(this.#flow, columns)));
  }

  /**
   * Runs your own logic over each key's state. In append mode each emitted row is a new result row. In update mode a
   * key has one result row, the last that it emitted.
   */
  transformWithState<State, FromRow extends object = never, FromTimer extends object = never>(
    handler: Kind extends undefined
      ? StateHandler<Row, Flat<KeysOf<Row, Keys>>, State, FromRow, FromTimer>
      : Refused<'Custom state takes no window: use timers'>,
  ): Results<FromRow | FromTimer, 'append' | 'update'> {
    if (this.#window) throw new QueryError('Custom state takes no window. Leave out window(), and use timers.');
    return new Results(customState(this.#flow, this.#keys, handler as unknown as CustomState['handler']));
  }
}

guardMethods({ stream: Stream.prototype, result: Results.prototype, grouping: Grouping.prototype });

import { asynchronous } from '../../query/checks.js';
import { valueAt } from '../../query/fields.js';
import type { TimeLink } from '../../query/graph.js';
import { type EventMetadata, isUserStep, type JoinStep, type Row, type RowStep, type Step } from '../../query/steps.js';
import { copyData, copyTop } from '../copy.js';
import { describeValue } from '../describe-value.js';
import { type Item, metadataOf, siblingOf, timeIn } from '../item.js';
import { bareEvent } from '../logged-items.js';
import type { Inlet } from '../operator.js';
import type { JoinTable } from './join-table.js';
import type { End, Route } from './route.js';

export type JoinTables = ReadonlyMap<JoinStep, JoinTable>;

const MAX_ROWS_PER_EVENT = 100_000;
/** The years 1 to 9999, which ISO 8601 writes without a sign. */
const FIRST_TIME_MS = -62_135_596_800_000;
const LAST_TIME_MS = 253_402_300_799_999;
const NO_ITEMS: Item[] = [];

/** Runs the steps that keep no state, on one row at a time. */
export class StepRunner {
  /** The latest event time among the last element's rows, also those that a later step dropped. */
  latestMs = -Infinity;
  earliestMs = Infinity;
  private items = NO_ITEMS;
  private visits = 0;
  /** The query's code may run again, for a further row, before the rows so far are collected. */
  private mayChange = false;
  /** The reader has found that the row fails each branch's first filters, so only the steps before those are run. */
  private failsSieve = false;
  private metadata: EventMetadata | undefined;

  constructor(
    private readonly route: Route,
    private readonly tables: JoinTables,
    private readonly inlets: readonly Pick<Inlet, 'admit'>[],
  ) {}

  /** The rows that one row becomes, each admitted as it was when its last step ended. If it throws, none of them counts. */
  run(item: Item, othersFollow = false, failsSieve = false): readonly Item[] {
    this.failsSieve = failsSieve;
    this.latestMs = -Infinity;
    this.earliestMs = Infinity;
    this.visits = 0;
    const { runsUserCode, isForked } = this.route;
    this.mayChange = runsUserCode && (othersFollow || isForked);
    this.metadata = undefined;
    this.items = NO_ITEMS;
    this.runFrom(this.route, 0, item, item.row, item.timeMs);
    const { items } = this;
    for (let index = 0; items.length > 1 && index < items.length; index++) {
      items[index].index = index;
      items[index].hasSiblings = true;
    }
    return items;
  }

  /** A row travels apart from its item, so that a branch which drops it has made no item of its own. */
  private runFrom(route: Route, first: number, origin: Item, row: Row, timeMs: number): void {
    const { steps, ends, forks } = route;
    for (let at = first; at < steps.length; at++) {
      const step = steps[at];
      switch (step.kind) {
        case 'time': {
          const isFirst = Number.isNaN(timeMs);
          timeMs = eventTime(valueAt(row, step.field), step.field);
          if (isFirst && timeMs > this.latestMs) this.latestMs = timeMs;
          if (isFirst && timeMs < this.earliestMs) this.earliestMs = timeMs;
          break;
        }
        case 'join':
          return this.fanOut(route, at + 1, origin, this.tables.get(step)!.join(row), timeMs);
        case 'flatMap': {
          const rows = iterable(step.run(row, this.eventFor(step, origin)));
          // It may give one object several times, and that may change before the rows are counted.
          const own = step.isPure && !route.runsUserCode ? undefined : copyTop;
          return this.fanOut(route, at + 1, origin, rows, timeMs, own);
        }
        default: {
          if (this.failsSieve) return;
          const next = runRowStep(step, row, this.eventFor(step, origin));
          if (next === DROPPED) return;
          row = next;
        }
      }
    }
    const isOnly = this.visits === 0 && !this.route.isForked;
    for (let at = 0; at < ends.length; at++) this.admit(isOnly ? origin : siblingOf(origin), row, timeMs, ends[at]);
    for (let at = 0; at < forks.length; at++)
      this.runFrom(forks[at], 0, origin, forks[at].runsUserCode ? copyData(row) : row, timeMs);
  }

  private admit(item: Item, row: Row, timeMs: number, { inlet, times, needsCopy, holding, dropsEvent }: End): void {
    // Aggregates skip such a value, so it would pass as accepted and count nowhere.
    if (row === undefined || row === null) {
      throw new Error(`A step gave ${String(row)} for a row. Return the row, or drop it with filter().`);
    }
    item.row = needsCopy ? copyData(row) : row;
    item.timeMs = timeMs;
    item.to = inlet;
    if (dropsEvent) item.event = bareEvent(item.event.enqueuedMs);
    if (times) retime(item, times);
    this.inlets[inlet].admit(item, this.mayChange, holding);
    // Most elements give one row, and a push on an empty array would make room for 17.
    if (this.items === NO_ITEMS) this.items = [item];
    else this.items.push(item);
  }

  private eventFor(step: Step, item: Item): EventMetadata {
    return this.route.runsUserCode && isUserStep(step) ? (this.metadata ??= metadataOf(item)) : undefined!;
  }

  private fanOut(
    route: Route,
    next: number,
    origin: Item,
    rows: Iterable<Row>,
    timeMs: number,
    own?: (row: Row) => Row,
  ): void {
    this.mayChange ||= !Array.isArray(rows) || (rows.length > 1 && next <= route.lastUserStep);
    for (const row of rows) {
      if (++this.visits > MAX_ROWS_PER_EVENT) {
        throw new Error(`One event gave more than ${MAX_ROWS_PER_EVENT} rows. Split it into several events.`);
      }
      this.runFrom(route, next, origin, own ? own(row) : row, timeMs);
    }
  }
}

function retime(item: Item, times: readonly TimeLink[]): void {
  const otherTimes = new Array<number>(times.length - 1);
  for (let at = 1; at < times.length; at++) otherTimes[at - 1] = timeIn(item, times[at].column) + times[at].shiftMs;
  item.timeMs = timeIn(item, times[0].column) + times[0].shiftMs;
  item.otherTimes = otherTimes;
}

export const DROPPED = Symbol('dropped');

export function runRowStep<Event>(step: RowStep<Event>, row: Row, event: Event): Row | typeof DROPPED {
  if (step.kind === 'select') return Object.fromEntries(step.fields.map((field) => [field, valueAt(row, field)]));
  const result = step.isPure ? step.run(row, event) : synchronous(step.kind, step.run(row, event));
  if (step.kind === 'map') return result as Row;
  return result ? row : DROPPED;
}

/** What a user's function gave. It throws for a promise. */
export function synchronous<Value>(what: string, value: Value): Value {
  if (!(value instanceof Promise)) return value;
  value.catch(() => undefined);
  throw asynchronous(what);
}

function iterable(rows: unknown): Iterable<Row> {
  if (typeof synchronous('flatMap', rows) === 'object' && rows !== null && Symbol.iterator in (rows as object)) {
    return rows as Iterable<Row>;
  }
  throw new Error(`flatMap gave ${describeValue(rows)}. Give an array of rows, or [] for none.`);
}

function eventTime(value: unknown, field: string): number {
  if (!(value instanceof Date)) {
    throw new Error(
      `The event time "${field}" is ${describeValue(value)}. Read it with timestamp(), which gives a Date.`,
    );
  }
  const ms = value.getTime();
  if (ms >= FIRST_TIME_MS && ms <= LAST_TIME_MS) return ms;
  throw new Error(`The event time "${field}" is not a date in the years 1 to 9999. Check the sender's clock.`);
}

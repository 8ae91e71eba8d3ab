import { asynchronous } from '../../query/checks.js';
import { valueAt } from '../../query/fields.js';
import { type EventMetadata, isUserStep, type JoinStep, type Row, type RowStep, type Step } from '../../query/steps.js';
import { copyData, copyTop } from '../copy.js';
import { type Item, metadataOf, timeIn } from '../item.js';
import { describeValue } from '../key.js';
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
  private metadata: EventMetadata | undefined;

  constructor(
    private readonly route: Route,
    private readonly tables: JoinTables,
    private readonly inlets: readonly Pick<Inlet, 'admit'>[],
  ) {}

  /** The rows that one row becomes, each admitted as it was when its last step ended. If it throws, none of them counts. */
  run(item: Item, othersFollow = false): readonly Item[] {
    this.latestMs = -Infinity;
    this.earliestMs = Infinity;
    this.visits = 0;
    const { runsUserCode, isForked } = this.route;
    this.mayChange = runsUserCode && (othersFollow || isForked);
    this.metadata = undefined;
    this.items = NO_ITEMS;
    this.runFrom(this.route, 0, item);
    const { items } = this;
    if (items.length > 1) items.forEach((each, index) => Object.assign(each, { index, hasSiblings: true }));
    return items;
  }

  private runFrom(route: Route, first: number, item: Item): void {
    const { steps, ends, forks } = route;
    for (let at = first; at < steps.length; at++) {
      const step = steps[at];
      switch (step.kind) {
        case 'time': {
          const isFirst = Number.isNaN(item.timeMs);
          item.timeMs = eventTime(valueAt(item.row, step.field), step.field);
          if (isFirst && item.timeMs > this.latestMs) this.latestMs = item.timeMs;
          if (isFirst && item.timeMs < this.earliestMs) this.earliestMs = item.timeMs;
          break;
        }
        case 'join':
          return this.fanOut(route, at + 1, item, this.tables.get(step)!.join(item.row));
        case 'flatMap': {
          const rows = iterable(step.run(item.row, this.eventFor(step, item)));
          // It may give one object several times, and that may change before the rows are counted.
          return this.fanOut(route, at + 1, item, rows, step.isPure && !route.runsUserCode ? undefined : copyTop);
        }
        default: {
          const row = runRowStep(step, item.row, this.eventFor(step, item));
          if (row === DROPPED) return;
          item.row = row;
        }
      }
    }
    if (forks.length === 0 && ends.length === 1) return this.admit(item, ends[0]);
    for (const end of ends) this.admit({ ...item }, end);
    for (const fork of forks)
      this.runFrom(fork, 0, { ...item, row: fork.runsUserCode ? copyData(item.row) : item.row });
  }

  private admit(item: Item, { inlet, times, needsCopy }: End): void {
    // Aggregates skip such a value, so it would pass as accepted and count nowhere.
    if (item.row === undefined || item.row === null) {
      throw new Error(`A step gave ${String(item.row)} for a row. Return the row, or drop it with filter().`);
    }
    if (times) {
      const [timeMs, ...otherTimes] = times.map(({ column, shiftMs }) => timeIn(item, column) + shiftMs);
      Object.assign(item, { timeMs, otherTimes });
    }
    if (needsCopy) item.row = copyData(item.row);
    item.to = inlet;
    this.inlets[inlet].admit(item, this.mayChange);
    // Most elements give one row, and a push on an empty array would make room for 17.
    if (this.items === NO_ITEMS) this.items = [item];
    else this.items.push(item);
  }

  private eventFor(step: Step, item: Item): EventMetadata {
    return isUserStep(step) ? (this.metadata ??= metadataOf(item)) : undefined!;
  }

  private fanOut(route: Route, next: number, item: Item, rows: Iterable<Row>, own?: (row: Row) => Row): void {
    this.mayChange ||= !Array.isArray(rows) || (rows.length > 1 && next <= route.lastUserStep);
    for (const row of rows) {
      if (++this.visits > MAX_ROWS_PER_EVENT) {
        throw new Error(`One event gave more than ${MAX_ROWS_PER_EVENT} rows. Split it into several events.`);
      }
      this.runFrom(route, next, { ...item, row: own ? own(row) : row });
    }
  }
}

export const DROPPED = Symbol('dropped');

export function runRowStep<Event>(step: RowStep<Event>, row: Row, event: Event): Row | typeof DROPPED {
  if (step.kind === 'select') return Object.fromEntries(step.fields.map((field) => [field, valueAt(row, field)]));
  const result = settled(step.kind, step.run(row, event));
  if (step.kind === 'map') return result as Row;
  return result ? row : DROPPED;
}

/** What a user's function gave, unless that is a promise. */
export function settled<Value>(what: string, value: Value): Value {
  if (!(value instanceof Promise)) return value;
  value.catch(() => undefined);
  throw asynchronous(what);
}

function iterable(rows: unknown): Iterable<Row> {
  if (typeof settled('flatMap', rows) === 'object' && rows !== null && Symbol.iterator in (rows as object)) {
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

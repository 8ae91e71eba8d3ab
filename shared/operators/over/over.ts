import type { Block } from '../../codec/blocks.js';
import type { Aggregate } from '../../query/aggregate.js';
import { describeColumn } from '../../query/describe.js';
import { frameOf, historyOf } from '../../query/flows/over.js';
import { valueAt } from '../../query/fields.js';
import type { Frame, Over } from '../../query/graph.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME } from '../../query/time.js';
import { groupBy } from '../../tasks/group-by.js';
import { Folds, type Member } from '../aggregates/folds.js';
import { copyToStore } from '../copy.js';
import { describeValue } from '../describe-value.js';
import { idOf, type Item, placeOf } from '../item.js';
import { type Key, keyReader } from '../key.js';
import { collectItems, itemsIn, lighten } from '../logged-items.js';
import type { Applier, Inlet, Operator, Turn } from '../operator.js';
import type { State } from '../state/state.js';
import { WaitingRows } from '../state/waiting-rows.js';
import { History, type Past } from './history.js';
import { runningFolds, RunningTotals } from './running-totals.js';
import { sortedByTies } from './ties.js';

interface Column {
  readonly name: string;
  /** Its values are stored under this, so a column that was added or changed finds none, and gives null. */
  readonly id: string;
  readonly frame: Frame;
}

type Trailing = Column & { readonly aggregate: Aggregate };

/** An operator's columns, by how they are worked out. */
class Columns {
  readonly lags: (Column & { readonly field: string | undefined })[] = [];
  readonly running: Trailing[] = [];
  readonly runningFolds: Folds;
  /** One for each frame that has a start. */
  readonly framed: { readonly frame: Frame; readonly names: readonly string[]; readonly folds: Folds }[];

  constructor({ columns }: Over) {
    const framed: Trailing[] = [];
    for (const [name, column] of Object.entries(columns)) {
      const named = { name, id: `${name} ${describeColumn(column)}`, frame: frameOf(column) };
      if (column.kind === 'lag') this.lags.push({ ...named, field: column.field });
      else (named.frame.from === Infinity ? this.running : framed).push({ ...named, aggregate: column.aggregate });
    }
    this.runningFolds = runningFolds(this.running);
    this.framed = [...groupBy(framed, ({ frame }) => JSON.stringify(frame)).values()].map((some) => ({
      frame: some[0].frame,
      names: some.map(({ name }) => name),
      folds: new Folds(Object.fromEntries(some.map(({ id, aggregate }) => [id, aggregate]))),
    }));
  }

  /** Throws for a row that a column cannot take. */
  valuesOf(item: Item): Member['values'] {
    const values: Record<string, unknown> = this.running.length > 0 ? { ...this.runningFolds.valuesOf(item) } : {};
    for (const { folds } of this.framed) Object.assign(values, folds.valuesOf(item));
    for (const { id, field } of this.lags)
      values[id] = copyToStore(field === undefined ? item.row : valueAt(item.row, field));
    return values;
  }
}

/** Takes each key's rows in event time, and adds columns to each from those before it. */
export function over(node: Over): Operator {
  const keyOf = keyReader(node.keys);
  const columns = new Columns(node);
  const admit: Inlet['admit'] = (item, _, holding) => {
    if (typeof item.row !== 'object' || Array.isArray(item.row) || item.row instanceof Date) {
      throw new Error(`over() adds fields to a row, and this one is ${describeValue(item.row)}. Give an object.`);
    }
    item.key = keyOf(item.row);
    // Here a bad value still has its event, and so can be retried.
    columns.valuesOf(item);
    lighten(item, holding);
  };
  return {
    waitsForWatermark: true,
    closingTime: (latestMs) => latestMs + 1,
    inlets: [{ isLate: (timeMs, watermarkMs) => timeMs < watermarkMs, admit, collect: collectItems }],
    open: (state) => new OverApplier(node, columns, state),
  };
}

class OverApplier implements Applier {
  private readonly waiting: WaitingRows;
  private readonly history: History;
  private readonly totals: RunningTotals;

  constructor(
    private readonly node: Over,
    private readonly columns: Columns,
    state: State,
  ) {
    this.waiting = new WaitingRows(state);
    this.history = new History(state, historyOf(node));
    this.totals = new RunningTotals(state, columns.running, columns.runningFolds, this.history);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    this.totals.begin();
    const reachedMs = this.waiting.pass(itemsIn(segments), turn, (rows) => {
      for (const [key, peers] of groupBy(rows, (item) => item.key)) this.take(key, peers, turn);
    });
    this.totals.end();
    this.history.expire(reachedMs);
    return reachedMs;
  }

  dueMs(): number {
    return this.waiting.dueMs;
  }

  heldFromMs(column: number): number {
    return column === 0 ? MAX_TIME : this.waiting.earliestMs(column);
  }

  /** A key's rows of one time. */
  private take(key: Key, peers: readonly Item[], { outlet }: Turn): void {
    const members: [Item, Member][] = [];
    for (const item of peers) {
      try {
        members.push([item, { ...placeOf(item), values: this.columns.valuesOf(item) }]);
      } catch (error) {
        outlet.setAside({ ...item, id: idOf(item) }, error);
      }
    }
    const { ties = [] } = this.node;
    const ordered = ties.length > 0 ? sortedByTies(members, ties) : members;
    const added = ordered.map(([item, member]) => [item, this.history.add(key, member)] as const);
    for (const [item, past] of added) {
      if (this.columns.running.length > 0) this.totals.advance(key, past);
      const emitted = { id: idOf(item), row: item.row, timeMs: item.timeMs, otherTimes: item.otherTimes, cause: item };
      try {
        emitted.row = this.withColumns(key, item.row, past);
      } catch (error) {
        outlet.setAside(emitted, error);
        continue;
      }
      outlet.emit(emitted);
    }
    if (added.length > 0) this.history.trim(key);
  }

  private withColumns(key: Key, given: Row, past: Past): Row {
    const { history, columns } = this;
    const row: Record<string, unknown> = { ...given };
    for (const name in this.node.columns) row[name] = null;
    for (const { name, id, frame } of columns.lags) {
      row[name] = history.rows(key, history.numbersOf(key, past, frame)).at(0)?.values[id] ?? null;
    }
    for (const { names, frame, folds } of columns.framed) {
      const results = history.fold(key, history.numbersOf(key, past, frame), folds).resultsOf(0);
      names.forEach((name, at) => (row[name] = results[at] ?? null));
    }
    const totals = columns.running.length > 0 ? this.totals.resultsOf(key, past) : [];
    columns.running.forEach(({ name }, at) => (row[name] = totals[at] ?? null));
    return row;
  }
}

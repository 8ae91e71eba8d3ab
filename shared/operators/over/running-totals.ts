import type { Aggregate } from '../../query/aggregate.js';
import type { Frame } from '../../query/graph.js';
import { Folds } from '../aggregates/folds.js';
import { count } from '../aggregates/totals.js';
import type { Key } from '../key.js';
import { GroupTable } from '../state/group-table.js';
import { PaneTable } from '../state/pane-table.js';
import type { State } from '../state/state.js';
import type { History, Past } from './history.js';

export interface RunningColumn {
  readonly id: string;
  readonly aggregate: Aggregate;
  readonly frame: Frame;
}

const ONLY_PANE = 0;
/** Counts the rows that the totals have seen, which is too few if they were added to a query that had run. */
const SEEN = '';

export function runningFolds(columns: readonly RunningColumn[]): Folds {
  return new Folds({ ...Object.fromEntries(columns.map(({ id, aggregate }) => [id, aggregate])), [SEEN]: count() });
}

/** The columns whose frame has no start. Each key has one accumulator for each, which is stored by its changes. */
export class RunningTotals {
  private readonly table: PaneTable;
  /** What this turn has added. */
  private added: GroupTable;

  constructor(
    state: State,
    private readonly columns: readonly RunningColumn[],
    private readonly folds: Folds,
    private readonly history: History,
  ) {
    this.table = state.add(new PaneTable(folds));
    this.added = new GroupTable(folds.none());
  }

  begin(): void {
    this.added = new GroupTable(this.folds.none());
  }

  /** Takes in the rows that have come into each frame since the row before. */
  advance(key: Key, row: Past): void {
    const { history, folds, added } = this;
    const [slot] = added.slotsFor([key]);
    const take = (at: number, rows: readonly Past[]): void => {
      const values = folds.valueIds.map((id, each) => (each === at ? rows.map((past) => past.values[id]) : []));
      added.accumulators.add(
        rows.map(() => slot),
        values,
        rows,
      );
    };
    const previous = history.rows(key, [row.number - 1, row.number - 1]).at(0);
    this.columns.forEach(({ frame }, at) => {
      const first = previous ? history.numbersOf(key, previous, frame)[1] + 1 : 0;
      take(at, history.rows(key, [first, history.numbersOf(key, row, frame)[1]]));
    });
    take(this.columns.length, [row]);
  }

  /** One for each column. */
  resultsOf(key: Key, row: Past): unknown[] {
    const accumulators = this.folds.fold([]);
    if (this.table.groupsOf(ONLY_PANE) > 0) this.table.get(ONLY_PANE).joinTo({ keys: [key], accumulators });
    accumulators.join([0], this.added.accumulators.pick(this.added.slotsFor([key])));
    const results = accumulators.resultsOf(0);
    return results.pop() === row.number + 1 ? results : [];
  }

  end(): void {
    if (this.added.keys.length > 0) this.table.mergeIn(ONLY_PANE, this.added);
    this.begin();
  }
}

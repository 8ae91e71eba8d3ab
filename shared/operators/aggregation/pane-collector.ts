import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Folds } from '../aggregates/folds.js';
import { copyDate } from '../copy.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import type { Collector } from '../operator.js';
import { GroupTable } from '../state/group-table.js';
import { paneBlock } from '../state/pane-table.js';
import type { Panes } from '../windows/panes.js';

/** A query with no window keeps its running totals in this one pane. */
const ONLY_PANE = 0;

/** Folds rows into the groups of their panes. */
export class PaneCollector implements Collector {
  private readonly folders = new Map<number, RowFolder>();
  private last: RowFolder | undefined;

  constructor(
    private readonly folds: Folds,
    private readonly panes: Panes | undefined,
  ) {}

  add(item: Item): void {
    const pane = this.panes ? this.panes.paneOf(item.timeMs) : ONLY_PANE;
    // Events come nearly in order, so most fall in the same pane as the one before.
    if (this.last?.pane !== pane) {
      this.last = this.folders.get(pane);
      if (!this.last) this.folders.set(pane, (this.last = new RowFolder(this.folds, pane)));
    }
    this.last.add(item);
  }

  segment(): Block[] {
    return [...this.folders.values()].map((folder) => paneBlock(this.folds, folder.pane, folder.fold()));
  }
}

/**
 * Takes a few of a pane's rows through each stage together. With many keys the time goes to waiting for memory, and a
 * tight loop lets the processor wait for several rows at once.
 */
class RowFolder {
  private readonly groups: GroupTable;
  private readonly keys: Key[] = [];
  private readonly items: Item[] = [];
  /** For each aggregate, the waiting rows' values. */
  private readonly values: unknown[][];
  private waiting = 0;

  constructor(
    private readonly folds: Folds,
    readonly pane: number,
  ) {
    this.groups = new GroupTable(folds.none());
    this.values = folds.names.map(() => []);
  }

  add(item: Item): void {
    const row = this.waiting++;
    this.keys[row] = item.key;
    this.items[row] = item;
    const { takesObjects } = this.folds;
    // The query's code could change an object while it waits. A Date is copied, and any other is folded at once.
    for (let at = 0; at < this.values.length; at++) {
      const value = this.folds.inputOf(at, item);
      this.values[at][row] = takesObjects ? value : copyDate(value);
    }
    if (this.waiting === BUDGETS.foldRows || takesObjects) this.fold();
  }

  fold(): GroupTable {
    this.keys.length = this.waiting;
    this.waiting = 0;
    this.groups.accumulators.add(this.groups.slotsFor(this.keys), this.values, this.items);
    return this.groups;
  }
}

import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Undo } from '../../query/aggregate.js';
import type { Folds } from '../aggregates/folds.js';
import type { Key } from '../key.js';
import { type Groups, GroupTable } from './group-table.js';
import { Pane } from './pane.js';
import { SortedList } from './sorted-list.js';
import type { Table, TableHeader } from './table.js';

/** Columns: the keys, then the accumulators that `folds` names. A block with no `folds` drops its pane. */
interface PaneHeader extends TableHeader {
  readonly pane: number;
  readonly folds?: readonly string[];
}

const NAME = 'panes';

/** Of the groups from `first` up to `end`. It shares their numbers. */
export function paneBlock(
  folds: Folds,
  pane: number,
  { keys, accumulators }: Groups,
  first = 0,
  end = keys.length,
): Block {
  const header: PaneHeader = { table: NAME, pane, folds: folds.ids };
  return { header, columns: [keys.slice(first, end), ...accumulators.stored(first, end)] };
}

/** It shares the block's columns. */
export function groupsIn(folds: Folds, block: Block): { pane: number; groups: GroupTable } {
  const { pane, folds: ids = [] } = block.header as PaneHeader;
  const [keys, ...columns] = block.columns;
  return { pane, groups: new GroupTable(folds.restore(ids, columns, keys.length), keys as Key[]) };
}

/** The groups of each pane. */
export class PaneTable implements Table {
  readonly name = NAME;
  size = 0;
  /** Only to be read. */
  readonly starts = new SortedList<number>((a, b) => a - b);
  private readonly panes = new Map<number, Pane>();
  private readonly changes = new Map<number, Block>();
  private undo: Undo = [];

  constructor(private readonly folds: Folds) {}

  get(pane: number): Pane {
    return this.panes.get(pane)!;
  }

  groupsOf(pane: number): number {
    return this.panes.get(pane)?.size ?? 0;
  }

  /** Once per pane and turn. Afterwards `incoming` holds the new totals of its keys. */
  mergeIn(pane: number, incoming: Groups): void {
    const { size } = this;
    this.undo.push(() => (this.size = size));
    if (!this.panes.has(pane)) this.undo.push(() => this.take(pane));
    const held = this.paneFor(pane);
    this.size -= held.entries;
    this.changes.set(pane, paneBlock(this.folds, pane, held.add(incoming, this.undo)));
    this.size += held.entries;
  }

  drop(pane: number): void {
    const held = this.take(pane);
    this.undo.push(() => this.place(pane, held));
    this.changes.set(pane, { header: { table: NAME, pane } satisfies PaneHeader, columns: [] });
  }

  restore(block: Block): void {
    const header = block.header as PaneHeader;
    if (!header.folds) return void (this.panes.has(header.pane) && this.take(header.pane));
    const { pane, groups } = groupsIn(this.folds, block);
    const held = this.paneFor(pane);
    this.size -= held.entries;
    held.restore(groups);
    this.size += held.entries;
  }

  *snapshot(): Iterable<Block> {
    for (const [pane, held] of this.panes) {
      for (let at = 0; at < held.size; at += BUDGETS.snapshotBlockRows) {
        yield paneBlock(this.folds, pane, held, at, Math.min(held.size, at + BUDGETS.snapshotBlockRows));
      }
    }
  }

  delta(): Block[] {
    return [...this.changes.values()];
  }

  commit(): void {
    this.changes.clear();
    this.undo = [];
  }

  rollback(): void {
    for (const undo of this.undo.reverse()) undo();
    this.commit();
  }

  private paneFor(pane: number): Pane {
    return this.panes.get(pane) ?? this.place(pane, new Pane(this.folds.none()));
  }

  private place(pane: number, held: Pane): Pane {
    this.panes.set(pane, held);
    this.starts.add(pane);
    this.size += held.entries;
    return held;
  }

  private take(pane: number): Pane {
    const held = this.get(pane);
    this.panes.delete(pane);
    this.starts.remove(pane);
    this.size -= held.entries;
    return held;
  }
}

import type { Block } from '../../codec/blocks.js';
import { MAX_TIME } from '../../query/time.js';
import { KeyedTable } from './keyed-table.js';
import type { Table, TableHeader } from './table.js';

/**
 * A shard's state in memory: the named tables of its operators. A turn changes it in place, and then either commits or
 * rolls back, so losing a race costs the size of the turn and not of the state.
 */
export class State {
  /** Nothing has been committed to it or restored into it yet. */
  isNew = true;
  private readonly tables = new Map<string, Table>();
  private timerDue: () => number = () => MAX_TIME;

  add<Kind extends Table>(table: Kind): Kind {
    this.tables.set(table.name, table);
    return table;
  }

  keyed<Value>(name: string, dueOf: (value: Value) => number, weigh?: (value: Value) => number): KeyedTable<Value> {
    return this.add(new KeyedTable(name, dueOf, weigh));
  }

  /** Says when the wall clock next has work for this state. */
  setTimerDue(timerDue: () => number): void {
    this.timerDue = timerDue;
  }

  get timerDueMs(): number {
    return this.timerDue();
  }

  get entries(): number {
    return [...this.tables.values()].reduce((total, table) => total + table.size, 0);
  }

  /** Takes in a snapshot or a delta. */
  restore(blocks: Iterable<Block>): void {
    for (const block of blocks) {
      const { table } = block.header as TableHeader;
      this.tables.get(table)!.restore(block);
      this.isNew = false;
    }
  }

  *snapshot(): Iterable<Block> {
    for (const table of this.tables.values()) yield* table.snapshot();
  }

  /** The new values of all that changed since the last commit. Restoring it runs none of the query's code. */
  delta(): Block[] {
    return [...this.tables.values()].flatMap((table) => table.delta());
  }

  commit(): void {
    for (const table of this.tables.values()) table.commit();
    this.isNew &&= this.entries === 0;
  }

  rollback(): void {
    for (const table of this.tables.values()) table.rollback();
  }
}

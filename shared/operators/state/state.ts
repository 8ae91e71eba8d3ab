import type { Block } from '../../codec/blocks.js';
import { MAX_TIME } from '../../query/time.js';
import { KeyedTable } from './keyed-table.js';
import type { Table, TableHeader } from './table.js';

interface PartHeader extends TableHeader {
  /** Absent in a simple query, where no two operators have a table of the same name. */
  readonly operator?: number;
}

/**
 * A shard's state in memory: the named tables of its operators. A turn changes it in place, and then either commits or
 * rolls back, so losing a race costs the size of the turn and not of the state.
 */
export class State {
  /** Nothing has been committed to it or restored into it yet. */
  isNew = true;
  private readonly tables = new Map<string, Table>();
  private readonly parts: State[] = [];
  private timerDue: () => number = () => MAX_TIME;

  constructor(private readonly operator?: number) {}

  /** The share of one operator, with names of its own. */
  part(operator: number | undefined): State {
    const part = new State(operator);
    this.parts.push(part);
    return part;
  }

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
    return this.parts.reduce((least, part) => Math.min(least, part.timerDueMs), this.timerDue());
  }

  get entries(): number {
    let total = 0;
    for (const table of this.tables.values()) total += table.size;
    for (const part of this.parts) total += part.entries;
    return total;
  }

  /** Takes in a snapshot or a delta. */
  restore(blocks: Iterable<Block>): void {
    const owners = [this, ...this.parts];
    for (const block of blocks) {
      const { table, operator } = block.header as PartHeader;
      const owner = owners.find((each) => each.operator === operator && each.tables.has(table))!;
      owner.tables.get(table)!.restore(block);
      if (this.isNew) for (const each of owners) each.isNew = false;
    }
  }

  *snapshot(): Iterable<Block> {
    for (const table of this.tables.values()) for (const block of table.snapshot()) yield this.marked(block);
    for (const part of this.parts) yield* part.snapshot();
  }

  /** The new values of all that changed since the last commit. Restoring it runs none of the query's code. */
  delta(): Block[] {
    const blocks: Block[] = [];
    for (const table of this.tables.values()) for (const block of table.delta()) blocks.push(this.marked(block));
    return blocks.concat(...this.parts.map((part) => part.delta()));
  }

  commit(): void {
    for (const table of this.tables.values()) table.commit();
    for (const part of this.parts) part.commit();
    this.isNew &&= this.entries === 0;
    for (const part of this.parts) part.isNew = this.isNew;
  }

  rollback(): void {
    for (const table of this.tables.values()) table.rollback();
    for (const part of this.parts) part.rollback();
  }

  private marked(block: Block): Block {
    const { operator } = this;
    return operator === undefined ? block : { ...block, header: { ...(block.header as TableHeader), operator } };
  }
}

import type { Block } from '../../codec/blocks.js';

/** One named part of a shard's state. `State` explains the methods. */
export interface Table {
  readonly name: string;
  /** The entries that it counts as in `maxStateEntries`. Every turn asks, so it is kept up and not counted anew. */
  readonly size: number;
  restore(block: Block): void;
  snapshot(): Iterable<Block>;
  delta(): Block[];
  commit(): void;
  rollback(): void;
}

export interface TableHeader {
  readonly table: string;
}

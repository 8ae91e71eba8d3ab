import { ALL_LEVELS, type Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import { MAX_TIME } from '../../query/time.js';
import type { Key } from '../key.js';
import { DueQueue } from './due-queue.js';
import type { Table, TableHeader } from './table.js';

/** A block has the keys and their values, or only keys that were deleted. */
type Columns<Value> = [keys: Key[], values?: Value[]];

/** A value per key, each due at some watermark. Values are replaced and never changed in place. */
export class KeyedTable<Value> implements Table {
  size = 0;
  private readonly values = new Map<Key, Value>();
  /** The committed value of each key that has changed since. */
  private readonly before = new Map<Key, Value | undefined>();
  private readonly queues: DueQueue[] = [];
  private readonly byWatermark: DueQueue;
  private plainLevels = 0;
  private watcher: ((old: Value | undefined, value: Value | undefined) => void) | undefined;

  constructor(
    readonly name: string,
    dueOf: (value: Value) => number,
    /** The entries that a value counts as. */
    private readonly weigh?: (value: Value) => number,
  ) {
    this.byWatermark = this.orderBy(dueOf);
  }

  get dueMs(): number {
    return this.byWatermark.peek()?.dueMs ?? MAX_TIME;
  }

  /** Says that its values are plain data, which can be stored a field at a time. See `Block.plainLevels`. */
  ofPlainData(levels = ALL_LEVELS): this {
    this.plainLevels = levels;
    return this;
  }

  /** Keeps the keys in order of another time too. Call it while the table is empty. */
  orderBy(dueOf: (value: Value) => number): DueQueue {
    const queue = new DueQueue((key) => {
      const value = this.values.get(key);
      return value === undefined ? MAX_TIME : dueOf(value);
    });
    this.queues.push(queue);
    return queue;
  }

  /** Hears of each value that is replaced, also in a restore or a rollback. Call it while the table is empty. */
  watch(watcher: (old: Value | undefined, value: Value | undefined) => void): void {
    this.watcher = watcher;
  }

  get(key: Key): Value | undefined {
    return this.values.get(key);
  }

  entries(): Iterable<[Key, Value]> {
    return this.values;
  }

  set(key: Key, value: Value | undefined): void {
    if (!this.before.has(key)) this.before.set(key, this.values.get(key));
    this.place(key, value);
  }

  delete(key: Key): void {
    this.set(key, undefined);
  }

  /** The key that is due first, if that is at or before the watermark. */
  firstDue(watermarkMs: number): { readonly key: Key } | undefined {
    const first = this.byWatermark.peek();
    return first && first.dueMs <= watermarkMs ? first : undefined;
  }

  /** Deletes and gives all that is due at or before the watermark. */
  takeDue(watermarkMs: number): [Key, Value][] {
    const taken: [Key, Value][] = [];
    for (let first; (first = this.firstDue(watermarkMs)); this.delete(first.key)) {
      taken.push([first.key, this.values.get(first.key)!]);
    }
    return taken;
  }

  restore({ columns }: Block): void {
    const [keys, values] = columns as Columns<Value>;
    keys.forEach((key, at) => this.place(key, values?.[at]));
  }

  *snapshot(): Iterable<Block> {
    const [keys, values] = [[...this.values.keys()], [...this.values.values()]];
    for (let at = 0; at < keys.length; at += BUDGETS.snapshotBlockRows) {
      yield this.blockOf(
        keys.slice(at, at + BUDGETS.snapshotBlockRows),
        values.slice(at, at + BUDGETS.snapshotBlockRows),
      );
    }
  }

  delta(): Block[] {
    if (this.before.size === 0) return [];
    const [keys, values, deleted]: [Key[], Value[], Key[]] = [[], [], []];
    this.before.forEach((old, key) => {
      const value = this.values.get(key);
      if (value === old) return;
      (value === undefined ? deleted : keys).push(key);
      if (value !== undefined) values.push(value);
    });
    return [this.blockOf(keys, values), { header: this.header, columns: [deleted] }].filter(
      ({ columns }) => columns[0].length > 0,
    );
  }

  commit(): void {
    if (this.before.size > 0) this.before.clear();
  }

  rollback(): void {
    for (const [key, value] of this.before) this.place(key, value);
    this.before.clear();
  }

  private get header(): TableHeader {
    return { table: this.name };
  }

  private blockOf(keys: Key[], values: Value[]): Block {
    return { header: this.header, columns: [keys, values], plainLevels: this.plainLevels };
  }

  private place(key: Key, value: Value | undefined): void {
    const { values, weigh } = this;
    const old = (weigh ?? this.watcher) && values.get(key);
    this.watcher?.(old, value);
    if (value === undefined) values.delete(key);
    else values.set(key, value);
    if (!weigh) this.size = values.size;
    else this.size += (value === undefined ? 0 : weigh(value)) - (old === undefined ? 0 : weigh(old));
    for (const queue of this.queues) queue.update(key, values);
  }
}

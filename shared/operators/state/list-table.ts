import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Undo } from '../../query/aggregate.js';
import { MAX_TIME } from '../../query/time.js';
import type { Key } from '../key.js';
import { DueQueue } from './due-queue.js';
import { SortedList } from './sorted-list.js';
import type { Table, TableHeader } from './table.js';

export interface ListRules<Value extends Mark, Mark> {
  readonly compare: (a: Mark, b: Mark) => number;
  /** As much of a value as `compare` needs. */
  readonly markOf: (value: Value) => Mark;
  /** When a list that starts with this value is due. By default never. */
  readonly dueOf?: (first: Value) => number;
  /** The entries that a value counts as. By default 1. */
  readonly weigh?: (value: Value) => number;
  /** Makes the value that `revise` made, from the old one and the change. */
  readonly patch?: (old: Value, change: Value) => Value;
  /** Hears of each value that comes or goes, also in a restore or a rollback. */
  readonly watch?: (key: Key, value: Value, comes: boolean) => void;
}

/** Takes out the value at a mark, adds a value, or with both revises one. A block has a column for each part. */
type Edit<Value, Mark> = readonly [key: Key, mark: Mark | null, value: Value | null];

interface ListHeader extends TableHeader {
  /** Absent in format 1, whose blocks have keys and their whole lists, or only keys that were deleted. */
  readonly edits?: true;
}

/** A sorted list for each key. It is stored by its changes, so a turn costs the same however long the lists are. */
export class ListTable<Value extends Mark, Mark> implements Table {
  size = 0;
  private readonly lists = new Map<Key, SortedList<Value, Mark>>();
  private readonly queue = new DueQueue((key) => {
    const first = this.lists.get(key)?.first;
    return first === undefined ? MAX_TIME : (this.rules.dueOf?.(first) ?? MAX_TIME);
  });
  private readonly edits = new Set<Edit<Value, Mark>>();
  /** A value that comes and goes within a turn need not be stored. */
  private readonly added = new Map<Value, Edit<Value, Mark>>();
  private undo: Undo = [];

  constructor(
    readonly name: string,
    private readonly rules: ListRules<Value, Mark>,
  ) {}

  get dueMs(): number {
    return this.queue.peek()?.dueMs ?? MAX_TIME;
  }

  /** The key that is due first, if that is at or before the watermark. */
  firstDue(watermarkMs: number): { readonly key: Key } | undefined {
    const first = this.queue.peek();
    return first && first.dueMs <= watermarkMs ? first : undefined;
  }

  /** Only to be read. It is never empty. */
  get(key: Key): SortedList<Value, Mark> | undefined {
    return this.lists.get(key);
  }

  entries(): Iterable<[Key, SortedList<Value, Mark>]> {
    return this.lists;
  }

  add(key: Key, value: Value): void {
    this.place(key, value);
    this.undo.push(() => this.take(key, value));
    const edit = [key, null, value] as const;
    this.edits.add(edit);
    this.added.set(value, edit);
  }

  remove(key: Key, value: Value): void {
    this.take(key, value);
    this.undo.push(() => this.place(key, value));
    const edit = this.added.get(value);
    if (edit) this.edits.delete(edit);
    else this.edits.add([key, this.rules.markOf(value), null]);
    this.added.delete(value);
  }

  /** Replaces a value with one that `make` builds from its parts. Only the change is stored. */
  revise(key: Key, old: Value, make: (undo: Undo) => { value: Value; change: Value }): Value {
    this.take(key, old);
    this.undo.push(() => this.place(key, old));
    const { value, change } = make(this.undo);
    this.place(key, value);
    this.undo.push(() => this.take(key, value));
    this.edits.add([key, this.rules.markOf(old), change]);
    return value;
  }

  restore({ header, columns }: Block): void {
    if (!(header as ListHeader).edits) return this.restoreWhole(...(columns as [Key[], Value[][]?]));
    const [keys, marks, values] = columns as [Key[], (Mark | null)[], (Value | null)[]];
    keys.forEach((key, at) => {
      const [mark, value] = [marks[at], values[at]];
      const old = mark === null ? undefined : this.take(key, mark);
      if (value !== null) this.place(key, old === undefined ? value : this.rules.patch!(old, value));
    });
  }

  *snapshot(): Iterable<Block> {
    let edits: Edit<Value, Mark>[] = [];
    for (const [key, list] of this.lists) {
      for (const value of list.values()) {
        if (edits.push([key, null, value]) < BUDGETS.snapshotBlockRows) continue;
        yield this.blockOf(edits);
        edits = [];
      }
    }
    if (edits.length > 0) yield this.blockOf(edits);
  }

  delta(): Block[] {
    return this.edits.size > 0 ? [this.blockOf([...this.edits])] : [];
  }

  commit(): void {
    this.edits.clear();
    this.added.clear();
    this.undo = [];
  }

  rollback(): void {
    for (const undo of this.undo.reverse()) undo();
    this.commit();
  }

  private restoreWhole(keys: readonly Key[], lists?: readonly Value[][]): void {
    keys.forEach((key, at) => {
      for (const value of [...(this.lists.get(key)?.values() ?? [])]) this.take(key, value);
      for (const value of lists?.[at] ?? []) this.place(key, value);
    });
  }

  private blockOf(edits: readonly Edit<Value, Mark>[]): Block {
    const header: ListHeader = { table: this.name, edits: true };
    return { header, columns: [0, 1, 2].map((part) => edits.map((edit) => edit[part])) };
  }

  private place(key: Key, value: Value): void {
    let list = this.lists.get(key);
    if (!list) this.lists.set(key, (list = new SortedList(this.rules.compare)));
    list.add(value);
    this.size += this.rules.weigh?.(value) ?? 1;
    this.rules.watch?.(key, value, true);
    if (list.first === value) this.queue.update(key, this.lists);
  }

  private take(key: Key, mark: Mark): Value {
    const list = this.lists.get(key)!;
    const { first } = list;
    const value = list.remove(mark);
    if (list.first === undefined) this.lists.delete(key);
    this.size -= this.rules.weigh?.(value) ?? 1;
    this.rules.watch?.(key, value, false);
    if (first === value) this.queue.update(key, this.lists);
    return value;
  }
}

import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Undo } from '../../query/aggregate.js';
import { MAX_TIME } from '../../query/time.js';
import type { Key } from '../key.js';
import { arrivalsOf } from './arrivals.js';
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
  /** As `Block.plainLevels`. */
  readonly plainLevels?: number;
  /** Hears of each value that comes or goes, also in a restore or a rollback. */
  readonly watch?: (key: Key, value: Value, comes: boolean) => void;
}

/** Takes out an old value, adds a value, or with both revises one. A block has the keys, the old marks and the values. */
interface Edit<Value> {
  readonly key: Key;
  readonly old: Value | null;
  readonly value: Value | null;
  /** Of a revision: what is stored in place of the value, and how to give the old one its parts back. */
  readonly revision: { change: Value | null; readonly undo: Undo } | undefined;
}

interface ListHeader extends TableHeader {
  /** Absent in format 1, whose blocks have keys and their whole lists, or only keys that were deleted. */
  readonly edits?: true;
  /** It has new values and their keys. One whose key is undefined was not kept. */
  readonly arrivals?: true;
}

/** A sorted list for each key. It is stored by its changes, so a turn costs the same however long the lists are. */
export class ListTable<Value extends Mark, Mark> implements Table {
  size = 0;
  private readonly lists = new Map<Key, SortedList<Value, Mark>>();
  private readonly queue = new DueQueue((key) => {
    const first = this.lists.get(key)?.first;
    return first === undefined ? MAX_TIME : (this.rules.dueOf?.(first) ?? MAX_TIME);
  });
  private edits: Edit<Value>[] = [];
  private segments: Block[] = [];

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

  /** Says that the next values come from this segment, whose bytes the delta can then reuse. None may be revised. */
  expect(segment: Block): void {
    this.segments.push(segment);
  }

  add(key: Key, value: Value): void {
    this.place(key, value);
    this.edits.push({ key, old: null, value, revision: undefined });
  }

  remove(key: Key, old: Value): void {
    this.take(key, old);
    this.edits.push({ key, old, value: null, revision: undefined });
  }

  /** Replaces a value with one that `make` builds from its parts. Only the change is stored. */
  revise(key: Key, old: Value, make: (undo: Undo) => { value: Value; change: Value }): Value {
    const revision: Edit<Value>['revision'] = { change: null, undo: [] };
    this.take(key, old);
    // Noted before `make`, which runs users' code and so may throw.
    const at = this.edits.push({ key, old, value: null, revision }) - 1;
    const { value, change } = make(revision.undo);
    this.place(key, value);
    revision.change = change;
    this.edits[at] = { key, old, value, revision };
    return value;
  }

  restore({ header, columns }: Block): void {
    if ((header as ListHeader).arrivals) return this.restoreArrivals(...(columns as [Value[], (Key | undefined)[]]));
    if (!(header as ListHeader).edits) return this.restoreWhole(...(columns as [Key[], Value[][]?]));
    const [keys, marks, values] = columns as [Key[], (Mark | null)[], (Value | null)[]];
    keys.forEach((key, at) => {
      const [mark, value] = [marks[at], values[at]];
      const old = mark === null ? undefined : this.take(key, mark);
      if (value !== null) this.place(key, old === undefined ? value : this.rules.patch!(old, value));
    });
  }

  *snapshot(): Iterable<Block> {
    let [keys, values]: [Key[], Value[]] = [[], []];
    const block = (): Block =>
      this.blockOf(
        keys,
        keys.map(() => null),
        values,
      );
    for (const [key, list] of this.lists) {
      for (const value of list.toArray()) {
        keys.push(key);
        if (values.push(value) < BUDGETS.snapshotBlockRows) continue;
        yield block();
        [keys, values] = [[], []];
      }
    }
    if (values.length > 0) yield block();
  }

  delta(): Block[] {
    const edits = withoutPassing(this.edits);
    if (this.segments.length === 0) return this.editBlocks(edits);
    const adds = edits.filter(({ old }) => old === null);
    const arrivals = arrivalsOf(
      adds.map(({ value }) => value),
      this.segments,
    ).map(({ values, places, encodings }) => ({
      header: { table: this.name, arrivals: true } satisfies ListHeader,
      columns: [values, places.map((place) => (place < 0 ? undefined : adds[place].key))],
      plainLevels: this.rules.plainLevels,
      encodings,
    }));
    return [...this.editBlocks(edits.filter(({ old }) => old !== null)), ...arrivals];
  }

  commit(): void {
    [this.edits, this.segments] = [[], []];
  }

  rollback(): void {
    for (const { key, old, value, revision } of this.edits.reverse()) {
      if (value !== null) this.take(key, value);
      for (const undo of revision?.undo.reverse() ?? []) undo();
      if (old !== null) this.place(key, old);
    }
    this.commit();
  }

  private editBlocks(edits: readonly Edit<Value>[]): Block[] {
    const keys = edits.map(({ key }) => key);
    const marks = edits.map(({ old }) => (old === null ? null : this.rules.markOf(old)));
    const values = edits.map(({ value, revision }) => (revision ? revision.change : value));
    return edits.length === 0 ? [] : [this.blockOf(keys, marks, values)];
  }

  private restoreArrivals(values: readonly Value[], keys: readonly (Key | undefined)[]): void {
    keys.forEach((key, at) => key === undefined || this.place(key, values[at]));
  }

  private restoreWhole(keys: readonly Key[], lists?: readonly Value[][]): void {
    keys.forEach((key, at) => {
      for (const value of [...(this.lists.get(key)?.values() ?? [])]) this.take(key, value);
      for (const value of lists?.[at] ?? []) this.place(key, value);
    });
  }

  private blockOf(keys: Key[], marks: (Mark | null)[], values: (Value | null)[]): Block {
    const header: ListHeader = { table: this.name, edits: true };
    return { header, columns: [keys, marks, values], plainLevels: this.rules.plainLevels };
  }

  private place(key: Key, value: Value): void {
    let list = this.lists.get(key);
    if (!list) this.lists.set(key, (list = new SortedList(this.rules.compare)));
    list.add(value);
    this.size += this.rules.weigh?.(value) ?? 1;
    this.rules.watch?.(key, value, true);
    if (this.rules.dueOf && list.first === value) this.queue.update(key, this.lists);
  }

  private take(key: Key, mark: Mark): Value {
    const list = this.lists.get(key)!;
    const { first } = list;
    const value = list.remove(mark);
    if (list.first === undefined) this.lists.delete(key);
    this.size -= this.rules.weigh?.(value) ?? 1;
    this.rules.watch?.(key, value, false);
    if (this.rules.dueOf && first === value) this.queue.update(key, this.lists);
    return value;
  }
}

/** A value that comes and goes within a turn need not be stored. */
function withoutPassing<Value>(edits: readonly Edit<Value>[]): readonly Edit<Value>[] {
  if (edits.every(({ old }) => old === null) || edits.every(({ old }) => old !== null)) return edits;
  const kept: (Edit<Value> | undefined)[] = [...edits];
  const added = new Map<Value, number>();
  edits.forEach(({ old, value }, at) => {
    if (old === null) return void added.set(value!, at);
    const addedAt = added.get(old);
    if (addedAt === undefined) return;
    if (value === null) kept[addedAt] = kept[at] = undefined;
    added.delete(old);
  });
  return kept.filter((edit) => edit !== undefined);
}

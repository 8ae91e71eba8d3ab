import { ALL_LEVELS } from '../../codec/blocks.js';
import type { Rank } from '../../query/graph.js';
import type { Row } from '../../query/steps.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';
import { type Mark, markOf, RankOrder } from './order.js';

export interface Placed<Entry extends Item = Item> {
  readonly entry: Entry;
  /** From 1. */
  readonly place: number;
}

/** The rows of each group, best first. */
export class Standings<Entry extends Item = Item> {
  readonly table: ListTable<Entry, Mark>;
  private readonly order: RankOrder;

  constructor(
    state: State,
    private readonly rank: Rank,
    dueOf?: (first: Entry) => number,
  ) {
    this.order = new RankOrder(rank);
    const { compare } = this.order;
    this.table = state.add(new ListTable<Entry, Mark>('ranked', { compare, markOf, dueOf, plainLevels: ALL_LEVELS }));
  }

  /** Adds a final row if it is among the first, and says whether it was. `Contenders` does the same in a segment. */
  offer(group: Key, entry: Entry): boolean {
    const list = this.table.get(group);
    const last = list && list.size >= this.rank.limit ? list.last : undefined;
    if (last && this.order.isBehind(entry, last)) return false;
    // Added first, so that a list of one is not dropped and made again.
    this.table.add(group, entry);
    if (last && !this.rank.sharesPlaces) this.table.remove(group, last);
    return true;
  }

  /** Drops the rows that ties had kept, and that better ones have pushed out since. */
  trim(group: Key, kept: number): void {
    const list = this.table.get(group);
    while (list && list.size > kept) this.table.remove(group, list.last!);
  }

  first(group: Key): Placed<Entry>[] {
    const list = this.table.get(group);
    if (!list || list.size === 1) return list ? [{ entry: list.first!, place: 1 }] : [];
    const placed: Placed<Entry>[] = [];
    list.takeWhile((entry) => this.place(entry, placed));
    return placed;
  }

  /** Adds a group's next row to those that are placed, unless it is past the last place. */
  place(entry: Entry, placed: Placed<Entry>[]): boolean {
    const before = this.rank.sharesPlaces ? placed.at(-1) : undefined;
    const place = before && this.order.compareValues(entry, before.entry) === 0 ? before.place : placed.length + 1;
    return place <= this.rank.limit && placed.push({ entry, place }) > 0;
  }

  rowOf({ entry, place }: Placed): Row {
    const { placeField } = this.rank;
    if (placeField === undefined) return entry.row;
    if (!Object.hasOwn(entry.row, placeField)) return { ...entry.row, [placeField]: place };
    // Filling in a field of a copy is many times as fast as adding one.
    const row: Record<string, unknown> = { ...entry.row };
    row[placeField] = place;
    return row;
  }
}

import { valueAt } from '../../query/fields.js';
import type { Rank } from '../../query/graph.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME } from '../../query/time.js';
import type { Item } from '../item.js';
import { type Key, keyReader } from '../key.js';
import { lighten } from '../logged-items.js';
import { compareBy, orderValue, type Value } from '../ordering.js';
import { ListTable } from '../state/list-table.js';
import type { State } from '../state/state.js';
import type { Span } from '../windows/panes.js';

export interface Mark {
  /** The values that it is ranked by, and then those of its place in the stream, which settle a tie. */
  readonly by: readonly Value[];
}

export interface Entry extends Mark {
  readonly item: Item;
  readonly window?: Span;
}

export interface Placed {
  readonly entry: Entry;
  /** From 1. */
  readonly place: number;
}

export function admitToRank({ keys, order }: Rank): (item: Item) => void {
  const keyOf = keyReader(keys);
  const fields = order === 'latest' ? [] : order.map(({ field }) => field);
  return (item) => {
    item.key = keyOf(item.row);
    item.inputs = fields.map((field) => orderValue(valueAt(item.row, field), field));
    lighten(item);
  };
}

export function entryOf(item: Item): Entry {
  const { timeMs, partition, sequenceNumber, element, lineage = '', earlierIndex = 0, index } = item;
  return {
    by: [...(item.inputs as Value[]), timeMs || 0, partition, sequenceNumber, element, lineage, earlierIndex, index],
    item,
  };
}

/** The rows of each group, best first. */
export class Standings {
  readonly table: ListTable<Entry, Mark>;
  private readonly fields: number;

  constructor(
    state: State,
    private readonly rank: Rank,
  ) {
    this.fields = rank.order === 'latest' ? 0 : rank.order.length;
    this.table = state.add(
      new ListTable<Entry, Mark>('ranked', {
        compare: (a, b) => this.compare(a, b, a.by.length),
        markOf: ({ by }) => ({ by }),
        dueOf: ({ window }) => window?.endMs ?? MAX_TIME,
      }),
    );
  }

  /** For final rows, of which only the first are kept. False if this one is not among them. */
  offer(group: Key, entry: Entry): boolean {
    const { limit, sharesPlaces } = this.rank;
    const list = this.table.get(group);
    const isFull = list !== undefined && list.size >= limit;
    if (isFull && this.compare(entry, list.last!, sharesPlaces ? this.fields : entry.by.length) > 0) return false;
    if (isFull && !sharesPlaces) this.table.remove(group, list.last!);
    this.table.add(group, entry);
    return true;
  }

  /** Drops the rows that ties had kept, and that better ones have pushed out since. */
  trim(group: Key, kept: number): void {
    const list = this.table.get(group);
    while (list && list.size > kept) this.table.remove(group, list.last!);
  }

  first(group: Key): Placed[] {
    const { limit, sharesPlaces } = this.rank;
    const placed: Placed[] = [];
    for (const entry of this.table.get(group)?.values() ?? []) {
      const before = placed.at(-1);
      const ties = sharesPlaces && before && this.compare(entry, before.entry, this.fields) === 0;
      const place = ties ? before.place : placed.length + 1;
      if (place > limit) break;
      placed.push({ entry, place });
    }
    return placed;
  }

  rowOf({ entry, place }: Placed): Row {
    const { placeField } = this.rank;
    return placeField === undefined ? entry.item.row : { ...entry.item.row, [placeField]: place };
  }

  private compare({ by: a }: Mark, { by: b }: Mark, count: number): number {
    const { order } = this.rank;
    for (let at = 0; at < count; at++) {
      const sign = compareBy(a[at], b[at], order === 'latest' ? undefined : order.at(at));
      if (sign !== 0) return order === 'latest' ? -sign : sign;
    }
    return 0;
  }
}

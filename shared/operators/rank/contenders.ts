import type { Block } from '../../codec/blocks.js';
import type { Rank } from '../../query/graph.js';
import type { Item } from '../item.js';
import type { Key } from '../key.js';
import { collectToKeep } from '../logged-items.js';
import type { Collector } from '../operator.js';
import { SortedList } from '../state/sorted-list.js';
import { type Mark, RankOrder } from './order.js';

/** Collects final rows for a rank, and leaves out those that enough others of the same segment are ahead of. */
export class Contenders implements Collector {
  private readonly order: RankOrder;
  private readonly panes = new Map<number, Map<Key, SortedList<Item, Mark>>>();

  constructor(
    private readonly rank: Rank,
    /** Rows of one pane and key compete wherever any of them does. */
    private readonly paneOf: (timeMs: number) => number,
  ) {
    this.order = new RankOrder(rank);
  }

  add(item: Item): void {
    const pane = this.paneOf(item.timeMs);
    let groups = this.panes.get(pane);
    if (!groups) this.panes.set(pane, (groups = new Map<Key, SortedList<Item, Mark>>()));
    let list = groups.get(item.key);
    if (!list) groups.set(item.key, (list = new SortedList(this.order.compare)));
    if (list.size >= this.rank.limit) {
      if (this.order.isBehind(item, list.last!)) return;
      if (!this.rank.sharesPlaces) list.remove(list.last!);
    }
    list.add(item);
  }

  segment(): Block[] {
    const collector = collectToKeep();
    for (const groups of this.panes.values())
      for (const list of groups.values()) for (const item of list.toArray()) collector.add(item);
    return collector.segment();
  }
}

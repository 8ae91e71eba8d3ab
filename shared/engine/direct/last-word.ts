import { changesRows, readersOf } from '../../operators/graph/create-operator.js';
import type { Graph } from '../../operators/graph/graph.js';
import { Handover } from '../../operators/graph/handover.js';
import type { Item } from '../../operators/item.js';
import type { Node } from '../../query/graph.js';
import type { Plan } from '../../query/plan.js';

/**
 * For a result that is given once, at the end of the input. The operators whose rows would only keep changing until then
 * wait, while their collectors fold what comes. They then run once, and so all their rows are final.
 */
export class LastWord extends Handover {
  isWaiting = true;
  private readonly waiting = new Set<Node>();

  constructor(private readonly own: Graph) {
    super(own);
    const { nodes } = own.plan;
    for (const node of nodes.toReversed()) {
      const readers = readersOf(own.plan, node);
      const waits =
        readers.length === 0 || (changesRows(own.plan, node) && readers.every((each) => this.waiting.has(each)));
      if (waits) this.waiting.add(node);
    }
  }

  override holdsBack(vertex: number): boolean {
    return this.isWaiting && this.waiting.has(this.own.vertices[vertex].node);
  }

  override add(shard: number, item: Item): void {
    if (item.change === 'remove') return;
    item.change = undefined;
    super.add(shard, item);
  }
}

/** Custom state changes its rows as its timers fire, so it could not say them once. */
export function hasLastWord({ nodes }: Plan): boolean {
  return nodes.every(({ kind }) => kind !== 'state');
}

import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import { MIN_TIME } from '../../query/time.js';
import { firingMs, runsOnToMs } from '../custom-state/replay-clock.js';
import { compareArrivals, idOf, type Item } from '../item.js';
import { itemsIn } from '../logged-items.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { Executor, type Reached, type ShardTurn } from './executor.js';
import { dependsOnOrder, type Geometry } from './geometry.js';
import { addressee, type Graph } from './graph.js';

export function openExecutor(graph: Graph, geometry: Geometry, shard: number, state: State): Executor {
  return new (geometry.goesByArrival ? ArrivalExecutor : Executor)(graph, geometry, shard, state);
}

/**
 * For a query whose result depends on the order of its rows, with no watermark to order them. A replay reads each
 * partition's past on its own, so here its rows wait until all partitions have come as far, and go on as they arrived.
 * With custom state the clock follows their arrival too, so that timers fire and keys expire as they did live.
 */
class ArrivalExecutor extends Executor {
  private readonly waiting: KeyedTable<Item>;

  constructor(
    graph: Graph,
    geometry: Geometry,
    shard: number,
    private readonly state: State,
  ) {
    super(graph, geometry, shard, state);
    this.waiting = state.keyed<Item>('arriving', ({ event }) => event.enqueuedMs);
  }

  override apply(segments: readonly Block[], turn: ShardTurn): Reached {
    if (turn.replay !== 'running') return super.apply(segments, turn);
    const { nodes } = this.graph.plan;
    // A join's rows wait too, since its pairs come in the order of their rows.
    const waits = (block: Block): boolean => {
      const node = nodes[addressee(block)[0]];
      return dependsOnOrder(node) || node.kind === 'join';
    };
    for (const item of itemsIn(segments.filter(waits))) this.waiting.set(idOf(item), item);
    const others = segments.filter((block) => !waits(block));
    if (!nodes.some(({ kind }) => kind === 'state'))
      return super.apply([...others, ...this.take(turn.arrivedMs)], turn);
    // No timer may fire ahead of the rows that wait.
    const nowMs = Math.min(turn.nowMs, turn.arrivedMs, this.waiting.dueMs, this.state.timerDueMs - 1);
    return this.applyByClock(super.apply(others, { ...turn, nowMs }), turn);
  }

  private applyByClock(reached: Reached, turn: ShardTurn): Reached {
    const { output } = turn;
    for (;;) {
      const hasRow = this.waiting.firstDue(turn.arrivedMs) !== undefined;
      const [nextMs, { timerDueMs }] = [hasRow ? this.waiting.dueMs : (runsOnToMs(turn) ?? MIN_TIME), this.state];
      if (!hasRow && timerDueMs >= nextMs) return reached;
      if (Math.max(output.total, output.firings) >= BUDGETS.turnRows) {
        output.isUnfinished = true;
        return reached;
      }
      if (timerDueMs <= nextMs) reached = super.apply([], { ...turn, nowMs: firingMs(timerDueMs, nextMs) });
      else reached = super.apply(this.take(nextMs), { ...turn, nowMs: nextMs });
    }
  }

  private take(throughMs: number): Block[] {
    const collector = this.graph.collect();
    const items = this.waiting.takeDue(throughMs).map(([, item]) => item);
    for (const item of items.sort(compareArrivals)) collector.add(item);
    return collector.segment();
  }
}

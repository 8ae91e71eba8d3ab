import type { Block } from '../codec/blocks.js';
import { BUDGETS } from '../ports/budgets.js';
import { MIN_TIME } from '../query/time.js';
import { compareArrivals, idOf, type Item } from './item.js';
import { itemsIn } from './logged-items.js';
import type { Applier, Operator, Turn } from './operator.js';
import { firingMs, runsOnToMs } from './replay-clock.js';
import type { KeyedTable } from './state/keyed-table.js';
import type { State } from './state/state.js';

/**
 * For an operator whose result depends on the order of its rows, with no watermark to order them. A replay reads each
 * partition's past on its own, so here its rows wait until all partitions have come as far, and go on as they arrived.
 * With `keepsClock` the clock follows their arrival too, so that timers fire and keys expire as they did live.
 */
export function inArrivalOrder(operator: Operator, { keepsClock }: { readonly keepsClock: boolean }): Operator {
  return {
    ...operator,
    open(state) {
      const waiting = state.keyed<Item>('arriving', ({ event }) => event.enqueuedMs);
      const applier = operator.open(state);
      return {
        apply(segments, turn) {
          if (turn.replay !== 'running') return applier.apply(segments, turn);
          for (const item of itemsIn(segments)) waiting.set(idOf(item), item);
          if (keepsClock) return applyByClock(applier, state, waiting, turn);
          return applier.apply(take(waiting, turn.arrivedMs), turn);
        },
        dueMs: (watermarkMs) => applier.dueMs(watermarkMs),
        openFromMs: applier.openFromMs?.bind(applier),
        emitTable: applier.emitTable?.bind(applier),
      };
    },
  };
}

function applyByClock(applier: Applier, state: State, waiting: KeyedTable<Item>, turn: Turn): number {
  const { output } = turn;
  for (;;) {
    const hasRow = waiting.firstDue(turn.arrivedMs) !== undefined;
    const [nextMs, { timerDueMs }] = [hasRow ? waiting.dueMs : (runsOnToMs(turn) ?? MIN_TIME), state];
    if (!hasRow && timerDueMs >= nextMs) break;
    if (Math.max(output.size, output.firings) >= BUDGETS.turnRows) {
      output.isUnfinished = true;
      break;
    }
    if (timerDueMs <= nextMs) applier.apply([], { ...turn, nowMs: firingMs(timerDueMs, nextMs) });
    else applier.apply(take(waiting, nextMs), { ...turn, nowMs: nextMs });
  }
  return turn.watermarkMs;
}

function take(waiting: KeyedTable<Item>, throughMs: number): Block[] {
  const items = waiting.takeDue(throughMs).map(([, item]) => item);
  return [{ header: null, columns: [items.sort(compareArrivals)] }];
}

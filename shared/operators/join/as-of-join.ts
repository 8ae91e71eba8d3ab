import type { AsOfJoin } from '../../query/graph.js';
import { MAX_TIME } from '../../query/time.js';
import { idOf, type Item } from '../item.js';
import { keyReader } from '../key.js';
import { collectItems, itemsIn, lighten } from '../logged-items.js';
import type { Inlet, Operator } from '../operator.js';
import { WaitingRows } from '../state/waiting-rows.js';
import { hasKey, pairMaker } from './pair.js';

/** Takes both sides' rows in event time, and keeps each key's latest right row. `leftInlet` is the number of its first. */
export function asOfJoin({ keys, withinMs }: AsOfJoin, leftInlet: number): Operator {
  const keyOf = keyReader(keys);
  const pairOf = pairMaker(keys);
  const isLeft = ({ to }: Item): boolean => to === leftInlet;
  const inlet: Inlet = {
    isLate: (timeMs, watermarkMs) => timeMs < watermarkMs,
    admit(item, _, holding) {
      item.key = keyOf(item.row);
      lighten(item, holding);
    },
    collect: collectItems,
  };
  return {
    waitsForWatermark: true,
    closingTime: (latestMs) => latestMs + 1,
    inlets: [inlet, inlet],
    open(state) {
      const waiting = new WaitingRows(state);
      const latest = state
        .keyed<Item>('latest', ({ timeMs }) => Math.min(MAX_TIME, timeMs + withinMs + 1))
        .ofPlainData();
      return {
        apply(segments, turn) {
          const reachedMs = waiting.pass(itemsIn(segments), turn, (rows) => {
            for (const item of rows) if (!isLeft(item) && hasKey(keys, item)) latest.set(item.key, item);
            for (const item of rows.filter(isLeft)) {
              const { key, timeMs, otherTimes } = item;
              const right = latest.get(key);
              const row = pairOf(item, right && timeMs - right.timeMs <= withinMs ? right : undefined);
              turn.outlet.emit({ id: idOf(item), row, timeMs, otherTimes, cause: item });
            }
          });
          latest.takeDue(reachedMs);
          return reachedMs;
        },
        dueMs: () => waiting.dueMs,
        heldFromMs: (column) => (column === 0 ? MAX_TIME : waiting.earliestMs(column, isLeft)),
      };
    },
  };
}

import { BUDGETS } from '../../ports/budgets.js';
import type { Rank } from '../../query/graph.js';
import { MAX_TIME } from '../../query/time.js';
import { earliestIn, type Item } from '../item.js';
import type { Key } from '../key.js';
import { itemsIn } from '../logged-items.js';
import type { Operator, Turn } from '../operator.js';
import { groupId, rowStarter } from '../output/group-id.js';
import { PARTIAL_WINDOW } from '../output/output.js';
import { panesOf } from '../windows/panes-of.js';
import { FixedPanes, type Span } from '../windows/panes.js';
import { Contenders } from './contenders.js';
import { admitToRank } from './order.js';
import { Standings } from './standings.js';

interface Entry extends Item {
  readonly window: Span;
}

/** The first rows of each window and key, which are final and come when the window closes. */
export function rankByWindow(rank: Rank, window: NonNullable<Rank['window']>): Operator {
  const isOwn = window !== 'same';
  const panes = isOwn ? panesOf(window) : new FixedPanes({ kind: 'fixed', sizeMs: 1, slideMs: 1, offsetMs: 0 });
  const isLate = (timeMs: number, watermarkMs: number): boolean =>
    timeMs < watermarkMs && panes.lastEnd(timeMs) <= watermarkMs;
  return {
    waitsForWatermark: true,
    closingTime: (latestMs) => panes.lastEnd(latestMs),
    inlets: [
      { isLate, admit: admitToRank(rank), collect: () => new Contenders(rank, (timeMs) => panes.paneOf(timeMs)) },
    ],
    open(state) {
      const standings = new Standings<Entry>(state, rank, ({ window }) => window.endMs);
      const { table } = standings;

      const close = ({ outlet, emitsFromMs, closedMs }: Turn, group: Key): void => {
        standings.first(group).forEach((placed, at) => {
          const { entry: cause } = placed;
          const { window: span } = cause;
          const bounds = isOwn ? rowStarter(span, [])(null) : undefined;
          const row = bounds ? { ...bounds, ...standings.rowOf(placed), ...bounds } : standings.rowOf(placed);
          const emitted = { id: `${group}:${at}`, row, timeMs: span.endMs - 1, otherTimes: cause.otherTimes, cause };
          if (!isOwn || span.startMs >= emitsFromMs) outlet.emit(emitted);
          else if (span.endMs > closedMs) outlet.setAside(emitted, PARTIAL_WINDOW);
        });
        standings.trim(group, 0);
      };
      function* held(): Iterable<Item> {
        for (const [, entries] of table.entries()) yield* entries.values();
      }

      return {
        apply(segments, turn) {
          const touched = new Set<Key>();
          for (const item of itemsIn(segments)) {
            for (const span of panes.windows(item.timeMs, turn.previousWatermarkMs)) {
              const group = groupId(span, item.key);
              if (standings.offer(group, { ...item, window: span }) && rank.sharesPlaces) touched.add(group);
            }
          }
          for (const group of touched) standings.trim(group, standings.first(group).length);
          for (let due; (due = table.firstDue(turn.watermarkMs)); close(turn, due.key)) {
            if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, table.dueMs - 1);
          }
          return turn.watermarkMs;
        },
        dueMs: () => table.dueMs,
        heldFromMs: (column) => (column === 0 ? MAX_TIME : earliestIn(held(), column)),
      };
    },
  };
}

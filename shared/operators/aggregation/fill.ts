import { BUDGETS } from '../../ports/budgets.js';
import type { Aggregate, Fold } from '../../query/aggregate.js';
import type { Fill } from '../../query/graph.js';
import { MIN_TIME } from '../../query/time.js';
import { bind } from '../aggregates/bind.js';
import { Folds } from '../aggregates/folds.js';
import { type Key, keyReader } from '../key.js';
import { collectItems, itemsIn } from '../logged-items.js';
import type { Operator, Turn } from '../operator.js';
import { groupId, rowStarter } from '../output/group-id.js';
import { panesOf } from '../windows/panes-of.js';
import type { Span } from '../windows/panes.js';

/** No field of a user's can have this name. */
const LAST_EVENT = '';

const lastEvent: Fold<unknown, number> = {
  name: 'last event',
  empty: [MIN_TIME],
  add: ([latest], slot, _, { timeMs }) => void (latest[slot] = Math.max(latest[slot], timeMs)),
  merge: ([latest], slot, [other], from) => void (latest[slot] = Math.max(latest[slot], other[from])),
  result: ([latest], slot) => latest[slot],
};

/** Adds the time of each group's last event, from which `forMs` is counted. */
export function withLastEvent(aggregates: Readonly<Record<string, Aggregate>>): Record<string, Aggregate> {
  return { ...aggregates, [LAST_EVENT]: bind(lastEvent, undefined, () => undefined) };
}

/** A key that gets a row for `next` even with no event in it. */
interface Silence {
  readonly lastMs: number;
  readonly next: Span;
}

/** Follows a window aggregate in its shard, and so gets each key's rows in order as their windows close. */
export function fillSilence({ keys, window, aggregates, forMs }: Fill): Operator {
  const keyOf = keyReader(keys);
  const panes = panesOf(window);
  const folds = new Folds(aggregates);

  const following = (lastMs: number, { endMs }: Span): Silence | undefined => {
    const [next] = panes.windows(endMs, endMs);
    return next.startMs <= lastMs + forMs ? { lastMs, next } : undefined;
  };
  return {
    waitsForWatermark: true,
    closingTime: (latestMs) => panes.lastEnd(latestMs + forMs),
    inlets: [{ isLate: () => false, admit: (item) => void (item.key = keyOf(item.row)), collect: collectItems }],
    open(state) {
      const silences = state.keyed<Silence>('silences', ({ next }) => next.endMs);
      const emitEmpty = ({ outlet }: Turn, key: Key): void => {
        const { lastMs, next } = silences.get(key)!;
        const empty = { id: groupId(next, key), row: rowStarter(next, keys)(key), timeMs: next.endMs - 1 };
        silences.set(key, following(lastMs, next));
        try {
          folds.assignResults(empty.row, folds.fold([]), 0);
        } catch (error) {
          return outlet.setAside(empty, error);
        }
        outlet.emit(empty);
      };
      return {
        apply(segments, turn) {
          for (const { key, row: given, timeMs } of itemsIn(segments)) {
            while ((silences.get(key)?.next.endMs ?? Infinity) <= timeMs) emitEmpty(turn, key);
            const { [LAST_EVENT]: lastMs, ...row } = given;
            const [own] = panes.windows(timeMs, timeMs);
            if (lastMs !== undefined) turn.outlet.emit({ id: groupId(own, key), row, timeMs });
            silences.set(
              key,
              following(Math.max(Number(lastMs ?? timeMs), silences.get(key)?.lastMs ?? MIN_TIME), own),
            );
          }
          for (let due; (due = silences.firstDue(turn.watermarkMs)); emitEmpty(turn, due.key)) {
            if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, silences.dueMs - 1);
          }
          return turn.watermarkMs;
        },
        dueMs: () => silences.dueMs,
        heldFromMs: () => silences.dueMs - 1,
      };
    },
  };
}

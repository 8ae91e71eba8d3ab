import { BUDGETS } from '../../ports/budgets.js';
import type { Aggregation } from '../../query/graph.js';
import { MAX_TIME, shifted } from '../../query/time.js';
import { Folds, type Member } from '../aggregates/folds.js';
import { type Item, placeOf } from '../item.js';
import type { Key } from '../key.js';
import { collectItems, itemsIn } from '../logged-items.js';
import type { Operator, Setting, Turn } from '../operator.js';
import { WaitingRows } from '../state/waiting-rows.js';
import { groupOutput } from './group-forwarder.js';
import { admitToKeep, setAsidePartial } from './group-output.js';
import { accumulatorsOf, sessionOf, SessionTable } from './session-table.js';

/** A key's open session, with the rows that this turn has added to it. */
interface Run {
  readonly startMs: number;
  endMs: number;
  readonly members: Member[];
}

/** Sessions with a longest duration. Where one is cut depends on its first row, so rows are taken in event time. */
export function cappedSessions(setting: Setting, aggregation: Aggregation, gapMs: number, mostMs: number): Operator {
  const folds = new Folds(aggregation.aggregates);
  const admit = admitToKeep(aggregation, folds);
  return {
    waitsForWatermark: true,
    closingTime: (latestMs) => latestMs + gapMs + 1,
    inlets: [{ isLate: (timeMs, watermarkMs) => timeMs < watermarkMs, admit, collect: collectItems }],
    open(state) {
      const waiting = new WaitingRows(state);
      /** Rows come in order, so a key has at most one open session. */
      const table = state.add(new SessionTable(folds, true));
      const emitter = groupOutput(setting, state, aggregation, folds);

      const store = (key: Key, run: Run): void => {
        if (run.members.length > 0) table.mergeIn(key, sessionOf(folds, run, folds.fold(run.members)));
      };
      const close = (turn: Turn, key: Key): void => {
        const session = table.get(key)!.first!;
        const window = { startMs: session.startMs, endMs: session.endMs };
        const groups = { keys: [key], accumulators: accumulatorsOf(folds, session) };
        if (window.startMs >= turn.emitsFromMs) emitter.emitGroups(turn, window, groups);
        else if (window.endMs > turn.closedMs) setAsidePartial(turn, aggregation, folds, window, groups);
        table.remove(key, session);
      };
      const extend = (turn: Turn, runs: Map<Key, Run>, item: Item): void => {
        const { key, timeMs } = item;
        const held = table.get(key)?.first;
        let run = runs.get(key) ?? (held && { startMs: held.startMs, endMs: held.endMs, members: [] });
        if (run && (timeMs > run.endMs || timeMs >= run.startMs + mostMs)) {
          store(key, run);
          close(turn, key);
          run = undefined;
        }
        run ??= { startMs: timeMs, endMs: timeMs, members: [] };
        run.endMs = Math.min(timeMs + gapMs, run.startMs + mostMs);
        run.members.push({ ...placeOf(item), values: item.values! });
        runs.set(key, run);
      };
      // A row at the very end of a session still joins it.
      const dueMs = (): number => Math.min(waiting.dueMs, shifted(table.dueMs, 1));

      return {
        apply(segments, turn) {
          if (segments.length > 0) emitter.begin(turn);
          const runs = new Map<Key, Run>();
          const reachedMs = waiting.pass(itemsIn(segments), turn, (rows) =>
            rows.forEach((each) => extend(turn, runs, each)),
          );
          for (const [key, run] of runs) store(key, run);
          for (let due; (due = table.firstDue(reachedMs - 1)); close(turn, due.key)) {
            if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, table.dueMs);
          }
          return reachedMs;
        },
        dueMs,
        heldFromMs(column) {
          if (column === 0) return table.dueMs - 1;
          return [...table.entries()].reduce((least, [, { first }]) => Math.min(least, first!.startMs), MAX_TIME);
        },
      };
    },
  };
}

import type { Block } from '../codec/blocks.js';
import { BUDGETS } from '../ports/budgets.js';
import type { Aggregation, Plan } from '../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../query/time.js';
import type { Accumulators } from './aggregates/accumulators.js';
import { Folds } from './aggregates/folds.js';
import { GroupEmitter } from './emitter.js';
import { type Key, keyReader } from './key.js';
import type { Applier, Collector, Operator, Turn } from './operator.js';
import type { Groups } from './state/group-table.js';
import type { KeyedTable } from './state/keyed-table.js';
import type { Span } from './windows/panes.js';

interface Session extends Span {
  /** Which columns the cells belong to. Sessions share the one list, and so it is stored once per block. */
  readonly folds: readonly string[];
  /** Its accumulators. */
  readonly cells: readonly unknown[];
}

/** Aggregates over sessions. A row's own window is [time, time + gap), and windows that overlap or touch merge. */
export function sessionAggregation(plan: Plan, aggregation: Aggregation, gapMs: number): Operator {
  const folds = new Folds(aggregation.aggregates);
  const keyOf = keyReader(aggregation.keys);
  const closes = plan.mode === 'append';
  return {
    waitsForWatermark: closes,
    isLate: (timeMs, promiseMs) => closes && timeMs + gapMs <= promiseMs,
    closingTime: (latestMs) => (closes ? latestMs + gapMs : MIN_TIME),
    admit(item) {
      item.key = keyOf(item.row);
      folds.check(item);
    },
    shardKey: (item) => item.key,
    collect: () => collectSessions(folds, gapMs),
    open(state) {
      const table = state.keyed<readonly Session[]>('sessions', ([first]) => (closes ? first.endMs : MAX_TIME));
      return new SessionApplier(folds, closes, table, new GroupEmitter(plan, state, aggregation, folds));
    },
  };
}

function collectSessions(folds: Folds, gapMs: number): Collector {
  const accumulators = folds.none();
  const byKey = new Map<Key, { readonly startMs: number; endMs: number; readonly slot: number }[]>();
  return {
    add(item) {
      const sessions = byKey.get(item.key) ?? [];
      byKey.set(item.key, sessions);
      // Only a row that joins the last session is folded at once. `mergeSessions` puts the rest in order.
      let last = sessions.at(-1);
      if (!last || item.timeMs < last.startMs || item.timeMs > last.endMs) {
        sessions.push((last = { startMs: item.timeMs, endMs: item.timeMs, slot: accumulators.length }));
        accumulators.extend(last.slot + 1);
      }
      last.endMs = Math.max(last.endMs, item.timeMs + gapMs);
      const values = folds.names.map((_, at) => [folds.inputOf(at, item)]);
      accumulators.add([last.slot], values, [item]);
    },
    segment() {
      const merged = [...byKey.values()].map((sessions) =>
        mergeSessions(
          folds,
          sessions.map(({ slot, ...span }) => ({ ...span, folds: folds.ids, cells: accumulators.cellsOf(slot) })),
        ),
      );
      return [{ header: null, columns: [[...byKey.keys()], merged] }];
    },
  };
}

class SessionApplier implements Applier {
  constructor(
    private readonly folds: Folds,
    private readonly closes: boolean,
    private readonly table: KeyedTable<readonly Session[]>,
    private readonly emitter: GroupEmitter,
  ) {}

  apply(segments: readonly Block[], turn: Turn): number {
    if (segments.length > 0) this.emitter.begin(turn);
    const incoming = new Map<Key, Session[]>();
    for (const { columns } of segments) {
      const [keys, sessions] = columns as [Key[], Session[][]];
      keys.forEach((key, at) => incoming.set(key, [...(incoming.get(key) ?? []), ...sessions[at]]));
    }
    for (const [key, sessions] of incoming) {
      const before = this.table.get(key) ?? [];
      const after = mergeSessions(this.folds, [...before, ...sessions]);
      this.table.set(key, after);
      const partial = turn.replay && after.findLast(({ startMs }) => startMs < turn.emitsFromMs);
      if (partial) turn.output.withheld.set(key, partial.endMs);
      if (!this.closes && !turn.replay) this.emitDifference(turn, key, before, after);
    }
    if (!this.closes && turn.replay === 'ending') {
      for (const [key, sessions] of this.table.entries()) for (const each of sessions) this.emit(turn, key, each);
    }
    return this.close(turn);
  }

  dueMs(): number {
    return this.table.dueMs;
  }

  openFromMs(afterMs: number): number {
    let fromMs = MAX_TIME;
    for (const [, sessions] of this.table.entries()) {
      fromMs = Math.min(fromMs, sessions.find(({ endMs }) => endMs > afterMs)?.startMs ?? MAX_TIME);
    }
    return fromMs;
  }

  emitTable(turn: Turn): void {
    for (const [key, sessions] of this.table.entries()) {
      for (const session of sessions) this.emitter.emitGroups(turn, spanOf(session), this.groupOf(key, session));
    }
  }

  /** Gives the watermark reached. */
  private close(turn: Turn): number {
    for (let due; (due = this.table.firstDue(turn.watermarkMs));) {
      if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, this.table.dueMs - 1);
      const sessions = this.table.get(due.key)!;
      const open = sessions.filter(({ endMs }) => endMs > turn.watermarkMs);
      for (const closed of sessions.slice(0, sessions.length - open.length)) this.emit(turn, due.key, closed);
      this.table.set(due.key, open.length > 0 ? open : undefined);
    }
    return turn.watermarkMs;
  }

  private emitDifference(turn: Turn, key: Key, before: readonly Session[], after: readonly Session[]): void {
    const starts = new Set(after.map(({ startMs }) => startMs));
    const unchanged = new Set(before);
    for (const session of before) if (!starts.has(session.startMs)) this.emitter.removeGroup(turn, session, key);
    for (const session of after) if (!unchanged.has(session)) this.emit(turn, key, session);
  }

  private emit(turn: Turn, key: Key, session: Session): void {
    if (session.startMs >= turn.emitsFromMs) {
      if (turn.emitsChanges) this.emitter.emitGroups(turn, spanOf(session), this.groupOf(key, session));
    } else if ((this.closes || turn.replay ? session.endMs : MAX_TIME) > turn.closedMs) {
      this.emitter.setAside(turn, spanOf(session), this.groupOf(key, session));
    }
  }

  private groupOf(key: Key, session: Session): Groups {
    return { keys: [key], accumulators: accumulatorsOf(this.folds, session) };
  }
}

function spanOf({ startMs, endMs }: Session): Span {
  return { startMs, endMs };
}

/** Sorted and apart. The sessions given stay as they are, and one that touches no other is passed on. */
function mergeSessions(folds: Folds, sessions: readonly Session[]): Session[] {
  const runs: { endMs: number; readonly parts: Session[] }[] = [];
  for (const session of sessions.toSorted((a, b) => a.startMs - b.startMs)) {
    const run = runs.at(-1);
    if (run && session.startMs <= run.endMs) {
      run.endMs = Math.max(run.endMs, session.endMs);
      run.parts.push(session);
    } else {
      runs.push({ endMs: session.endMs, parts: [session] });
    }
  }
  return runs.map(({ endMs, parts }) => {
    if (parts.length === 1) return parts[0];
    const merged = folds.none();
    merged.extend(1);
    for (const part of parts) merged.merge([0], accumulatorsOf(folds, part));
    return { startMs: parts[0].startMs, endMs, folds: folds.ids, cells: merged.cellsOf(0) };
  });
}

function accumulatorsOf(folds: Folds, session: Session): Accumulators {
  const columns = session.cells.map((cell) => [cell]);
  return folds.restore(session.folds, columns, 1);
}

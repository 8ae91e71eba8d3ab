import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Aggregation } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME, shifted } from '../../query/time.js';
import { Folds } from '../aggregates/folds.js';
import { Unfolded } from '../aggregates/unfolded.js';
import type { Key } from '../key.js';
import type { Applier, Collector, Operator, Setting, Turn } from '../operator.js';
import type { Groups } from '../state/group-table.js';
import type { Span } from '../windows/panes.js';
import { groupOutput } from './group-forwarder.js';
import { admitToFold, type GroupOutput, setAsidePartial } from './group-output.js';
import {
  accumulatorsOf,
  mergeSessions,
  type Session,
  SESSION_LEVELS,
  sessionOf,
  SessionTable,
} from './session-table.js';

/** Aggregates over sessions. A row's own window is [time, time + gap), and windows that overlap or touch merge. */
export function sessionAggregation(setting: Setting, aggregation: Aggregation, gapMs: number): Operator {
  const folds = new Folds(aggregation.aggregates);
  const closes = setting.mode === 'append';
  // An operator's row can lie at the very watermark, and must still join a session that ends there.
  const waitMs = setting.plan.isSimple && !aggregation.awaitsTouch ? 0 : 1;
  return {
    waitsForWatermark: closes,
    closingTime: (latestMs) => (closes ? latestMs + gapMs + waitMs : MIN_TIME),
    inlets: [
      {
        isLate: (timeMs, watermarkMs) => closes && timeMs + gapMs <= watermarkMs,
        admit: admitToFold(aggregation, folds),
        collect: () => collectSessions(folds, gapMs),
      },
    ],
    open(state) {
      const table = state.add(new SessionTable(folds, closes));
      return new SessionApplier(
        aggregation,
        { gapMs, waitMs, closes },
        folds,
        table,
        groupOutput(setting, state, aggregation, folds),
      );
    },
  };
}

function collectSessions(folds: Folds, gapMs: number): Collector {
  const accumulators = folds.none();
  const byKey = new Map<Key, { readonly startMs: number; endMs: number; readonly slot: number }[]>();
  const rows = new Unfolded(folds);
  const slots: number[] = [];
  let count = 0;
  const fold = (): void => {
    slots.length = rows.length;
    accumulators.extend(count);
    rows.foldInto(accumulators, slots);
  };
  return {
    add(item) {
      const { key, timeMs } = item;
      const sessions = byKey.get(key);
      // Only a row that joins the last session is folded into it. `mergeSessions` puts the rest in order.
      let last = sessions?.[sessions.length - 1];
      if (!last || timeMs < last.startMs || timeMs > last.endMs) {
        last = { startMs: timeMs, endMs: timeMs, slot: count++ };
        if (sessions) sessions.push(last);
        else byKey.set(key, [last]);
      }
      last.endMs = Math.max(last.endMs, timeMs + gapMs);
      slots[rows.length] = last.slot;
      if (rows.add(item)) fold();
    },
    segment() {
      fold();
      const merged = [...byKey.values()].map((sessions) =>
        mergeSessions(
          folds,
          sessions.map((each) => sessionOf(folds, each, accumulators, each.slot)),
        ),
      );
      return [{ header: null, columns: [[...byKey.keys()], merged], plainLevels: 1 + SESSION_LEVELS }];
    },
  };
}

class SessionApplier implements Applier {
  constructor(
    private readonly aggregation: Aggregation,
    private readonly rules: { readonly gapMs: number; readonly waitMs: number; readonly closes: boolean },
    private readonly folds: Folds,
    private readonly table: SessionTable,
    private readonly emitter: GroupOutput,
  ) {}

  apply(segments: readonly Block[], turn: Turn): number {
    if (segments.length > 0) this.emitter.begin(turn);
    const incoming = new Map<Key, Session[]>();
    for (const { columns } of segments) {
      const [keys, sessions] = columns as [Key[], Session[][]];
      keys.forEach((key, at) => {
        const earlier = incoming.get(key);
        if (earlier) for (const session of sessions[at]) earlier.push(session);
        else incoming.set(key, sessions[at]);
      });
    }
    for (const [key, sessions] of incoming) this.mergeIn(turn, key, sessions);
    if (!this.rules.closes && turn.replay === 'ending') {
      for (const [key, list] of this.table.entries()) for (const each of list.values()) this.emit(turn, key, each);
    }
    return this.close(turn);
  }

  dueMs(): number {
    return shifted(this.table.dueMs, this.rules.waitMs);
  }

  openFromMs(watermarkMs: number): number {
    const afterMs = shifted(watermarkMs, -this.rules.waitMs);
    let fromMs = MAX_TIME;
    for (const [, sessions] of this.table.entries()) {
      const earlier = sessions.before({ startMs: afterMs });
      const first = earlier && earlier.endMs > afterMs ? earlier : sessions.values({ startMs: afterMs }).next().value;
      fromMs = Math.min(fromMs, first?.startMs ?? MAX_TIME);
    }
    return fromMs;
  }

  /** A row that is less than a gap behind the watermark is not late, and can start a session. */
  heldFromMs(column: number, watermarkMs: number): number {
    return column === 0
      ? this.table.dueMs - 1
      : Math.min(this.openFromMs(MIN_TIME), shifted(watermarkMs, 1 - this.rules.gapMs));
  }

  emitTable(turn: Turn): void {
    for (const [key, sessions] of this.table.entries()) {
      for (const session of sessions.values())
        this.emitter.emitGroups(turn, spanOf(session), this.groupOf(key, session));
    }
  }

  /** Gives the watermark reached. */
  private close(turn: Turn): number {
    for (let due; (due = this.table.firstDue(turn.watermarkMs - this.rules.waitMs));) {
      if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, this.dueMs() - 1);
      const session = this.table.get(due.key)!.first!;
      this.emit(turn, due.key, session);
      this.table.remove(due.key, session);
    }
    return turn.watermarkMs;
  }

  private mergeIn(turn: Turn, key: Key, sessions: readonly Session[]): void {
    const before: Session[] = [];
    const after: Session[] = [];
    for (const session of mergeSessions(this.folds, sessions)) {
      const { merged, replaced } = this.table.mergeIn(key, session);
      // They come in order, so of this turn's sessions only the last can be replaced again.
      for (const each of replaced) {
        if (each === after.at(-1)) after.pop();
        else before.push(each);
      }
      after.push(merged);
    }
    const partial = turn.replay && this.table.get(key)?.before({ startMs: turn.emitsFromMs });
    if (partial) turn.output.withheld.set(key, partial.endMs);
    if (this.rules.closes || turn.replay) return;

    const starts = new Set(after.map(({ startMs }) => startMs));
    for (const session of before) if (!starts.has(session.startMs)) this.emitter.removeGroup(turn, session, key);
    for (const session of after) this.emit(turn, key, session);
  }

  private emit(turn: Turn, key: Key, session: Session): void {
    const closesMs = this.rules.closes ? session.endMs + this.rules.waitMs : turn.replay ? session.endMs : MAX_TIME;
    if (session.startMs >= turn.emitsFromMs) {
      if (turn.emitsChanges) this.emitter.emitGroups(turn, spanOf(session), this.groupOf(key, session));
    } else if (closesMs > turn.closedMs) {
      setAsidePartial(turn, this.aggregation, this.folds, spanOf(session), this.groupOf(key, session));
    }
  }

  private groupOf(key: Key, session: Session): Groups {
    return { keys: [key], accumulators: accumulatorsOf(this.folds, session) };
  }
}

function spanOf({ startMs, endMs }: Session): Span {
  return { startMs, endMs };
}

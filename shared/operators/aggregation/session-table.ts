import { MAX_TIME } from '../../query/time.js';
import type { Accumulators } from '../aggregates/accumulators.js';
import type { Folds } from '../aggregates/folds.js';
import type { Key } from '../key.js';
import { ListTable } from '../state/list-table.js';
import type { Span } from '../windows/panes.js';

export interface Session extends Span {
  /** Which columns the cells belong to. Sessions share the one list, and so it is stored once per block. */
  readonly folds: readonly string[];
  /** Its accumulators. */
  readonly cells: readonly unknown[];
}

/** A session and its list of cells are plain, and what a cell holds need not be. See `Block.plainLevels`. */
export const SESSION_LEVELS = 2;

type Start = Pick<Span, 'startMs'>;

/** Each key's sessions, sorted and apart. */
export class SessionTable extends ListTable<Session, Start> {
  constructor(
    private readonly folds: Folds,
    closes: boolean,
  ) {
    super('sessions', {
      plainLevels: SESSION_LEVELS,
      compare: byStart,
      markOf: ({ startMs }) => ({ startMs }),
      dueOf: ({ endMs }) => (closes ? endMs : MAX_TIME),
      weigh: (session) => 1 + (folds.weighs ? accumulatorsOf(folds, session).extraEntries() : 0),
      patch(old, change) {
        const accumulators = accumulatorsOf(folds, change);
        accumulators.patch([0], accumulatorsOf(folds, old));
        return sessionOf(folds, change, accumulators);
      },
    });
  }

  /** Merges a session with those of the key that it touches. Gives the outcome, and the ones that it replaces. */
  mergeIn(key: Key, incoming: Session): { merged: Session; replaced: readonly Session[] } {
    const { folds } = this;
    const list = this.get(key);
    const earlier = list?.before(incoming);
    const from = earlier && earlier.endMs >= incoming.startMs ? earlier : incoming;
    const replaced = list?.takeWhile(({ startMs }) => startMs <= incoming.endMs, from) ?? [];
    if (replaced.length === 0) {
      this.add(key, incoming);
      return { merged: incoming, replaced };
    }

    // The largest is grown in place, so only the smaller ones are copied and stored again.
    const weightOf = (session: Session): number => accumulatorsOf(folds, session).extraEntries();
    const largest = replaced.reduce((a, b) => (weightOf(b) > weightOf(a) ? b : a));
    const span = { startMs: from.startMs, endMs: Math.max(incoming.endMs, replaced.at(-1)!.endMs) };
    const later = replaced.findIndex(({ startMs }) => startMs > incoming.startMs);
    const accumulators = mergeAll(
      folds,
      later < 0 ? [...replaced, incoming] : replaced.toSpliced(later, 0, incoming),
      largest,
    );
    for (const session of replaced) if (session !== largest) this.remove(key, session);
    const merged = this.revise(key, largest, (undo) => {
      const changes = folds.grows ? accumulators.grow([0], accumulatorsOf(folds, largest), undo) : undefined;
      const value = sessionOf(folds, span, accumulators);
      return { value, change: changes ? sessionOf(folds, span, changes) : value };
    });
    return { merged, replaced };
  }
}

/** Sorted and apart. The sessions given stay as they are, and one that touches no other is passed on. */
export function mergeSessions(folds: Folds, sessions: readonly Session[]): readonly Session[] {
  if (sessions.length === 1) return sessions;
  const runs: { endMs: number; readonly parts: Session[] }[] = [];
  for (const session of sessions.toSorted(byStart)) {
    const run = runs.at(-1);
    if (run && session.startMs <= run.endMs) {
      run.endMs = Math.max(run.endMs, session.endMs);
      run.parts.push(session);
    } else {
      runs.push({ endMs: session.endMs, parts: [session] });
    }
  }
  return runs.map(({ endMs, parts }) =>
    parts.length === 1 ? parts[0] : sessionOf(folds, { startMs: parts[0].startMs, endMs }, mergeAll(folds, parts)),
  );
}

export function accumulatorsOf(folds: Folds, session: Session): Accumulators {
  return folds.restoreCells(session.folds, session.cells);
}

function byStart(a: Start, b: Start): number {
  return a.startMs - b.startMs;
}

/** Leaves out those accumulators of `grown` that have a `Growth`, since the caller adds to them in place. */
function mergeAll(folds: Folds, sessions: readonly Session[], grown?: Session): Accumulators {
  const merged = folds.one();
  for (const session of sessions) {
    if (session === grown) merged.mergeFixed([0], accumulatorsOf(folds, session));
    else merged.merge([0], accumulatorsOf(folds, session));
  }
  return merged;
}

export function sessionOf(folds: Folds, { startMs, endMs }: Span, accumulators: Accumulators, slot = 0): Session {
  return { startMs, endMs, folds: folds.ids, cells: accumulators.cellsOf(slot) };
}

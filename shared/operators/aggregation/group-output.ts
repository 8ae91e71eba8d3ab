import type { Aggregation } from '../../query/graph.js';
import type { Folds } from '../aggregates/folds.js';
import { blame, letterForRow } from '../dead-letter.js';
import { type Key, keyReader } from '../key.js';
import { lighten } from '../logged-items.js';
import type { Inlet, Turn } from '../operator.js';
import { groupId, rowStarter } from '../output/group-id.js';
import { PARTIAL_WINDOW } from '../output/output.js';
import { toJson } from '../output/result-row.js';
import type { Groups } from '../state/group-table.js';
import type { Span } from '../windows/panes.js';

/** Where an aggregate's rows go: to the sink, or to the next operators. */
export interface GroupOutput {
  readonly notesNewGroups: boolean;
  /** Call it before a turn that has rows. */
  begin(turn: Turn): void;
  /** Notes groups as written when they first have a row, which is once however often they are emitted. */
  noteGroups(turn: Turn, window: Span | undefined, keys: readonly Key[]): void;
  /** Passes over a window that was read only in part. */
  emitGroups(turn: Turn, window: Span | undefined, groups: Groups): void;
  removeGroup(turn: Turn, window: Span, key: Key): void;
  forgetClosed(watermarkMs: number): void;
}

export function admitToFold({ keys }: Aggregation, folds: Folds): Inlet['admit'] {
  const keyOf = keyReader(keys);
  return (item, mayChange = false) => {
    item.key = keyOf(item.row);
    folds.admit(item, mayChange);
  };
}

/** For rows that are stored and folded later: only the key and what the aggregates read are kept. */
export function admitToKeep({ keys }: Aggregation, folds: Folds): Inlet['admit'] {
  const keyOf = keyReader(keys);
  return (item) => {
    item.key = keyOf(item.row);
    item.values = folds.valuesOf(item);
    item.row = {};
    lighten(item, 'own');
  };
}

/** Keeps the rows of a window that was read only in part as dead letters, since no other row has their events. */
export function setAsidePartial(
  { output }: Turn,
  aggregation: Aggregation,
  folds: Folds,
  window: Span,
  groups: Groups,
): void {
  const startRow = rowStarter(window, aggregation.keys);
  groups.keys.forEach((key, slot) => {
    const id = groupId(window, key);
    try {
      const row: unknown = JSON.parse(toJson(folds.assignResults(startRow(key), groups.accumulators, slot)));
      output.letters.push(letterForRow('refused', PARTIAL_WINDOW, row, id));
    } catch (error) {
      output.letters.push(letterForRow('failed', blame(error), startRow(key), id));
    }
  });
}

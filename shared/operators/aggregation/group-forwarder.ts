import type { Aggregation } from '../../query/graph.js';
import type { Folds } from '../aggregates/folds.js';
import type { Key } from '../key.js';
import type { Setting, Turn } from '../operator.js';
import { groupId, rowStarter } from '../output/group-id.js';
import type { Groups } from '../state/group-table.js';
import type { State } from '../state/state.js';
import type { Span } from '../windows/panes.js';
import { GroupEmitter } from './group-emitter.js';
import type { GroupOutput } from './group-output.js';
import { groupRows } from './group-rows.js';

export function groupOutput(setting: Setting, state: State, aggregation: Aggregation, folds: Folds): GroupOutput {
  if (setting.isLast) return new GroupEmitter(setting.plan, state, aggregation, folds);
  return new GroupForwarder(aggregation, folds, setting.mode !== 'append');
}

/** Hands an aggregate's rows to the next operators. A window's row has the time of its last millisecond. */
export class GroupForwarder implements GroupOutput {
  readonly notesNewGroups = false;
  private readonly rowsOf: ReturnType<typeof groupRows>;

  constructor(
    private readonly aggregation: Aggregation,
    folds: Folds,
    private readonly changes: boolean,
  ) {
    this.rowsOf = groupRows(aggregation.keys, folds);
  }

  emitGroups({ outlet, emitsFromMs }: Turn, window: Span | undefined, { keys, accumulators }: Groups): void {
    if (window && window.startMs < emitsFromMs) return;
    const { aggregation } = this;
    const rowOf = this.rowsOf(window);
    const timeMs = window ? window.endMs - 1 : NaN;
    const otherTimes = aggregation.window?.kind === 'session' ? [window!.startMs] : undefined;
    keys.forEach((key, slot) => {
      const id = groupId(window, key);
      let row;
      try {
        row = rowOf(key, accumulators.resultsOf(slot, null));
      } catch (error) {
        const startRow = rowStarter(window, aggregation.keys);
        outlet.setAside({ id, row: startRow(key), timeMs }, error);
        // The window must not pass for a silent one.
        row = aggregation.feedsFill && startRow(key);
      }
      if (this.changes) outlet.replace(id, row && { id, row, timeMs, otherTimes });
      else if (row) outlet.emit({ id, row, timeMs, otherTimes });
    });
  }

  removeGroup({ outlet }: Turn, window: Span | undefined, key: Key): void {
    outlet.replace(groupId(window, key), undefined);
  }

  begin(): void {}

  noteGroups(): void {}

  forgetClosed(): void {}
}

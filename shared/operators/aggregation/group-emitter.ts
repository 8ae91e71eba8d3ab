import type { Aggregation } from '../../query/graph.js';
import { joinsOf, type Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Folds } from '../aggregates/folds.js';
import { blame, letterForRow } from '../dead-letter.js';
import type { Key } from '../key.js';
import type { Turn } from '../operator.js';
import { Emitter } from '../output/emitter.js';
import { groupId, rowStarter } from '../output/group-id.js';
import { toJson } from '../output/result-row.js';
import type { Groups } from '../state/group-table.js';
import type { State } from '../state/state.js';
import type { Span } from '../windows/panes.js';
import type { GroupOutput } from './group-output.js';
import { groupRows } from './group-rows.js';

/** A mark in `shown`, under an id that no row has. While it is there, `shown` has every row that the sink has. */
const ALL_ARE_KNOWN = null;

/** Writes an aggregate's rows to the sink. */
export class GroupEmitter extends Emitter implements GroupOutput {
  /** A replay can count a group's rows under another key, if reference data or an earlier operator's rows differ. */
  readonly notesNewGroups: boolean;
  private readonly rowsOf: ReturnType<typeof groupRows>;

  constructor(
    plan: Plan,
    state: State,
    private readonly aggregation: Aggregation,
    private readonly folds: Folds,
  ) {
    super(plan, state);
    this.rowsOf = groupRows(aggregation.keys, folds);
    this.notesNewGroups = plan.sink.keyed && !this.notesWritten && (joinsOf(plan).length > 0 || !plan.isSimple);
    // After a map, a group's window and key no longer tell such a sink which row to remove.
    this.remembers ||= this.changesRowsBy('map') && !plan.sink.findsById;
  }

  begin(turn: Turn): void {
    if (turn.emitsChanges && !this.filters) this.noteWhetherAllAreKnown();
  }

  noteGroups({ output }: Turn, window: Span | undefined, keys: readonly Key[]): void {
    const startRow = rowStarter(window, this.aggregation.keys);
    for (const key of keys) {
      output.written.push([
        groupId(window, key),
        this.plan.sink.findsById ? '{}' : toJson(startRow(key)),
        window?.startMs ?? MIN_TIME,
      ]);
    }
  }

  emitGroups(turn: Turn, window: Span | undefined, groups: Groups): void {
    if (window && window.startMs < turn.emitsFromMs) return;
    const { keys } = this.aggregation;
    const asColumns = this.plan.resultSteps.length === 0 && groups.keys.length > 1;
    const results =
      asColumns && !this.moves?.mayMove(window, groups.keys) ? groups.accumulators.plainResults() : undefined;
    if (results) {
      const header = { kind: 'groups', window, keys, fields: this.folds.names } as const;
      return turn.output.addGroups(header, [groups.keys.slice(), ...results]);
    }

    const rowOf = this.rowsOf(window);
    groups.keys.forEach((key, slot) => {
      const id = groupId(window, key);
      try {
        const row = this.finish(rowOf(key, groups.accumulators.resultsOf(slot)));
        this.emit(turn, id, row, window);
        if (row === undefined && window && turn.notesHidden)
          turn.output.written.push([id, toJson(rowStarter(window, keys)(key)), window.startMs]);
      } catch (error) {
        const startRow = rowStarter(window, keys);
        turn.output.letters.push(letterForRow('failed', blame(error), startRow(key), id));
        this.remove(turn, id, startRow(key));
      }
    });
  }

  removeGroup(turn: Turn, window: Span, key: Key): void {
    if (window.startMs < turn.emitsFromMs) return;
    this.remove(turn, groupId(window, key), rowStarter(window, this.aggregation.keys)(key));
  }

  /** Removes a row that the sink may have. `identity` stands in for one that was written and not remembered. */
  private remove(turn: Turn, id: string, identity: Row): void {
    if (this.plan.mode === 'append' || !turn.emitsChanges || this.hide(turn, id)) return;
    const allAreKnown = this.filters || (this.remembers && this.shown.get(ALL_ARE_KNOWN) !== undefined);
    if (!allAreKnown) turn.output.addRow(id, toJson(identity), { removed: true });
  }

  /** An edit can add a map or change the sink and keep the state. The rows from before it were not remembered. */
  private noteWhetherAllAreKnown(): void {
    const isNoted = this.shown.get(ALL_ARE_KNOWN) !== undefined;
    if (isNoted && !this.remembers) this.shown.delete(ALL_ARE_KNOWN);
    if (!isNoted && this.remembers && this.state.isNew) this.shown.set(ALL_ARE_KNOWN, ['', MAX_TIME]);
  }
}

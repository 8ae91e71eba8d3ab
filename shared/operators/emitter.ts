import { formerId } from '../ports/sink.js';
import { type Aggregation, joinsOf, type Plan, type Row, type RowStep } from '../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../query/time.js';
import type { Folds } from './aggregates/folds.js';
import { blame, letterForRow } from './dead-letter.js';
import type { Key } from './key.js';
import { Moves } from './moves.js';
import type { Turn } from './operator.js';
import { groupId, rowStarter, toJson } from './output.js';
import type { Groups } from './state/group-table.js';
import type { KeyedTable } from './state/keyed-table.js';
import type { State } from './state/state.js';
import { DROPPED, runRowStep } from './steps.js';
import type { Span } from './windows/panes.js';

/** A row that is in the sink, until its window closes. */
type Shown = readonly [json: string, closesMs: number];

/** Among the shown rows while no row has been written without being remembered. No row has this id. */
const ALL_ARE_KNOWN = null;

const PARTIAL =
  'This window began before the point that the query was reset to, so the row is short and was not written.';

/** Whether counting more events can take a row out of the result, which a replay must then take out of the sink. */
export function canLoseRows(plan: Plan): boolean {
  return plan.sink.keyed && rowsCanLeave(plan);
}

export function rowsCanLeave({ computation, resultSteps, mode }: Plan): boolean {
  if (!computation) return false;
  if (resultSteps.some(({ kind }) => kind === 'filter')) return true;
  return computation.kind === 'state' ? mode === 'append' : computation.window?.kind === 'session';
}

/** Takes result rows through the steps after the computation, and removes those that stop passing. */
export class Emitter {
  protected readonly steps: readonly RowStep[];
  protected readonly notesWritten: boolean;
  readonly filters: boolean;
  /** Whether `shown` is kept up. It is claimed either way, since an earlier version of the query may have filled it. */
  protected remembers: boolean;
  protected readonly shown: KeyedTable<Shown>;
  protected readonly moves: Moves | undefined;

  constructor(
    protected readonly plan: Plan,
    protected readonly state: State,
  ) {
    this.steps = plan.resultSteps;
    this.notesWritten = canLoseRows(plan);
    this.remembers = this.filters = this.changesRowsBy('filter');
    this.shown = state.keyed<Shown>('shown', ([, closesMs]) => closesMs);
    this.moves = Moves.of(plan);
  }

  /** The row as JSON, or undefined if it is filtered out. It changes nothing, so it is safe for it to throw. */
  finish(row: Row, onDropped?: (row: Row) => void): string | undefined {
    for (const step of this.steps) {
      const next = runRowStep(step, row, undefined);
      if (next === DROPPED) return void onDropped?.(row);
      row = next;
    }
    return toJson(row);
  }

  /** Emits what `finish` gave. */
  emit(turn: Turn, id: string, json: string | undefined, window?: Span): void {
    if (json === undefined) return void this.hide(turn, id);
    const mayMove = this.moves?.follow(turn, id, json, this.shown.get(id)?.[0], this.remembers);
    turn.output.addRow(id, json);
    if (this.notesWritten) this.noteWritten(turn, id, json, window);
    const closesMs = window && this.plan.mode === 'update' ? window.endMs : MAX_TIME;
    if ((this.remembers || mayMove) && turn.emitsChanges) this.shown.set(id, [json, closesMs]);
    else if (this.moves && this.shown.get(id)) this.shown.delete(id);
  }

  forgetClosed(watermarkMs: number): void {
    this.shown.takeDue(watermarkMs);
  }

  protected changesRowsBy(kind: RowStep['kind']): boolean {
    return this.plan.mode !== 'append' && this.steps.some((step) => step.kind === kind);
  }

  private noteWritten({ output }: Turn, id: string, json: string, window: Span | undefined): void {
    const { computation, sink } = this.plan;
    // A session's end changes, and a sink may find the row by that.
    const moves = !sink.findsById && computation?.kind === 'aggregate' && computation.window?.kind === 'session';
    if (!moves && this.shown.get(id) && output.row(formerId(id)) === undefined) return;
    output.written.push([id, sink.findsById ? '{}' : json, window?.startMs ?? MIN_TIME]);
  }

  /** Removes a row as it was last written. False if it is not known to be in the sink. */
  protected hide(turn: Turn, id: string): boolean {
    const shown = (this.remembers || this.moves) && turn.emitsChanges ? this.shown.get(id) : undefined;
    if (!shown) return false;
    turn.output.addRow(id, shown[0], { removed: true });
    if (this.moves) turn.output.isOrdered = true;
    this.shown.delete(id);
    return true;
  }
}

export class GroupEmitter extends Emitter {
  /** Reference data can change, and a replay then count a group's rows under another key. */
  readonly notesNewGroups: boolean;

  constructor(
    plan: Plan,
    state: State,
    private readonly aggregation: Aggregation,
    private readonly folds: Folds,
  ) {
    super(plan, state);
    this.notesNewGroups = plan.sink.keyed && !this.notesWritten && joinsOf(plan).length > 0;
    // After a map, a group's window and key no longer tell such a sink which row to remove.
    this.remembers ||= this.changesRowsBy('map') && !plan.sink.findsById;
  }

  /** Call it before a turn that has rows. */
  begin(turn: Turn): void {
    if (turn.emitsChanges && !this.filters) this.noteWhetherAllAreKnown();
  }

  /** Notes groups as written when they first have a row, which is once however often they are emitted. */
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

  /** Passes over a window that was read only in part. */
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

    const startRow = rowStarter(window, keys);
    groups.keys.forEach((key, slot) => {
      const id = groupId(window, key);
      try {
        this.emit(turn, id, this.finish(this.folds.assignResults(startRow(key), groups.accumulators, slot)), window);
      } catch (error) {
        turn.output.letters.push(letterForRow('failed', blame(error), startRow(key), id));
        this.remove(turn, id, startRow(key));
      }
    });
  }

  /** Keeps the rows of a window that was read only in part as dead letters, since no other row has their events. */
  setAside({ output }: Turn, window: Span, { keys, accumulators }: Groups): void {
    const startRow = rowStarter(window, this.aggregation.keys);
    keys.forEach((key, slot) => {
      const id = groupId(window, key);
      try {
        const row: unknown = JSON.parse(toJson(this.folds.assignResults(startRow(key), accumulators, slot)));
        output.letters.push(letterForRow('refused', PARTIAL, row, id));
      } catch (error) {
        output.letters.push(letterForRow('failed', blame(error), startRow(key), id));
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

  /** A map or another sink can come while the query runs, unlike a filter. */
  private noteWhetherAllAreKnown(): void {
    const isNoted = this.shown.get(ALL_ARE_KNOWN) !== undefined;
    if (isNoted && !this.remembers) this.shown.delete(ALL_ARE_KNOWN);
    if (!isNoted && this.remembers && this.state.isNew) this.shown.set(ALL_ARE_KNOWN, ['', MAX_TIME]);
  }
}

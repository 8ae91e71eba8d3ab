import { formerId, type ResultRow } from '../../ports/sink.js';
import { computationOf, type Plan } from '../../query/plan.js';
import { forSink, type Row, type RowStep } from '../../query/steps.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { DROPPED, runRowStep } from '../graph/steps.js';
import type { Turn } from '../operator.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import type { Span } from '../windows/panes.js';
import { Moves } from './moves.js';
import { type Json, textOf, toResultRow } from './result-row.js';

/** A row that is in the sink, until its window closes. */
type Shown = readonly [json: string, closesMs: number];

/** Whether counting more events can take a row out of the result, which a replay must then take out of the sink. */
export function canLoseRows(plan: Plan): boolean {
  return plan.sink.keyed && rowsCanLeave(plan);
}

export function rowsCanLeave(plan: Plan): boolean {
  return !plan.isSimple || lastLosesRows(plan);
}

function lastLosesRows(plan: Plan): boolean {
  const { resultSteps, mode } = plan;
  const computation = computationOf(plan);
  if (!computation) return false;
  if (resultSteps.some(({ kind }) => kind === 'filter')) return true;
  return computation.kind === 'state' ? mode === 'append' : computation.window?.kind === 'session';
}

/** Takes result rows through the steps after the computation, and removes those that stop passing. */
export class Emitter {
  protected readonly steps: readonly RowStep[];
  protected readonly notesWritten: boolean;
  private readonly endsInResult: boolean;
  readonly filters: boolean;
  /** Whether `shown` is kept up. It is claimed either way, since an earlier version of the query may have filled it. */
  protected remembers: boolean;
  protected readonly shown: KeyedTable<Shown>;
  protected readonly moves: Moves | undefined;

  constructor(
    protected readonly plan: Plan,
    protected readonly state: State,
  ) {
    this.steps = forSink(plan.resultSteps);
    this.endsInResult = this.steps !== plan.resultSteps;
    this.notesWritten = plan.sink.keyed && lastLosesRows(plan);
    this.remembers = this.filters = this.changesRowsBy('filter');
    this.shown = state.keyed<Shown>('shown', ([, closesMs]) => closesMs);
    this.moves = Moves.of(plan);
  }

  /** The row as the sink gets it, or undefined if it is filtered out. It changes nothing, so it is safe for it to throw. */
  finish(row: Row, onDropped?: (row: Row) => void): ResultRow | undefined {
    for (const step of this.steps) {
      const next = runRowStep(step, row, undefined);
      if (next === DROPPED) return void onDropped?.(row);
      row = next;
    }
    return this.endsInResult ? row : toResultRow(row);
  }

  /** Emits what `finish` gave. */
  emit(turn: Turn, id: string, json: Json | undefined, window?: Span): void {
    if (json === undefined) return void this.hide(turn, id);
    // Made once, where more than one of the steps below may need the text.
    const text = this.moves ? textOf(json) : json;
    const mayMove = this.moves?.follow(turn, id, textOf(text), this.shown.get(id)?.[0], this.remembers);
    turn.output.addRow(id, json);
    if (this.notesWritten) this.noteWritten(turn, id, text, window);
    const closesMs = window && this.plan.mode === 'update' ? window.endMs : MAX_TIME;
    if ((this.remembers || mayMove) && turn.emitsChanges) this.shown.set(id, [textOf(text), closesMs]);
    else if (this.moves && this.shown.get(id)) this.shown.delete(id);
  }

  forgetClosed(watermarkMs: number): void {
    this.shown.takeDue(watermarkMs);
  }

  protected changesRowsBy(kind: RowStep['kind']): boolean {
    return this.plan.mode !== 'append' && this.steps.some((step) => step.kind === kind);
  }

  private noteWritten({ output }: Turn, id: string, json: Json, window: Span | undefined): void {
    const { sink } = this.plan;
    const computation = computationOf(this.plan);
    // A session's end changes, and a sink may find the row by that.
    const moves = !sink.findsById && computation?.kind === 'aggregate' && computation.window?.kind === 'session';
    if (!moves && this.shown.get(id) && output.row(formerId(id)) === undefined) return;
    output.written.push([id, sink.findsById ? '{}' : textOf(json), window?.startMs ?? MIN_TIME]);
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

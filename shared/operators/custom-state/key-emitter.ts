import { BUDGETS } from '../../ports/budgets.js';
import type { Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { copyTop } from '../copy.js';
import { assignKey, type Key } from '../key.js';
import type { Turn } from '../operator.js';
import { Emitter } from '../output/emitter.js';
import { groupId } from '../output/group-id.js';
import { toJson } from '../output/result-row.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import type { KeyOutput, Occasion } from './key-output.js';

/** A row as JSON. One that is filtered out is null, or in brackets where a sink needs it for the removal. */
export type Finished = string | null | readonly [json: string];

/**
 * Emits the rows of custom state. In update mode a key's row outlives its state in the sink, and nothing is kept about
 * it. So when a new key's row is filtered out, whatever row the sink may still have for it is removed.
 */
export class KeyEmitter extends Emitter implements KeyOutput {
  readonly needsFirst: boolean;
  /** Each key's latest row while a replay runs. */
  private readonly unsent: KeyedTable<Finished>;
  /** A stored flag, which is set once the sink has a row that `shown` has forgotten. */
  private readonly forgot: KeyedTable<true>;
  /** Only filters follow the first filter, so a dropped row has the fields that it would have been written with. */
  private readonly filtersLast: boolean;

  constructor(
    plan: Plan,
    state: State,
    private readonly keys: readonly string[],
  ) {
    super(plan, state);
    this.unsent = state.keyed<Finished>('unsent', () => MAX_TIME);
    this.forgot = state.keyed<true>(
      'forgot',
      () => MAX_TIME,
      () => 0,
    );
    this.needsFirst = this.filters || this.notesKeys;
    const first = this.steps.findIndex(({ kind }) => kind === 'filter');
    this.filtersLast = this.steps.slice(first).every(({ kind }) => kind === 'filter');
  }

  write(turn: Turn, { key, id, isFirst }: Occasion, emitted: readonly Row[]): void {
    const rows = emitted.map((row) => this.finishRow(emitted.length > 1 ? copyTop(row) : row));
    rows.forEach((row, at) => {
      if (this.plan.mode === 'update') this.update(turn, key, row, isFirst);
      else if (typeof row === 'string') this.emit(turn, `${id}:${at}`, row);
    });
  }

  /** Whether each key's row is noted as written. A replay of the operators before this one may not give the key again. */
  private get notesKeys(): boolean {
    const { isSimple, sink, mode } = this.plan;
    return !isSimple && sink.keyed && mode === 'update' && !this.notesWritten;
  }

  /** As `finish`. */
  private finishRow(row: Row): Finished {
    let dropped: Finished = null;
    const keep = (each: Row): void => {
      try {
        dropped = [toJson(each)];
      } catch {
        // A filter may be there to keep such a row out, and the key must then do.
      }
    };
    const needsRow = !this.plan.sink.keyed && this.filtersLast && this.forgot.get(null) !== undefined;
    const finished = this.finish(row, needsRow ? keep : undefined);
    return finished !== undefined ? JSON.stringify(finished) : dropped;
  }

  private update(turn: Turn, key: Key, row: Finished, isFirst: boolean): void {
    if (turn.replay === 'running') this.unsent.set(key, row);
    else this.writeRow(turn, key, row, isFirst);
  }

  sendAll(turn: Turn): void {
    for (const [key] of this.unsent.entries()) {
      if (turn.output.size >= BUDGETS.turnRows) return turn.output.endLater(MIN_TIME);
      this.send(turn, key);
    }
  }

  forget(turn: Turn, key: Key): void {
    this.send(turn, key);
    if (this.shown.size === 0) return;
    const id = groupId(undefined, key);
    const shown = this.shown.get(id);
    if (!shown || !this.canFindAgain(key, shown[0])) return;
    this.shown.delete(id);
    if (this.filters) this.forgot.set(null, true);
  }

  /** Whether the row could be removed without being remembered. */
  private canFindAgain(key: Key, json: string): boolean {
    const { findsById, keyed } = this.plan.sink;
    return findsById || (keyed ? this.moves?.isAtHome(key, json) === true : this.filtersLast);
  }

  private send(turn: Turn, key: Key): void {
    const row = this.unsent.get(key);
    if (row === undefined) return;
    this.writeRow(turn, key, row, true);
    this.unsent.delete(key);
  }

  private writeRow(turn: Turn, key: Key, row: Finished, isFirst: boolean): void {
    const id = groupId(undefined, key);
    if (typeof row === 'string' && isFirst && this.notesKeys) turn.output.written.push([id, row, MIN_TIME]);
    if (typeof row === 'string') return this.emit(turn, id, row);
    if (this.hide(turn, id) || !isFirst || !this.forgot.get(null)) return;
    // If this turn has written or removed the row already, that version tells where the sink has it.
    const json = turn.output.row(id) ?? row?.[0] ?? toJson(assignKey({}, this.keys, key));
    turn.output.addRow(id, json, { removed: true });
    if (this.moves) turn.output.isOrdered = true;
  }
}

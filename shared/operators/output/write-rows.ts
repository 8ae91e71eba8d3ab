import { ALL_LEVELS, type Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import { formerId, type ResultRow } from '../../ports/sink.js';
import type { Write } from '../../query/graph.js';
import type { Plan } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { copyToStore } from '../copy.js';
import { letterForRow } from '../dead-letter.js';
import { idOf, type Item } from '../item.js';
import type { Applier, Collector, Inlet, Operator, Turn } from '../operator.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { isSameRow, toResultRow } from './result-row.js';

/** The rows that one changing row has become. */
interface Rows {
  readonly rows: readonly ResultRow[];
  readonly timeMs: number;
}

/** A segment's columns. A removal has no row. */
type Columns = [ids: string[], rows: (ResultRow | null)[], times: number[], changes: number[]];

const NO_ROWS: Rows = { rows: [], timeMs: MIN_TIME };
const PARTIAL =
  'It depends on events from before the point that the query was reset to, so it may be wrong, and was not written.';

/** Ends a graph. It writes a final row at once, and remembers a changing one, to replace or remove it in the sink. */
export function writeRows(plan: Plan, node: Write): Operator {
  return {
    waitsForWatermark: false,
    closingTime: () => MIN_TIME,
    inlets: [
      {
        isLate: () => false,
        admit: admitToWrite,
        shardKey: (item) => item.lineage ?? item.partition,
        collect,
      },
    ],
    open: (state) => new RowWriter(plan, node, state),
  };
}

export const admitToWrite: Inlet['admit'] = (item, _, holding) => {
  if (holding !== 'result') item.row = toResultRow(item.row);
};

/** A duplicate check and a timer name rows by their values, which may come again. */
function hasUniqueIds({ nodes }: Plan): boolean {
  return nodes.every(({ kind }) => kind !== 'dedupe' && kind !== 'state');
}

function collect(): Collector {
  const columns: Columns = [[], [], [], []];
  const [ids, rows, times, changes] = columns;
  return {
    add(item: Item) {
      const timeMs = Number.isNaN(item.timeMs) ? MIN_TIME : item.timeMs;
      // The time in a final row's id tells a replay whether it computes that row again.
      ids.push(item.change ? item.lineage! : `${timeMs === MIN_TIME ? '' : timeMs}:${idOf(item)}`);
      rows.push(item.change === 'remove' ? null : item.row);
      times.push(timeMs);
      changes.push(item.change ? 1 : 0);
    },
    segment: () => [{ header: null, columns, plainLevels: ALL_LEVELS }],
  };
}

class RowWriter implements Applier {
  /** What the sink has, or for one that gets whole tables the table. */
  private readonly shown: KeyedTable<Rows>;
  /** Changing rows that are kept from the sink: while a replay runs, or for good if they were read only in part. */
  private readonly unsent: KeyedTable<Rows>;
  private readonly hasUniqueIds: boolean;

  constructor(
    private readonly plan: Plan,
    { inputs: [{ timing }] }: Write,
    state: State,
  ) {
    const closes = timing === 'watermark' && plan.mode !== 'complete';
    const dueOf = ({ timeMs }: Rows): number => (closes && timeMs > MIN_TIME ? timeMs + 1 : MAX_TIME);
    this.shown = state.keyed('shown', dueOf).ofPlainData();
    this.unsent = state.keyed('unsent', dueOf).ofPlainData();
    this.hasUniqueIds = hasUniqueIds(plan);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    const changed = new Map<string, Rows>();
    for (const { columns } of segments) {
      const [ids, rows, times, changes] = columns as Columns;
      for (let at = 0; at < ids.length; at++) {
        const id = ids[at];
        const row = rows[at];
        if (row === null) changed.set(id, NO_ROWS);
        else if (!changes[at]) this.finishOne(turn, id, row, times[at]);
        else {
          const rows = (changed.get(id) ?? NO_ROWS).rows as ResultRow[];
          if (rows.length > 0) rows.push(row);
          changed.set(id, { rows: rows.length > 0 ? rows : [row], timeMs: times[at] });
        }
      }
    }
    for (const [id, rows] of changed) {
      const waits = (turn.replay && turn.emitsChanges) || rows.timeMs < turn.emitsFromMs;
      if (waits && !this.shown.get(id)) this.unsent.set(id, rows.rows.length > 0 ? rows : undefined);
      else this.show(turn, id, rows);
    }
    for (const [id, rows] of this.unsent.takeDue(turn.watermarkMs)) this.finish(turn, id as string, rows);
    if (turn.replay === 'ending') this.sendAll(turn);
    this.shown.takeDue(turn.watermarkMs);
    return turn.watermarkMs;
  }

  dueMs(): number {
    return MAX_TIME;
  }

  emitTable({ output }: Turn): void {
    for (const [id, { rows }] of this.shown.entries())
      rows.forEach((row, at) => output.addFinal(rowId(id as string, at), copyToStore(row)));
  }

  /** As `finish`, and short where the row goes straight to the sink. */
  private finishOne(turn: Turn, id: string, row: ResultRow, timeMs: number): void {
    const isUsual = this.hasUniqueIds && turn.emitsChanges && timeMs >= turn.emitsFromMs;
    if (!isUsual) return this.finish(turn, id, { rows: [row], timeMs });
    turn.output.addFinal(id, row);
    this.noteWritten(turn, id, row, timeMs);
  }

  /** For rows that will not change again. */
  private finish(turn: Turn, id: string, rows: Rows): void {
    const { output } = turn;
    if (rows.timeMs >= turn.emitsFromMs)
      return turn.emitsChanges ? this.write(turn, id, [], rows) : this.shown.set(id, rows);
    if (rows.timeMs < turn.closedMs) return;
    rows.rows.forEach((row, at) => output.letters.push(letterForRow('refused', PARTIAL, row, rowId(id, at))));
  }

  private sendAll(turn: Turn): void {
    for (const [id, rows] of this.unsent.entries()) {
      if (rows.timeMs < turn.emitsFromMs) continue;
      if (turn.output.size >= BUDGETS.turnRows) return turn.output.endLater(MIN_TIME);
      this.unsent.delete(id);
      this.show(turn, id as string, rows);
    }
  }

  private show(turn: Turn, id: string, after: Rows): void {
    const before = (this.shown.get(id) ?? NO_ROWS).rows;
    if (before.length === after.rows.length && before.every((row, at) => isSameRow(row, after.rows[at]))) return;
    this.shown.set(id, after.rows.length > 0 ? after : undefined);
    if (!turn.emitsChanges) return;
    this.write(turn, id, before, after);
    if (this.plan.sink.placeOf) turn.output.isOrdered = true;
  }

  /** The sink gets copies, since the state holds these rows. */
  private write(turn: Turn, id: string, before: readonly ResultRow[], { rows, timeMs }: Rows): void {
    const { output } = turn;
    const { placeOf } = this.plan.sink;
    for (let at = 0; at < Math.max(before.length, rows.length); at++) {
      const own = rowId(id, at);
      const was = before.at(at);
      const row = rows.at(at);
      if (row && was && isSameRow(row, was)) continue;
      output.addRow(own, copyToStore(row ?? was!), { removed: !row });
      if (!row) continue;
      const from = was && placeOf?.(was);
      const moves = was !== undefined && from !== placeOf?.(row);
      // Of several moves in a turn, the first is from where the sink has the row.
      if (moves && from !== undefined && output.row(formerId(own)) === undefined) {
        output.addRow(formerId(own), copyToStore(was), { removed: true });
      }
      if (!was || moves) this.noteWritten(turn, own, row, timeMs);
    }
  }

  private noteWritten({ output, isThrownAway }: Turn, id: string, row: ResultRow, timeMs: number): void {
    const { keyed, findsById } = this.plan.sink;
    if (keyed && !isThrownAway) output.written.push([id, findsById ? '{}' : JSON.stringify(row), timeMs]);
  }
}

function rowId(id: string, at: number): string {
  return at === 0 ? id : `${id}#${at}`;
}

import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import { formerId } from '../../ports/sink.js';
import type { Write } from '../../query/graph.js';
import type { Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { letterForRow } from '../dead-letter.js';
import { idOf, type Item } from '../item.js';
import type { Applier, Collector, Operator, Turn } from '../operator.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { toJson } from './output.js';

/** The rows that one changing row has become, as JSON. */
interface Rows {
  readonly jsons: readonly string[];
  readonly timeMs: number;
}

/** A segment's columns. A removal has an empty row. */
type Columns = [ids: string[], rows: string[], times: number[], changes: number[]];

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
        // Such rows are never grouped, so the key is free to carry the row's JSON.
        admit: (item) => void (item.key = toJson(item.row)),
        shardKey: (item) => item.lineage ?? item.partition,
        collect,
      },
    ],
    open: (state) => new RowWriter(plan, node, state),
  };
}

function collect(): Collector {
  const columns: Columns = [[], [], [], []];
  const [ids, rows, times, changes] = columns;
  return {
    add(item: Item) {
      const timeMs = Number.isNaN(item.timeMs) ? MIN_TIME : item.timeMs;
      // The time in a final row's id tells a replay whether it computes that row again.
      ids.push(item.change ? item.lineage! : `${timeMs === MIN_TIME ? '' : timeMs}:${idOf(item)}`);
      rows.push(item.change === 'remove' ? '' : (item.key as string));
      times.push(timeMs);
      changes.push(item.change ? 1 : 0);
    },
    segment: () => [{ header: null, columns }],
  };
}

class RowWriter implements Applier {
  /** What the sink has, or for one that gets whole tables the table. */
  private readonly shown: KeyedTable<Rows>;
  /** Changing rows that are kept from the sink: while a replay runs, or for good if they were read only in part. */
  private readonly unsent: KeyedTable<Rows>;

  constructor(
    private readonly plan: Plan,
    { inputs: [{ timing }] }: Write,
    state: State,
  ) {
    const closes = timing === 'watermark' && plan.mode !== 'complete';
    const dueOf = ({ timeMs }: Rows): number => (closes && timeMs > MIN_TIME ? timeMs + 1 : MAX_TIME);
    this.shown = state.keyed('shown', dueOf);
    this.unsent = state.keyed('unsent', dueOf);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    const changed = new Map<string, { jsons: string[]; timeMs: number }>();
    for (const { columns } of segments) {
      const [ids, jsons, times, changes] = columns as Columns;
      ids.forEach((id, at) => {
        if (!changes[at]) return this.finish(turn, id, { jsons: [jsons[at]], timeMs: times[at] });
        if (jsons[at] === '') return void changed.set(id, { jsons: [], timeMs: MIN_TIME });
        const rows = changed.get(id) ?? { jsons: [], timeMs: MIN_TIME };
        rows.jsons.push(jsons[at]);
        rows.timeMs = times[at];
        changed.set(id, rows);
      });
    }
    for (const [id, rows] of changed) {
      const waits = (turn.replay && turn.emitsChanges) || rows.timeMs < turn.emitsFromMs;
      if (waits && !this.shown.get(id)) this.unsent.set(id, rows.jsons.length > 0 ? rows : undefined);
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
    for (const [id, { jsons }] of this.shown.entries())
      jsons.forEach((json, at) => output.addRow(rowId(id as string, at), json));
  }

  /** For rows that will not change again. */
  private finish(turn: Turn, id: string, rows: Rows): void {
    const { output } = turn;
    if (rows.timeMs >= turn.emitsFromMs)
      return turn.emitsChanges ? this.write(turn, id, [], rows) : this.shown.set(id, rows);
    if (rows.timeMs < turn.closedMs) return;
    rows.jsons.forEach((json, at) =>
      output.letters.push(letterForRow('refused', PARTIAL, JSON.parse(json), rowId(id, at))),
    );
  }

  private sendAll(turn: Turn): void {
    for (const [id, rows] of this.unsent.entries()) {
      if (rows.timeMs < turn.emitsFromMs) continue;
      if (turn.output.size >= BUDGETS.turnRows) return turn.output.endLater(MIN_TIME);
      this.unsent.delete(id);
      this.show(turn, id as string, rows);
    }
  }

  private show(turn: Turn, id: string, rows: Rows): void {
    const before = this.shown.get(id)?.jsons ?? [];
    if (before.length === rows.jsons.length && before.every((json, at) => json === rows.jsons[at])) return;
    this.shown.set(id, rows.jsons.length > 0 ? rows : undefined);
    if (!turn.emitsChanges) return;
    this.write(turn, id, before, rows);
    if (this.plan.sink.placeOf) turn.output.isOrdered = true;
  }

  private write({ output }: Turn, id: string, before: readonly string[], { jsons, timeMs }: Rows): void {
    const { keyed, findsById, placeOf } = this.plan.sink;
    const placeIn = (json: string): string | undefined => placeOf?.(JSON.parse(json) as Row);
    for (let at = 0; at < Math.max(before.length, jsons.length); at++) {
      const [own, was, json] = [rowId(id, at), before.at(at), jsons.at(at)];
      if (json === was) continue;
      output.addRow(own, json ?? was!, { removed: json === undefined });
      if (json === undefined) continue;
      const moves = was !== undefined && placeOf !== undefined && placeIn(was) !== placeIn(json);
      // Of several moves in a turn, the first is from where the sink has the row.
      if (moves && placeIn(was) !== undefined && output.row(formerId(own)) === undefined) {
        output.addRow(formerId(own), was, { removed: true });
      }
      if (keyed && (was === undefined || moves)) output.written.push([own, findsById ? '{}' : json, timeMs]);
    }
  }
}

function rowId(id: string, at: number): string {
  return at === 0 ? id : `${id}#${at}`;
}

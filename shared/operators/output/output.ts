import { ALL_LEVELS, type Block } from '../../codec/blocks.js';
import type { Column } from '../../codec/columns.js';
import type { Letter } from '../dead-letter.js';
import type { Key } from '../key.js';
import type { Span } from '../windows/panes.js';
import { type Json, textOf } from './result-row.js';

/** Rows of one window that no step has changed. Columns: the keys, then each field. */
export interface GroupsHeader {
  readonly kind: 'groups';
  readonly window: Span | undefined;
  readonly keys: readonly string[];
  readonly fields: readonly string[];
}

/** Any rows. Columns: the ids, the rows or their JSON, and 1 for a removed row. */
export interface RowsHeader {
  readonly kind: 'rows';
  readonly isOrdered?: true;
}

export const PARTIAL_WINDOW =
  'This window began before the point that the query was reset to, so the row is short and was not written.';

/** A row that reached the sink, for a later replay to remove if it does not compute it again. */
export type WrittenRow = readonly [id: string, json: string, startMs: number];

/** What one turn emits. Its blocks are the outbox: final rows, which no change of code can alter. */
export class Output {
  readonly letters: Letter[] = [];
  readonly written: WrittenRow[] = [];
  /** For each key, the end of a session that is not emitted because its start was not read. */
  readonly withheld = new Map<Key, number>();
  duplicates = 0;
  firings = 0;
  /** The rows that went from one operator to another. */
  handedOn = 0;
  /** A replay's turn met its budget, and the next must go on from there. For windows, those are the ones past `endedMs`. */
  isUnfinished = false;
  endedMs: number | undefined;
  /** In the sink, a row may take the place that another leaves. So removals go first, and batches go in order. */
  isOrdered = false;
  private wholeRows = 0;
  private totalBefore = 0;
  private readonly whole: Block[] = [];
  private readonly rows = new Map<string, { readonly json: Json; readonly removed: boolean }>();
  private readonly finalIds: string[] = [];
  private readonly finalRows: Json[] = [];

  /** The rows for the sink so far. */
  get rowCount(): number {
    return this.wholeRows + this.rows.size + this.finalIds.length;
  }

  /** Rows and letters so far, of all operators. */
  get total(): number {
    return this.rowCount + this.handedOn + this.letters.length;
  }

  /** Rows and letters of the operator that is running, since each has a budget of its own. */
  get size(): number {
    return this.total - this.totalBefore;
  }

  beginOperator(): void {
    this.totalBefore = this.total;
  }

  /** Leaves the rest of a replay's end to the next turn. */
  endLater(endedMs: number): void {
    [this.isUnfinished, this.endedMs] = [true, endedMs];
  }

  /** The columns must hold only text, finite numbers, booleans and null, and must not change afterwards. */
  addGroups(header: GroupsHeader, columns: Column[]): void {
    this.addBlock({ header, columns });
  }

  /** It must be of a kind that `changesIn` knows, with ids that come only once. */
  addBlock(block: Block): void {
    if (block.columns[0].length > 0) this.whole.push(block);
    this.wholeRows += block.columns[0].length;
  }

  /** It replaces an earlier change of the same id. The sink gets the very row, so nothing else may hold it. */
  addRow(id: string, json: Json, { removed = false } = {}): void {
    this.rows.set(id, { json, removed });
  }

  /** The same for a row whose id is sure to come only once, which saves looking that up. */
  addFinal(id: string, json: Json): void {
    this.finalIds.push(id);
    this.finalRows.push(json);
  }

  /** The JSON of a row that was added, or removed. */
  row(id: string): string | undefined {
    const found = this.rows.get(id);
    return found && textOf(found.json);
  }

  blocks(): Block[] {
    const { whole, rows, finalIds, finalRows } = this;
    const header: RowsHeader = this.isOrdered ? { kind: 'rows', isOrdered: true } : { kind: 'rows' };
    const blocks: Block[] = [...whole];
    const add = (...columns: Column[]): unknown => blocks.push({ header, columns, plainLevels: ALL_LEVELS });
    if (rows.size > 0) {
      const entries = [...rows];
      if (this.isOrdered) entries.sort(([, a], [, b]) => Number(b.removed) - Number(a.removed));
      add(
        entries.map(([id]) => id),
        entries.map(([, { json }]) => json),
        entries.map(([, { removed }]) => Number(removed)),
      );
    }
    if (finalIds.length > 0) add(finalIds, finalRows, new Float64Array(finalIds.length));
    return blocks;
  }
}

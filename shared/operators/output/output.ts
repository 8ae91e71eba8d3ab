import type { Block } from '../../codec/blocks.js';
import type { Column } from '../../codec/columns.js';
import type { Change, ResultRow } from '../../ports/sink.js';
import type { Row } from '../../query/steps.js';
import type { Letter } from '../dead-letter.js';
import { assignKey, describeValue, type Key } from '../key.js';
import type { Span } from '../windows/panes.js';

/** Rows of one window that no step has changed. Columns: the keys, then each field. */
export interface GroupsHeader {
  readonly kind: 'groups';
  readonly window: Span | undefined;
  readonly keys: readonly string[];
  readonly fields: readonly string[];
}

/** Any rows. Columns: the ids, the rows as JSON, and 1 for a removed row. */
interface RowsHeader {
  readonly kind: 'rows';
  readonly isOrdered?: true;
}

export const PARTIAL_WINDOW =
  'This window began before the point that the query was reset to, so the row is short and was not written.';

const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
const LOST_IN_JSON = [Map, Set, Promise, RegExp, ArrayBuffer];
const BLANK_CHANGE = { id: '', row: {}, removed: false };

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
  private groupRows = 0;
  private totalBefore = 0;
  private readonly groups: Block<GroupsHeader>[] = [];
  private readonly rows = new Map<string, { readonly json: string; readonly removed: boolean }>();

  /** The rows for the sink so far. */
  get rowCount(): number {
    return this.groupRows + this.rows.size;
  }

  /** Rows and letters so far, of all operators. */
  get total(): number {
    return this.rowCount + this.handedOn + this.letters.length;
  }

  /** The same of the operator that runs, since each has a budget of its own. */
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
    if (columns[0].length > 0) this.groups.push({ header, columns });
    this.groupRows += columns[0].length;
  }

  /** The last word on an id stands. */
  addRow(id: string, json: string, { removed = false } = {}): void {
    this.rows.set(id, { json, removed });
  }

  /** The JSON of a row that was added, or removed. */
  row(id: string): string | undefined {
    return this.rows.get(id)?.json;
  }

  blocks(): Block[] {
    if (this.rows.size === 0) return this.groups;
    const rows = [...this.rows];
    if (this.isOrdered) rows.sort(([, a], [, b]) => Number(b.removed) - Number(a.removed));
    const columns = [
      rows.map(([id]) => id),
      rows.map(([, { json }]) => json),
      rows.map(([, row]) => Number(row.removed)),
    ];
    const header: RowsHeader = this.isOrdered ? { kind: 'rows', isOrdered: true } : { kind: 'rows' };
    return [...this.groups, { header, columns }];
  }
}

/** Whether these rows must reach the sink after those of all earlier batches. */
export function isOrdered(blocks: readonly Block[]): boolean {
  return blocks.some(({ header }) => (header as RowsHeader).isOrdered);
}

export function changesIn(blocks: Iterable<Block>): Change[] {
  const changes: Change[] = [];
  for (const block of blocks) {
    const header = block.header as GroupsHeader | RowsHeader;
    if (header.kind === 'groups') {
      addGroupChanges(changes, header, block.columns);
      continue;
    }
    const [ids, rows, removed] = block.columns as [string[], string[], number[]];
    ids.forEach((id, at) => changes.push({ id, row: JSON.parse(rows[at]) as ResultRow, removed: removed[at] === 1 }));
  }
  return changes;
}

/** Sinks hold rows by this, so it can never change. */
export function groupId(window: Span | undefined, key: Key): string {
  return idPrefix(window) + jsonOf(key);
}

/** NaN for an id that is not of a window's row. */
export function startIn(groupId: string): number {
  return Number(/^(-?\d+):/.exec(groupId)?.[1]);
}

export function keyIn(groupId: string): Key {
  return JSON.parse(groupId.slice(groupId.indexOf(':') + 1)) as Key;
}

function jsonOf(key: Key): string {
  return typeof key === 'string' && NEEDS_NO_ESCAPE.test(key) ? `"${key}"` : JSON.stringify(key);
}

function idPrefix(window: Span | undefined): string {
  return `${window?.startMs ?? ''}:`;
}

/** Makes the start of each of a window's rows: its bounds and key. */
export function rowStarter(window: Span | undefined, keys: readonly string[]): (key: Key) => Record<string, unknown> {
  const bounds = boundsOf(window);
  return (key) => assignKey({ ...bounds }, keys, key);
}

function boundsOf(window: Span | undefined): Row {
  if (!window) return {};
  return { windowStart: new Date(window.startMs).toISOString(), windowEnd: new Date(window.endMs).toISOString() };
}

/** Throws rather than let JSON turn a value into another without a word. */
export function toJson(row: Row): string {
  if (typeof row !== 'object' || row === null || Array.isArray(row) || row instanceof Date) {
    throw new Error(`A result row is ${describeValue(row)}. Give an object.`);
  }
  return JSON.stringify(row, function (this: Row, field, value: unknown) {
    if (typeof value === 'bigint') return String(value);
    if (typeof value === 'number' && !Number.isFinite(value)) {
      throw new Error(`The field "${field}" is ${value}, which JSON cannot hold. Give a finite number or null.`);
    }
    if (value === null && this[field] instanceof Date) {
      throw new Error(`The field "${field}" is an invalid date. Give a valid one or null.`);
    }
    if (isLostInJson(value)) {
      const kind = Object.prototype.toString.call(value).slice(8, -1);
      throw new Error(
        `The field "${field}" is of type ${kind}, which JSON cannot hold. Give text, an array or an object.`,
      );
    }
    return value === undefined ? null : value;
  });
}

function isLostInJson(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value === 'function' || typeof value === 'symbol';
  return ArrayBuffer.isView(value) || LOST_IN_JSON.some((kind) => value instanceof kind);
}

function addGroupChanges(changes: Change[], { window, keys, fields }: GroupsHeader, columns: Column[]): void {
  // A copy of a parsed object has room for every field from the start, which is faster than adding them.
  const nulls = Object.fromEntries([...keys, ...fields].map((field) => [field, null]));
  const blank = JSON.parse(JSON.stringify({ ...boundsOf(window), ...nulls })) as Row;
  const prefix = idPrefix(window);
  const groups = columns[0] as Key[];
  for (let at = 0; at < groups.length; at++) {
    const row = assignKey({ ...blank }, keys, groups[at]);
    for (let field = 0; field < fields.length; field++) row[fields[field]] = columns[field + 1][at];
    // V8 would learn to put an object literal straight in the old generation, and the row would follow it there.
    const change = { ...BLANK_CHANGE };
    change.id = prefix + jsonOf(groups[at]);
    change.row = row;
    changes.push(change);
  }
}

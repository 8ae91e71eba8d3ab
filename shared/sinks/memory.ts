import type { Change, OutputBatch, ResultRow, RowPage, RowRequest, Sink } from '../ports/sink.js';
import { supersedes, type Version } from './version.js';

export interface MemorySink<Row = ResultRow> extends Sink<Row> {
  /** The current rows, in the order in which they first came. */
  rows(): Row[];
}

interface Entry extends Change {
  readonly query: string;
  readonly version: Version;
}

const LABEL = 'memory';

/** Keeps the result table in this process, for a test or a script. */
export function memorySink<Row = ResultRow>(): MemorySink<Row> {
  const entries = new Map<string, Entry>();
  const current = (): Entry[] => [...entries.values()].filter((entry) => !entry.removed);

  function write({ id, changes }: OutputBatch): [] {
    for (const change of changes) {
      const key = `${id.query} ${change.id}`;
      const stored = entries.get(key);
      if (stored && !supersedes(id, stored.version, LABEL)) continue;
      entries.set(key, { ...change, query: id.query, version: id });
    }
    return [];
  }

  function read(request: RowRequest): RowPage {
    const rows = current()
      .filter(({ query, row }) => query === request.query && matches(row, request))
      .map(({ row }) => row)
      .sort((a, b) => Number(startOf(a) < startOf(b)) - Number(startOf(a) > startOf(b)));
    const start = Number(request.continuation ?? 0);
    const end = start + request.limit;
    return { rows: rows.slice(start, end), continuation: end < rows.length ? String(end) : undefined };
  }

  return {
    label: LABEL,
    keyed: true,
    findsById: true,
    takesParts: true,
    resources: [],
    open: () => ({
      write: (batch) => Promise.resolve(batch as OutputBatch).then(write),
      read: (request) => Promise.resolve(request).then(read),
    }),
    rows: () => structuredClone(current().map(({ row }) => row as Row)),
  };
}

function matches(row: ResultRow, { where = {}, from, toExclusive }: RowRequest): boolean {
  const start = startOf(row);
  if (from !== undefined && start < from) return false;
  if (toExclusive !== undefined && (start === '' || start >= toExclusive)) return false;
  return Object.entries(where).every(([field, value]) => row[field] === value);
}

function startOf({ windowStart }: ResultRow): string {
  return typeof windowStart === 'string' ? windowStart : '';
}

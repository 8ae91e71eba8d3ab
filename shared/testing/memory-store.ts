import {
  type GuardRow,
  MAX_COMMIT_BYTES,
  MAX_COMMIT_ROWS,
  MAX_ROW_BYTES,
  type Page,
  type PageRequest,
  type Store,
  type StoredRow,
  type StoreRow,
} from '../ports/store.js';
import { OrderedMap } from './ordered-map.js';

const LEGAL_KEY = /^(?:(?![/\\#?])[ -~]){0,512}$/;

/* eslint-disable @typescript-eslint/require-await -- A broken limit must reject, as it does in Azure. */

/** Table storage in memory, with its limits. */
export class MemoryStore implements Store {
  readonly spaces = new Map<string, Map<string, StoredRow>>();
  private writes = 0;

  async get(space: string, key: string): Promise<StoredRow | undefined> {
    return this.spaces.get(space)?.get(key);
  }

  async page(space: string, { from, toExclusive, limit, keysOnly, continuation }: PageRequest): Promise<Page> {
    const stored = this.spaces.get(space);
    const ordered = stored instanceof OrderedMap ? (stored as OrderedMap<StoredRow>) : OrderedMap.from(stored ?? []);
    const rows = ordered.range(continuation ?? from, toExclusive, limit + 1);
    const page = rows.slice(0, limit).map((row) => (keysOnly ? { ...row, data: new Uint8Array() } : row));
    return { rows: page, continuation: rows[limit]?.key };
  }

  async commit(space: string, guard: GuardRow, rows: readonly StoreRow[]): Promise<string | undefined> {
    checkLimits(space, [guard, ...rows]);
    if (this.spaces.get(space)?.get(guard.key)?.etag !== guard.etag) return undefined;
    for (const row of rows) this.write(space, row);
    return this.write(space, guard);
  }

  async put(space: string, row: StoreRow): Promise<void> {
    checkLimits(space, [row]);
    this.write(space, row);
  }

  async delete(space: string, keys: readonly string[]): Promise<void> {
    for (const key of keys) this.spaces.get(space)?.delete(key);
  }

  private write(space: string, { key, data }: StoreRow): string {
    const etag = `etag-${++this.writes}`;
    const rows = this.spaces.get(space) ?? new OrderedMap<StoredRow>();
    this.spaces.set(space, rows.set(key, { key, data, etag }));
    return etag;
  }
}

function checkLimits(space: string, rows: readonly StoreRow[]): void {
  for (const { key, data } of rows) {
    if (!LEGAL_KEY.test(space) || !LEGAL_KEY.test(key)) throw new Error(`Illegal key: ${space} ${key}`);
    if (data.length > MAX_ROW_BYTES) throw new Error(`The row ${key} is too large.`);
  }
  if (rows.length > MAX_COMMIT_ROWS) throw new Error('The transaction has too many rows.');
  if (new Set(rows.map(({ key }) => key)).size < rows.length) throw new Error('The transaction has a row twice.');
  const bytes = rows.reduce((total, { data }) => total + data.length, 0);
  if (bytes > MAX_COMMIT_BYTES) throw new Error('The transaction is too large.');
}

import type { TableClient, TableEntity, TableEntityResult, TransactionAction } from '@azure/data-tables';
import type { Environment, Resource } from '../ports/environment.js';
import { QueryError } from '../ports/errors.js';
import { MAX_COMMIT_ROWS } from '../ports/store.js';
import type { GuardRow, Page, PageRequest, Store, StoredRow, StoreRow } from '../ports/store.js';
import { inParallel } from '../tasks/concurrency.js';
import { groupsOf } from '../tasks/groups.js';
import { lazy, type Lazy } from '../tasks/lazy.js';
import { openTable } from './clients.js';
import { STORAGE_CONNECTION } from './connection.js';
import { callService, statusOf } from './service-call.js';
import { odataText, readPage } from './table-query.js';

/** Holds the state of every query of an app. */
export const STATE_TABLE = {
  kind: 'table',
  connection: STORAGE_CONNECTION,
  name: 'tidemark',
  access: 'write',
} as const satisfies Resource;

/** Table storage's limits on a binary property and on a page. */
const MAX_PROPERTY_BYTES = 64 * 1024;
const MAX_PAGE_ROWS = 1000;

const ENTITY_FORMAT = 1;
const PARALLEL_DELETES = 16;

/** The `Store` on Table storage. A space is a partition. */
export class TableStore implements Store {
  private readonly client: Lazy<TableClient>;

  constructor(environment: Environment) {
    this.client = lazy(() => openTable(environment, STATE_TABLE.connection, STATE_TABLE.name));
  }

  get(space: string, key: string): Promise<StoredRow | undefined> {
    return this.call(async (table, options) => {
      try {
        return fromEntity(await table.getEntity(space, key, options));
      } catch (error) {
        if (isMissingRow(error)) return undefined;
        throw error;
      }
    });
  }

  page(space: string, { from, toExclusive, limit, keysOnly, continuation }: PageRequest): Promise<Page> {
    const range = `RowKey ge ${odataText(from)} and RowKey lt ${odataText(toExclusive)}`;
    const filter = `PartitionKey eq ${odataText(space)} and ${range}`;
    const queryOptions = { filter, select: keysOnly ? ['rowKey', 'timestamp', 'format'] : undefined };
    return this.call(async (table, options) => {
      const settings = { maxPageSize: Math.min(limit, MAX_PAGE_ROWS), continuationToken: continuation };
      const page = await readPage(table, { ...options, queryOptions }, settings);
      return { rows: page.map(fromEntity), continuation: page.continuationToken };
    });
  }

  commit(space: string, guard: GuardRow, rows: readonly StoreRow[]): Promise<string | undefined> {
    return this.call(async (table, options) => {
      let etag: string | undefined;
      try {
        etag = await writeGuarded(table, space, guard, rows, options);
      } catch (error) {
        if (statusOf(error) === 412 || codeOf(error) === 'EntityAlreadyExists' || isMissingRow(error)) return undefined;
        throw error;
      }
      if (!etag) throw new Error('the reply to a commit holds no ETag');
      return etag;
    });
  }

  async put(space: string, row: StoreRow): Promise<void> {
    await this.call((table, options) => table.upsertEntity(toEntity(space, row), 'Replace', options));
  }

  async delete(space: string, keys: readonly string[]): Promise<void> {
    for (const group of groupsOf([...new Set(keys)], MAX_COMMIT_ROWS)) {
      if ((await this.deleteAll(space, group)) || group.length === 1) continue;
      // One missing row fails a whole transaction, and says nothing of the rest.
      await inParallel(group, (key) => this.deleteAll(space, [key]), PARALLEL_DELETES);
    }
  }

  /** False, with nothing deleted, if a row is missing. */
  private deleteAll(partitionKey: string, keys: readonly string[]): Promise<boolean> {
    return this.call(async (table, options) => {
      const actions = keys.map((rowKey): TransactionAction => ['delete', { partitionKey, rowKey }]);
      try {
        if (keys.length === 1) await table.deleteEntity(partitionKey, keys[0], options);
        else await table.submitTransaction(actions, options);
        return true;
      } catch (error) {
        if (isMissingRow(error)) return false;
        throw error;
      }
    });
  }

  /** Creates the table only when a call misses it, which saves every cold start a round trip. */
  private call<Result>(work: (table: TableClient, options: CallOptions) => Promise<Result>): Promise<Result> {
    return callService('Table storage', async (abortSignal) => {
      const table = await this.client.get();
      try {
        return await work(table, { abortSignal });
      } catch (error) {
        if (codeOf(error) !== 'TableNotFound') throw error;
        await table.createTable({ abortSignal });
        return work(table, { abortSignal });
      }
    });
  }
}

interface CallOptions {
  readonly abortSignal: AbortSignal;
}

/** Only `create` and `update` can guard: the SDK sends no ETag with an upsert or a delete. */
async function writeGuarded(
  table: TableClient,
  space: string,
  guard: GuardRow,
  rows: readonly StoreRow[],
  options: CallOptions,
): Promise<string | undefined> {
  const { etag } = guard;
  const entity = toEntity(space, guard);
  if (rows.length === 0) {
    const reply = await (etag === undefined
      ? table.createEntity(entity, options)
      : table.updateEntity(entity, 'Replace', { ...options, etag }));
    return reply.etag;
  }
  const actions: TransactionAction[] = [
    etag === undefined ? ['create', entity] : ['update', entity, 'Replace', { etag }],
    ...rows.map((row): TransactionAction => ['upsert', toEntity(space, row), 'Replace']),
  ];
  return (await table.submitTransaction(actions, options)).subResponses[0]?.etag;
}

/** `{ PartitionKey, RowKey, format: 1, d0: <first 64 KiB>, d1: <next 64 KiB>, … }` */
function toEntity(space: string, { key, data }: StoreRow): TableEntity {
  const entity: TableEntity = { partitionKey: space, rowKey: key, format: ENTITY_FORMAT };
  for (let index = 0; index * MAX_PROPERTY_BYTES < data.length; index++) {
    entity[`d${index}`] = data.subarray(index * MAX_PROPERTY_BYTES, (index + 1) * MAX_PROPERTY_BYTES);
  }
  return entity;
}

function fromEntity(entity: TableEntityResult<Record<string, unknown>>): StoredRow {
  if (entity.format !== ENTITY_FORMAT) {
    throw new QueryError(
      `Row ${JSON.stringify(entity.rowKey)} of the table "${STATE_TABLE.name}" has format ${String(entity.format)}, ` +
        `and this release reads format ${ENTITY_FORMAT}. Run the release that wrote it, or a later one.`,
    );
  }
  const parts: Uint8Array[] = [];
  while (`d${parts.length}` in entity) parts.push(entity[`d${parts.length}`] as Uint8Array);
  return { key: entity.rowKey!, etag: entity.etag, data: parts.length === 1 ? parts[0] : Buffer.concat(parts) };
}

function isMissingRow(error: unknown): boolean {
  return statusOf(error) === 404 && ['ResourceNotFound', 'EntityNotFound'].includes(codeOf(error) ?? '');
}

/** The SDK puts the service's error code in one place for a transaction and in another for a single call. */
function codeOf(error: unknown): string | undefined {
  const { code, details } = (error ?? {}) as { code?: string; details?: { odataError?: { code?: string } } };
  return details?.odataError?.code ?? code;
}

// Only statements and types that SQL Server and PostgreSQL share: no IF NOT EXISTS, LIMIT, MERGE or ON CONFLICT.
import { type Kysely, type RawBuilder, sql } from 'kysely';
import { isMissingTable } from './faults.js';
import type { Server } from './server.js';

export type Database = Kysely<Record<string, Record<string, unknown>>>;

export interface Target {
  readonly table: string;
  readonly label: string;
  readonly columns: Readonly<Record<string, string>>;
}

export const SQL_FORMAT = 1;
export const OWN_PREFIX = 'tidemark_';

/** One row for each table and query: the lock that its writers take, and the latest generation that they wrote. */
export const QUERIES = 'tidemark_queries';
/** The ids of recent batches. */
export const BATCHES = 'tidemark_batches';
/** The versions of removed and refused rows. They are kept apart so that the result table holds only current rows. */
export const TOMBSTONES = 'tidemark_tombstones';

export const MAX_REFUSAL_LENGTH = 400;

const KEY_TYPES = {
  table_name: 'varchar(128)',
  query: 'varchar(40)',
  state_id: 'varchar(8)',
  tidemark_id: 'varchar(80)',
};

const OWNER = { table_name: `${KEY_TYPES.table_name} not null`, query: `${KEY_TYPES.query} not null` };
const VERSION = {
  tidemark_id: `${KEY_TYPES.tidemark_id} not null`,
  tidemark_generation: 'integer not null',
  tidemark_batch: 'bigint not null',
};

/** The name of one of the sink's own tables, which stand in the schema of the result table. */
export function beside({ table }: Target, name: string): string {
  return table.slice(0, table.indexOf('.') + 1) + name;
}

/** The condition that each column holds its value, or one of a list of values. */
export function matching(key: Readonly<Record<string, unknown>>): RawBuilder<unknown> {
  const conditions = Object.entries(key).map(([column, wanted]) => {
    const type = (KEY_TYPES as Partial<Record<string, string>>)[column];
    // Text reaches SQL Server as nvarchar, and to compare that with a varchar key it scans the whole table.
    const typed = (value: unknown): unknown => (type ? sql`cast(${value} as ${sql.raw(type)})` : value);
    return Array.isArray(wanted)
      ? sql`${sql.id(column)} in (${sql.join(wanted.map(typed))})`
      : sql`${sql.id(column)} = ${typed(wanted)}`;
  });
  return sql.join(conditions, sql` and `);
}

/** Creates the tables that are missing, and changes none. */
export async function createTables(server: Server, target: Target): Promise<void> {
  const state = { ...OWNER, state_id: `${KEY_TYPES.state_id} not null`, generation: 'integer not null' };
  const batch = { ...state, shard: 'integer not null', batch: 'bigint not null' };
  const tombstone = { table_name: OWNER.table_name, ...VERSION, refusal: `varchar(${MAX_REFUSAL_LENGTH})` };
  await createTable(server, target.table, { ...target.columns, ...VERSION }, ['tidemark_id']);
  await createTable(server, beside(target, QUERIES), { ...state, format: 'integer not null' }, Object.keys(OWNER));
  await createTable(server, beside(target, BATCHES), batch, Object.keys(batch));
  await createTable(server, beside(target, TOMBSTONES), tombstone, ['table_name', 'tidemark_id']);
}

async function createTable(
  server: Server,
  table: string,
  columns: Readonly<Record<string, string>>,
  key: readonly string[],
): Promise<void> {
  const list = (names: readonly string[]): unknown => sql.join(names.map((name) => sql.id(name)));
  const run = (statement: RawBuilder<unknown>): Promise<unknown> =>
    server.commit(0, (transaction) => transaction.run(statement));
  // Fails with the name of a column that an existing table lacks.
  const exists = (): Promise<boolean> =>
    run(sql`select ${list(Object.keys(columns))} from ${sql.table(table)} where 1 = 0`).then(Boolean, (error) => {
      if (isMissingTable(error)) return false;
      throw error;
    });
  if (await exists()) return;
  const definitions = Object.entries(columns).map(([name, type]) => sql`${sql.id(name)} ${sql.raw(type)}`);
  try {
    await run(sql`create table ${sql.table(table)} (${sql.join(definitions)}, primary key (${list(key)}))`);
  } catch (error) {
    // Another instance may have been first.
    if (!(await exists())) throw error;
  }
}

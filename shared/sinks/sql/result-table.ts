import { type RawBuilder, sql } from 'kysely';
import type { BatchId, Change } from '../../ports/sink.js';
import { groupBy } from '../../tasks/group-by.js';
import { groupsOf } from '../../tasks/groups.js';
import { beside, matching, type Target, TOMBSTONES } from './tables.js';
import type { Row, Transaction } from './transaction.js';

/** SQL Server takes 2,100 parameters and 1,000 rows in a statement. */
const MAX_PARAMETERS = 2000;
const MAX_ROWS = 1000;

const VERSION_COLUMNS = ['tidemark_id', 'tidemark_generation', 'tidemark_batch'];

export interface Entry {
  readonly rowId: string;
  readonly change: Change;
  /** Why the database will not take the row. A tombstone stands in for it. */
  readonly refusal?: string;
}

export interface StoredVersion {
  readonly generation: number;
  readonly number: number;
  readonly refusal?: string;
}

/** The result table and its tombstones, within one transaction. A row is in at most one of the two. */
export class ResultTable {
  private readonly tombstones: string;

  constructor(
    private readonly transaction: Transaction,
    private readonly target: Target,
  ) {
    this.tombstones = beside(target, TOMBSTONES);
  }

  async versions(entries: readonly Entry[]): Promise<Map<string, StoredVersion>> {
    const versions = new Map<string, StoredVersion>();
    for (const { inResults, inTombstones } of this.lookUps(entries)) {
      const rows = await this.select(VERSION_COLUMNS, inResults);
      const tombstones = await this.select([...VERSION_COLUMNS, 'refusal'], inTombstones);
      for (const row of [...rows, ...tombstones]) {
        // Drivers give a bigint as text.
        const version = { generation: Number(row.tidemark_generation), number: Number(row.tidemark_batch) };
        versions.set(row.tidemark_id as string, { ...version, refusal: (row.refusal as string | null) ?? undefined });
      }
    }
    return versions;
  }

  async delete(entries: readonly Entry[]): Promise<void> {
    for (const { inResults, inTombstones } of this.lookUps(entries)) {
      await this.transaction.run(sql`delete ${inResults}`);
      await this.transaction.run(sql`delete ${inTombstones}`);
    }
  }

  async insert(entries: readonly Entry[], { generation, number }: BatchId): Promise<void> {
    const fields = Object.keys(this.target.columns);
    const rows: unknown[][] = [];
    const tombstones: unknown[][] = [];
    for (const { rowId, change, refusal } of entries) {
      if (change.removed || refusal) {
        tombstones.push([rowId, generation, number, this.target.table, refusal ?? null]);
      } else {
        rows.push([rowId, generation, number, ...fields.map((field) => toValue(change.row[field]))]);
      }
    }
    await this.insertInto(this.target.table, [...VERSION_COLUMNS, ...fields], rows);
    await this.insertInto(this.tombstones, [...VERSION_COLUMNS, 'table_name', 'refusal'], tombstones);
  }

  /** The clauses that find the entries in each table, for as many at a time as a statement takes. */
  private lookUps(entries: readonly Entry[]): Record<'inResults' | 'inTombstones', RawBuilder<unknown>>[] {
    const { table } = this.target;
    return groupsOf(entries, MAX_ROWS).map((some) => {
      const ids = { tidemark_id: some.map(({ rowId }) => rowId) };
      return {
        inResults: sql`from ${sql.table(table)} where ${matching(ids)}`,
        inTombstones: sql`from ${sql.table(this.tombstones)} where ${matching({ table_name: table, ...ids })}`,
      };
    });
  }

  private async select(columns: readonly string[], clauses: RawBuilder<unknown>): Promise<Row[]> {
    const names = sql.join(columns.map((column) => sql.id(column)));
    return (await this.transaction.run(sql`select ${names} ${clauses}`)).rows;
  }

  private async insertInto(table: string, columns: readonly string[], rows: readonly unknown[][]): Promise<void> {
    const names = sql.join(columns.map((column) => sql.id(column)));
    const size = Math.min(MAX_ROWS, Math.floor(MAX_PARAMETERS / columns.length));
    for (const some of byTypes(rows).flatMap((alike) => groupsOf(alike, size))) {
      const values = sql.join(some.map((row) => sql`(${sql.join(row)})`));
      await this.transaction.run(sql`insert into ${sql.table(table)} (${names}) values ${values}`);
    }
  }
}

function toValue(value: unknown): unknown {
  // For SQL Server, Kysely sends every whole number as an integer, and the driver throws at one such as 3.4e38.
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) return String(value);
  return typeof value === 'object' && value !== null ? JSON.stringify(value) : (value ?? null);
}

/** SQL Server gives a column one type across the rows of a statement, so '007' beside a number would become 7. */
function byTypes(rows: readonly unknown[][]): unknown[][][] {
  const typesOf = (row: unknown[]): string => row.map((value) => (typeof value === 'string' ? 't' : '-')).join('');
  return [...groupBy(rows, typesOf).values()];
}

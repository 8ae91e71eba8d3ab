import { type CompiledQuery, type QueryResult, type RawBuilder, sql } from 'kysely';
import { formatDuration } from '../../query/duration.js';
import { explain } from './faults.js';
import type { Database } from './tables.js';

/** The server enforces the first three. Each is longer than the one before it. */
export const LIMITS = {
  /** Between two statements. It ends the transaction of a frozen writer, while the next still waits for its lock. */
  idleMs: 10_000,
  lockMs: 12_000,
  statementMs: 15_000,
  /** For a transaction of no rows, the wait for a connection included. */
  transactionMs: 30_000,
};

export type Row = Record<string, unknown>;

const SAVEPOINT = 'tidemark';

/** The statements of one open transaction. It is the one place that knows how the two databases differ. */
export class Transaction {
  private readonly isPostgres: boolean;
  private readonly isSqlServer: boolean;

  constructor(
    private readonly database: Database,
    /** By `performance.now()`. */
    private readonly endsMs: number,
  ) {
    const placeholder = sql`${0}`.compile(database).sql;
    this.isPostgres = placeholder === '$1';
    this.isSqlServer = placeholder === '@1';
  }

  /** Sets the limits for this transaction alone, and keeps any shorter one that the session has. */
  async limit(): Promise<void> {
    if (!this.isPostgres) return;
    const limits = {
      idle_in_transaction_session_timeout: LIMITS.idleMs,
      lock_timeout: LIMITS.lockMs,
      statement_timeout: LIMITS.statementMs,
    };
    const settings = Object.entries(limits).map(([name, limitMs]) => {
      const currentMs = sql`nullif(1000 * extract(epoch from current_setting(${name})::interval), 0)`;
      return sql`set_config(${name}, least(${currentMs}, ${limitMs})::integer::text, ${true})`;
    });
    await this.run(sql`select ${sql.join(settings)}`);
  }

  async run(statement: RawBuilder<unknown>): Promise<QueryResult<Row>> {
    // A statement starts only if its own limit ends it in time, so none is left running when the write gives up.
    if (performance.now() + LIMITS.statementMs > this.endsMs) {
      throw new Error(
        `the database is too slow to finish within ${formatDuration(LIMITS.transactionMs)}; check its load`,
      );
    }
    const query = statement.compile(this.database) as CompiledQuery<Row>;
    // The driver runs each statement as a procedure, and SQL Server undoes a SET when the procedure returns.
    const prefix = this.isSqlServer ? `set lock_timeout ${LIMITS.lockMs}; ` : '';
    try {
      return await this.database.executeQuery({ ...query, sql: prefix + query.sql });
    } catch (error) {
      throw explain(error);
    }
  }

  async save(): Promise<void> {
    await this.run(sql.raw(`${this.isSqlServer ? 'save transaction' : 'savepoint'} ${SAVEPOINT}`));
  }

  /** Goes back to the savepoint, which stays. False if the transaction is lost, as after SQL Server fails to convert. */
  undo(): Promise<boolean> {
    const statement = `rollback ${this.isSqlServer ? 'transaction' : 'to savepoint'} ${SAVEPOINT}`;
    return this.run(sql.raw(statement)).then(Boolean, () => false);
  }
}

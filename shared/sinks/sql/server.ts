import { callService } from '../../azure/service-call.js';
import { lazy, type Lazy } from '../../tasks/lazy.js';
import { explain } from './faults.js';
import { guardPool, type PgClient, withClient } from './pg-clients.js';
import type { Database } from './tables.js';
import { LIMITS, Transaction } from './transaction.js';

const LIMIT_MS_PER_ROW = 5;

type Work<Result> = (transaction: Transaction) => Promise<Result>;

class Rehearsed extends Error {}

/** Runs transactions, each under a time limit of its own and on a connection that it always gives back. */
export class Server {
  private readonly database: Lazy<Database>;
  private isGuarded = false;
  private isClosed = false;

  constructor(
    private readonly label: string,
    connect: () => Promise<Database>,
  ) {
    this.database = lazy(connect);
  }

  commit<Result>(rows: number, work: Work<Result>): Promise<Result> {
    const limitMs = LIMITS.transactionMs + LIMIT_MS_PER_ROW * rows;
    const endsMs = performance.now() + limitMs;
    return callService(
      this.label,
      async (signal) => {
        // A write that is under way must not connect again, since nothing would close that pool.
        if (this.isClosed) throw new Error('the sink was closed');
        const database = await this.database.get();
        if (!this.isGuarded) await guardPool(database);
        this.isGuarded = true;
        return database.connection().execute((connection) => transact(connection, endsMs, signal, work));
      },
      limitMs,
    );
  }

  /** Runs a transaction and rolls it back. */
  async rehearse(rows: number, work: Work<void>): Promise<void> {
    try {
      await this.commit(rows, async (transaction) => {
        await work(transaction);
        throw new Rehearsed();
      });
    } catch (error) {
      if (!((error as Error).cause instanceof Rehearsed)) throw error;
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await (await this.database.take())?.destroy();
  }
}

async function transact<Result>(
  connection: Database,
  endsMs: number,
  signal: AbortSignal,
  work: Work<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  // The first failure is the cause. The rollback's would hide it: SQL Server may have rolled back by itself already.
  let cause: unknown;
  const fail = (error: unknown): unknown => (cause ??= error);
  let client: PgClient | undefined;
  // Only a server that has gone silent lets the time run out, and its connection would never come back.
  const hangUp = (): void => void client?.end();
  const run = async (database: Database): Promise<Result> => {
    try {
      const transaction = new Transaction(database, endsMs);
      await transaction.limit();
      const result = await work(transaction);
      signal.throwIfAborted();
      return result;
    } catch (error) {
      throw fail(error);
    }
  };
  signal.addEventListener('abort', hangUp);
  try {
    return await withClient(
      () => connection.transaction().setIsolationLevel('read committed').execute(run),
      (found) => (client = found.on('error', fail)),
    );
  } catch (error) {
    throw explain(fail(error));
  } finally {
    signal.removeEventListener('abort', hangUp);
    client?.off('error', fail);
  }
}

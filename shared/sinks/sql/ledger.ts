import { type RawBuilder, sql } from 'kysely';
import { QueryError } from '../../ports/errors.js';
import type { BatchId } from '../../ports/sink.js';
import { checkState } from '../version.js';
import { BATCHES, beside, matching, QUERIES, SQL_FORMAT, type Target } from './tables.js';
import type { Row, Transaction } from './transaction.js';

/** An older repeat is not recognised by its id, and then changes nothing because of the rows' versions. */
const KEPT_BATCHES = 1000;

/** What the sink's own tables say about a batch and its query, within one transaction. */
export class Ledger {
  private readonly owner: Row;
  private readonly series: Row;
  private readonly queries: RawBuilder<unknown>;
  private readonly batches: RawBuilder<unknown>;

  constructor(
    private readonly transaction: Transaction,
    private readonly target: Target,
    private readonly batch: BatchId,
  ) {
    this.owner = { table_name: target.table, query: batch.query };
    this.series = { ...this.owner, state_id: batch.stateId, generation: batch.generation, shard: batch.shard };
    this.queries = sql.table(beside(target, QUERIES));
    this.batches = sql.table(beside(target, BATCHES));
  }

  /**
   * Holds the query's row, so that no other writer comes between the transaction's reads and its writes. Of two first
   * writers, one fails with a duplicate key.
   */
  async lock(): Promise<void> {
    const { stateId, generation } = this.batch;
    const update = (values: RawBuilder<unknown>): ReturnType<Transaction['run']> =>
      this.transaction.run(sql`update ${this.queries} set ${values} where ${matching(this.owner)}`);
    const hold = (): ReturnType<typeof update> => update(sql`"format" = "format"`);
    const { numAffectedRows } = await hold();
    let stored = await this.find(this.queries, this.owner);
    if (stored && !numAffectedRows) {
      // Its first writer committed between the two statements, so the row is not held yet.
      await hold();
      stored = await this.find(this.queries, this.owner);
    }
    if (!stored) return this.insert(this.queries, { ...this.owner, state_id: stateId, generation, format: SQL_FORMAT });
    this.check(stored);
    if (generation > Number(stored.generation))
      await update(sql`"state_id" = ${stateId}, "generation" = ${generation}`);
  }

  /** Whether the whole batch was committed before. */
  async isRecorded(): Promise<boolean> {
    return (await this.find(this.batches, { ...this.series, batch: this.batch.number })) !== undefined;
  }

  async record(): Promise<void> {
    await this.insert(this.batches, { ...this.series, batch: this.batch.number });
    const isOld = sql`"batch" <= ${this.batch.number - KEPT_BATCHES}`;
    await this.transaction.run(sql`delete from ${this.batches} where ${matching(this.series)} and ${isOld}`);
  }

  private check(stored: Row): void {
    const { label } = this.target;
    if (Number(stored.format) !== SQL_FORMAT) {
      throw new QueryError(
        `${label} has format ${String(stored.format)}, and this release reads format ${SQL_FORMAT}. ` +
          'Run the release that wrote it, or a later one.',
      );
    }
    checkState(this.batch, { stateId: stored.state_id as string, generation: Number(stored.generation) }, label);
  }

  private async find(table: RawBuilder<unknown>, key: Row): Promise<Row | undefined> {
    return (await this.transaction.run(sql`select * from ${table} where ${matching(key)}`)).rows[0];
  }

  private async insert(table: RawBuilder<unknown>, row: Row): Promise<void> {
    const names = sql.join(Object.keys(row).map((name) => sql.id(name)));
    await this.transaction.run(sql`insert into ${table} (${names}) values (${sql.join(Object.values(row))})`);
  }
}

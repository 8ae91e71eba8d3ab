import { messageOf, QueryError } from '../../ports/errors.js';
import type { BatchId, OutputBatch, Refusal } from '../../ports/sink.js';
import { rowId } from '../ids.js';
import { checkState, isLater, isSameBatch } from '../version.js';
import { type Entry, ResultTable, toStorable } from './result-table.js';
import { BATCHES, beside, type Database, QUERIES, SQL_FORMAT, type Target } from './tables.js';
import { inTransaction } from './transaction.js';

/** An older repeat is not recognised by its id, and then changes nothing because of the rows' versions. */
const KEPT_BATCHES = 1000;

/** A value that does not fit its column, is null where it must not be, or fails a check. */
const POSTGRES_ROW_FAULT = /^(?:22...|23502|23514)$/;
const SQL_SERVER_ROW_FAULTS = [220, 232, 241, 242, 244, 245, 248, 295, 296, 298, 515, 2628, 8114, 8115, 8152, 8169];
/** Also that of a foreign key, which a later delivery may meet. */
const SQL_SERVER_CONSTRAINT = 547;

class TrialPassed extends Error {}

export class SqlWriter {
  constructor(
    private readonly database: Database,
    private readonly target: Target,
  ) {}

  async write({ id, changes, part }: OutputBatch, signal: AbortSignal): Promise<Refusal[]> {
    const entries = changes.map((change) => ({ rowId: rowId(id.query, change.id), change }));
    try {
      return await this.commit(id, entries, !part, signal);
    } catch (error) {
      if (!isRowFault(error)) throw error;
      return this.commit(id, await this.markRefusals(id, entries, signal), !part, signal);
    }
  }

  /** A crash anywhere rolls all of it back. */
  private commit(batch: BatchId, entries: readonly Entry[], isWhole: boolean, signal: AbortSignal): Promise<Refusal[]> {
    return this.locked(batch, signal, async (transaction) => {
      const table = new ResultTable(transaction, this.target);
      // The parts of a batch share its id, so they go by the rows' versions alone.
      const isFirstDelivery = !isWhole || (await this.record(transaction, batch));
      const versions = await table.versions(entries);
      const newer = entries.filter(({ rowId }) => {
        const stored = versions.get(rowId);
        return isFirstDelivery && (!stored || isLater(batch, stored));
      });
      await table.delete(newer.filter(({ rowId }) => versions.has(rowId)));
      await table.insert(newer, batch);
      return entries.flatMap(({ rowId, change, refusal }) => {
        // An earlier delivery may have crashed before it could report its refusals.
        const stored = versions.get(rowId);
        const reason = stored && isSameBatch(stored, batch) ? stored.refusal : refusal;
        return reason ? [{ id: change.id, reason: `${this.target.label} cannot store this row: ${reason}` }] : [];
      });
    });
  }

  /** Finds the rows at fault by halving, in transactions that are rolled back: a database does not say which it was. */
  private async markRefusals(
    batch: BatchId,
    entries: readonly Entry[],
    signal: AbortSignal,
  ): Promise<readonly Entry[]> {
    const error = await this.locked(batch, signal, async (transaction) => {
      const table = new ResultTable(transaction, this.target);
      await table.delete(entries);
      await table.insert(entries, batch);
      throw new TrialPassed();
    }).catch((thrown: unknown) => thrown);
    if (error instanceof TrialPassed) return entries;
    if (!isRowFault(error)) throw error;
    if (entries.length === 1) return [{ ...entries[0], refusal: toStorable(messageOf(error)) }];
    const half = entries.length >> 1;
    const first = await this.markRefusals(batch, entries.slice(0, half), signal);
    return first.concat(await this.markRefusals(batch, entries.slice(half), signal));
  }

  /** Runs a transaction that holds the query's row, so that no other writer comes between its reads and its writes. */
  private async locked<Result>(
    batch: BatchId,
    signal: AbortSignal,
    work: (transaction: Database) => Promise<Result>,
  ): Promise<Result> {
    const queries = beside(this.target, QUERIES);
    const owner = { table_name: this.target.table, query: batch.query };
    const state = { state_id: batch.stateId, generation: batch.generation };
    return inTransaction(this.database, async (transaction) => {
      const update = transaction.updateTable(queries).where((row) => row.and(owner));
      await update.set((row) => ({ format: row.ref('format') })).execute();
      const stored = await transaction
        .selectFrom(queries)
        .selectAll()
        .where((row) => row.and(owner))
        .executeTakeFirst();
      if (!stored) {
        // Of two first writers one fails here, and its batch is delivered again.
        await transaction
          .insertInto(queries)
          .values({ ...owner, ...state, format: SQL_FORMAT })
          .execute();
      } else {
        this.check(batch, stored);
        if (batch.generation > Number(stored.generation)) await update.set(state).execute();
      }
      const result = await work(transaction);
      signal.throwIfAborted();
      return result;
    });
  }

  private check(batch: BatchId, stored: Readonly<Record<string, unknown>>): void {
    if (Number(stored.format) !== SQL_FORMAT) {
      throw new QueryError(
        `${this.target.label} has format ${String(stored.format)}, and this release reads format ${SQL_FORMAT}. ` +
          'Run the release that wrote it, or a later one.',
      );
    }
    checkState(batch, { stateId: stored.state_id as string, generation: Number(stored.generation) }, this.target.label);
  }

  /** False if the batch was committed before. */
  private async record(transaction: Database, batch: BatchId): Promise<boolean> {
    const batches = beside(this.target, BATCHES);
    const { query, stateId, generation, shard, number } = batch;
    const series = { table_name: this.target.table, query, state_id: stateId, generation, shard };
    const id = { ...series, batch: number };
    const found = await transaction
      .selectFrom(batches)
      .select('batch')
      .where((row) => row.and(id))
      .executeTakeFirst();
    if (found) return false;
    await transaction.insertInto(batches).values(id).execute();
    await transaction
      .deleteFrom(batches)
      .where((row) => row.and(series))
      .where('batch', '<=', number - KEPT_BATCHES)
      .execute();
    return true;
  }
}

function isRowFault(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.some(isRowFault);
  const { code, number } = (error ?? {}) as { code?: unknown; number?: number };
  if (number === SQL_SERVER_CONSTRAINT) return /\bCHECK\b/.test(messageOf(error));
  return POSTGRES_ROW_FAULT.test(String(code)) || SQL_SERVER_ROW_FAULTS.includes(number ?? 0);
}

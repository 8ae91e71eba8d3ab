import { BUDGETS } from '../../ports/budgets.js';
import { messageOf } from '../../ports/errors.js';
import type { BatchId, OutputBatch, Refusal } from '../../ports/sink.js';
import { groupsOf } from '../../tasks/groups.js';
import { rowId } from '../ids.js';
import { isLater, isSameBatch } from '../version.js';
import { isDuplicateKey, isRowFault } from './faults.js';
import { Ledger } from './ledger.js';
import { MisfitSearch } from './misfits.js';
import { type Entry, ResultTable } from './result-table.js';
import type { Server } from './server.js';
import { createTables, type Target } from './tables.js';
import type { Transaction } from './transaction.js';

/** The table does not take one or more of these entries, which are those that were still to be written. */
class Misfit extends Error {
  constructor(
    readonly entries: readonly Entry[],
    cause: unknown,
  ) {
    super(messageOf(cause), { cause });
  }
}

export class SqlWriter {
  private hasTables = false;

  constructor(
    private readonly server: Server,
    private readonly target: Target,
  ) {}

  async write({ id, changes, part }: OutputBatch): Promise<Refusal[]> {
    if (!this.hasTables) await createTables(this.server, this.target);
    this.hasTables = true;
    const entries = changes.map((change) => ({ rowId: rowId(id.query, change.id), change }));
    try {
      return await this.commit(id, entries, !part);
    } catch (error) {
      const { cause } = error as Error;
      if (!(cause instanceof Misfit)) throw error;
      // A crash keeps the pieces that were committed, and their versions tell the next delivery to pass them over.
      for (const piece of groupsOf(cause.entries, BUDGETS.sqlSearchRows)) {
        await this.commit(id, await this.markRefusals(id, piece), false);
      }
      // Every row is stored or refused by now, so this records the batch and gathers its refusals.
      return this.commit(id, entries, !part);
    }
  }

  close(): Promise<void> {
    return this.server.close();
  }

  /** A crash anywhere rolls all of it back. */
  private commit(batch: BatchId, entries: readonly Entry[], isWhole: boolean): Promise<Refusal[]> {
    const work = async (transaction: Transaction): Promise<Refusal[]> => {
      const ledger = new Ledger(transaction, this.target, batch);
      const table = new ResultTable(transaction, this.target);
      await ledger.lock();
      const isRepeat = await ledger.isRecorded();
      // The parts of a batch share its id, so none of them may record it.
      if (isWhole && !isRepeat) await ledger.record();
      const versions = await table.versions(entries);
      const newer = entries.filter(({ rowId }) => {
        const stored = versions.get(rowId);
        return !isRepeat && (!stored || isLater(batch, stored));
      });
      await table.delete(newer.filter(({ rowId }) => versions.has(rowId)));
      await table.insert(newer, batch).catch((error: unknown) => {
        throw isRowFault(error) ? new Misfit(newer, error) : error;
      });
      return entries.flatMap(({ rowId, change }) => {
        // The tombstones hold the refusals, since an earlier delivery may have crashed before it could report them.
        const stored = versions.get(rowId);
        const reason = stored && isSameBatch(stored, batch) && stored.refusal;
        return reason ? [{ id: change.id, reason: `${this.target.label} cannot store this row: ${reason}` }] : [];
      });
    };
    return afterFirstWriter(() => this.server.commit(entries.length, work));
  }

  private async markRefusals(batch: BatchId, entries: readonly Entry[]): Promise<readonly Entry[]> {
    const search = new MisfitSearch(entries);
    const work = async (transaction: Transaction): Promise<void> => {
      const table = new ResultTable(transaction, this.target);
      await new Ledger(transaction, this.target, batch).lock();
      await table.delete(search.rest);
      await search.advance(transaction, (some) => table.insert(some, batch));
    };
    while (search.rest.length > 0) await afterFirstWriter(() => this.server.rehearse(entries.length, work));
    return search.marked;
  }
}

/** Tries once more if another writer was the query's first: it has committed the row that this one can now lock. */
function afterFirstWriter<Result>(transact: () => Promise<Result>): Promise<Result> {
  return transact().catch((error: unknown) => {
    if (!isDuplicateKey(error)) throw error;
    return transact();
  });
}

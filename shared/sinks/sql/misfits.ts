import { messageOf } from '../../ports/errors.js';
import { isRowFault } from './faults.js';
import type { Entry } from './result-table.js';
import { MAX_REFUSAL_LENGTH } from './tables.js';
import { LIMITS, type Transaction } from './transaction.js';

/**
 * Finds the rows that a table will not take, which a database does not say. It tries a run of rows, and halves the run
 * after a failure and doubles it after a success. So rare misfits cost a few tries each, and dense ones one try a row.
 */
export class MisfitSearch {
  /** The entries so far, each misfit with its refusal. */
  readonly marked: Entry[] = [];
  private run: number;

  constructor(private readonly entries: readonly Entry[]) {
    this.run = entries.length;
  }

  get rest(): readonly Entry[] {
    return this.entries.slice(this.marked.length);
  }

  /** Makes at least one try. Stops early if the transaction is lost, or so that other writers get their turn. */
  async advance(transaction: Transaction, insert: (entries: readonly Entry[]) => Promise<void>): Promise<void> {
    const turnEndsMs = performance.now() + LIMITS.lockMs / 4;
    await transaction.save();
    do {
      const some = this.rest.slice(0, this.run);
      try {
        await insert(some);
        this.marked.push(...some);
        this.run = 2 * some.length;
      } catch (error) {
        if (!isRowFault(error)) throw error;
        if (some.length === 1) this.marked.push({ ...some[0], refusal: toStorable(messageOf(error)) });
        this.run = Math.ceil(some.length / 2);
      }
    } while (this.rest.length > 0 && performance.now() < turnEndsMs && (await transaction.undo()));
  }
}

/** A database's message can quote the very characters that it could not store. */
function toStorable(refusal: string): string {
  return refusal.replace(/[^ -~]/g, '?').slice(0, MAX_REFUSAL_LENGTH);
}

import { BUDGETS } from '../../ports/budgets.js';

/** At first a part is at most this share of what was delivered before it, which is all that a crash can waste. */
const SHARE = 1 / 4;
/** An instance that has delivered this many usual parts is likely to last, so its parts double. */
const PROVEN_PARTS = 10;

/** How many rows go to the sink before progress is recorded. Parts grow while the instance lasts and the sink is fast. */
export class PartSize {
  private delivered = 0;
  private isResuming = false;
  /** What the sink would take in the time that a part is meant to last. */
  private timelyRows = Infinity;

  get rows(): number {
    const { leastPartRows, usualPartRows } = BUDGETS;
    const share = this.delivered < PROVEN_PARTS * usualPartRows ? SHARE : 1;
    const earned = Math.max(this.isResuming ? 0 : usualPartRows, this.delivered * share);
    return Math.floor(Math.max(leastPartRows, Math.min(earned, this.timelyRows)));
  }

  /** An earlier try did not finish, and this one may be cut as short. */
  resume(): void {
    this.isResuming = true;
    this.delivered = 0;
  }

  took(rows: number, durationMs: number): void {
    this.delivered += rows;
    const timelyRows = durationMs > 0 ? (rows * BUDGETS.partMs) / durationMs : Infinity;
    // A few rows take as long as a round trip, which says little about many.
    this.timelyRows = durationMs > BUDGETS.partMs ? timelyRows : Math.max(this.timelyRows, timelyRows);
  }

  /** The batch is delivered. */
  finish(): void {
    this.isResuming = false;
  }
}

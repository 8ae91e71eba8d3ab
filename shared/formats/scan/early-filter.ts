import type { Sieve } from '../../ports/reader.js';
import type { Scanner } from './source-code.js';

/** While most rows pass, one in this many is tried, to learn when that changes. */
const SAMPLE = 64;
/** A row that passes is tested twice, which costs about what this many dropped rows save. */
const COST_OF_PASSING = 4;
const MOST_CREDIT = 64;

/**
 * Making strings is the slowest part of a scan. So where a filter drops most rows, the scanner first leaves the texts that
 * the filter does not read on the tape, with their places in the row, and makes them only for a row that passes.
 */
export class EarlyFilter {
  /** Generated code reads it. */
  leavesTexts = false;
  /** Of the last row. */
  hasDropped = false;
  /** What the recent rows have saved. */
  #credit = COST_OF_PASSING;
  #rows = 0;

  constructor(private readonly passes: Sieve['passes']) {}

  around(read: Scanner['read'], makeTexts: (row: unknown) => void): Scanner['read'] {
    return (at) => {
      const leavesTexts = (this.leavesTexts = this.#credit > 0 || (this.#rows = (this.#rows + 1) % SAMPLE) === 0);
      const row = read(at);
      this.hasDropped = false;
      if (!leavesTexts || row === undefined) return row;
      if (this.passes(row)) makeTexts(row);
      else this.hasDropped = true;
      const credit = this.#credit + (this.hasDropped ? 1 : -COST_OF_PASSING);
      this.#credit = Math.max(-MOST_CREDIT, Math.min(MOST_CREDIT, credit));
      return row;
    };
  }
}

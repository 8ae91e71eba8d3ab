import { BUDGETS } from '../../ports/budgets.js';

/** Values in order, no two of them equal. They lie in short runs, so that a change moves few of them. */
export class SortedList<Value extends Mark, Mark = Value> {
  size = 0;
  /** None is empty. */
  private runs: Value[][] = [];

  constructor(private readonly compare: (a: Mark, b: Mark) => number) {}

  get first(): Value | undefined {
    return this.runs.at(0)?.[0];
  }

  get last(): Value | undefined {
    return this.runs.at(-1)?.at(-1);
  }

  add(value: Value): void {
    this.size++;
    // Most lists never get a second value, and a push would make room for 17.
    if (this.runs.length === 0) return void (this.runs = [[value]]);
    const [number, at] = this.placeOf(value);
    const run = this.runs[number];
    run.splice(at, 0, value);
    if (run.length > BUDGETS.sortedRun) this.runs.splice(number + 1, 0, run.splice(run.length >> 1));
  }

  /** Takes out the value at this mark, which must be there. */
  remove(mark: Mark): Value {
    const [number, at] = this.placeOf(mark);
    const run = this.runs.at(number);
    if (!run || at === run.length || this.compare(run[at], mark) !== 0) throw new Error('Bug: a value is not listed.');
    this.size--;
    if (run.length === 1) this.runs.splice(number, 1);
    return run.splice(at, 1)[0];
  }

  /** The last value that comes before the mark. */
  before(mark: Mark): Value | undefined {
    if (this.runs.length === 0) return undefined;
    const [number, at] = this.placeOf(mark);
    return at > 0 ? this.runs[number][at - 1] : number > 0 ? this.runs[number - 1].at(-1) : undefined;
  }

  /** The values from the mark on, or all, for as long as they pass a test. */
  takeWhile(passes: (value: Value) => boolean, from?: Mark): Value[] {
    const taken: Value[] = [];
    for (const value of this.values(from)) {
      if (!passes(value)) break;
      taken.push(value);
    }
    return taken;
  }

  /** From the mark on, or all. The list must not change meanwhile. */
  *values(from?: Mark): Generator<Value, undefined> {
    let [number, at] = from === undefined ? [0, 0] : this.placeOf(from);
    for (; number < this.runs.length; number++, at = 0) {
      for (const run = this.runs[number]; at < run.length; at++) yield run[at];
    }
  }

  /** The run, and the place in it, of the first value that is not before the mark, or else the end of the last run. */
  private placeOf(mark: Mark): [number, number] {
    const { runs, compare } = this;
    if (runs.length === 0) return [0, 0];
    const number = countWhile(runs.length - 1, (at) => compare(runs[at][runs[at].length - 1], mark) < 0);
    return [number, countWhile(runs[number].length, (at) => compare(runs[number][at], mark) < 0)];
  }
}

/** A binary search for the first index that fails the test. */
function countWhile(length: number, passes: (at: number) => boolean): number {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

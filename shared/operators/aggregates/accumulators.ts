import type { Column } from '../../codec/columns.js';
import type { Fold, RowPlace, Undo } from '../../query/aggregate.js';

/**
 * The accumulators of some groups, a slot each. Numbers lie in a Float64Array, which may have room to spare and gives
 * the garbage collector nothing to trace. Any other value turns its column into a plain array.
 *
 * An accumulator is missing, with `undefined` in its first column, where some of a group's rows were folded by code that
 * did not have that aggregate. That spreads through every merge and gives no result, so an added aggregate never
 * passes for one that saw the whole window.
 */
export class Accumulators {
  constructor(
    private readonly folds: readonly Fold[],
    /** For each fold, its columns. */
    private readonly columns: readonly Column[][],
    public length: number,
  ) {}

  /** Adds empty accumulators up to that length. */
  extend(length: number): void {
    const first = this.length;
    if (length === first) return;
    this.resize(length);
    this.folds.forEach(({ empty }, at) => {
      const columns = this.columns[at];
      if (typeof empty !== 'function') empty.forEach((number, part) => columns[part].fill(number, first, length));
      else for (let slot = first; slot < length; slot++) columns[0][slot] = empty();
    });
  }

  /** Cuts slots off, or adds ones that `put` must fill. */
  resize(length: number): void {
    this.length = length;
    for (const columns of this.columns) {
      columns.forEach((column, part) => {
        if (Array.isArray(column)) column.length = length;
        else if (length > column.length) columns[part] = enlarged(column, length);
      });
    }
  }

  /** Adds each row to its slot. `values` has a list of the rows' values for each fold. */
  add(slots: readonly number[], values: readonly (readonly unknown[])[], places: readonly RowPlace[]): void {
    this.folds.forEach(({ add, keepsValues }, at) => {
      const columns = this.columns[at];
      const ofFold = values[at];
      for (let row = 0; row < slots.length; row++) {
        const value = ofFold[row];
        if (value === null || value === undefined) continue;
        if (keepsValues && typeof value !== 'number') columns.forEach((_, part) => this.widen(columns, part));
        add(columns, slots[row], value, places[row]);
      }
    });
  }

  /** Makes a fold's accumulator missing. Nothing may be added to it afterwards. */
  lose(at: number, slot: number): void {
    this.widen(this.columns[at], 0);
    (this.columns[at][0] as unknown[])[slot] = undefined;
  }

  /** Merges each of the others, which stay as they are, into its slot. */
  merge(slots: readonly number[], others: Accumulators): void {
    this.folds.forEach(({ merge }, at) => this.combine(at, slots, others, merge));
  }

  /** As `merge`, into empty accumulators that are good only for their results, until the others next change. */
  join(slots: readonly number[], others: Accumulators): void {
    this.folds.forEach(({ merge, growth }, at) => {
      const join = growth?.join;
      if (!join) return this.combine(at, slots, others, merge);
      this.combine(at, slots, others, ([into], slot, [from], row) => (into[slot] = join(into[slot], from[row])));
    });
  }

  /** The half of `merge` that is for accumulators with no `Growth`. */
  mergeFixed(slots: readonly number[], others: Accumulators): void {
    this.folds.forEach(({ merge, growth }, at) => growth || this.combine(at, slots, others, merge));
  }

  /** The other half, which changes the state's accumulators in place and then shares them. Gives what must be stored. */
  grow(slots: readonly number[], held: Accumulators, undo: Undo): Accumulators {
    const changes = this.folds.map(({ growth }, at) => {
      if (!growth) return this.columns[at];
      const changed = [...this.columns[at][0]];
      this.combine(at, slots, held, ([into], slot, [from], row) => {
        changed[slot] = growth.grow(from[row], into[slot], undo);
        into[slot] = from[row];
      });
      return [changed.map((change, slot) => (this.columns[at][0][slot] === undefined ? undefined : change))];
    });
    return new Accumulators(this.folds, changes, this.length);
  }

  /** Turns what `grow` gave into whole accumulators again. It uses up the held ones. */
  patch(slots: readonly number[], held: Accumulators): void {
    this.folds.forEach(({ growth }, at) => {
      if (!growth) return;
      this.combine(at, slots, held, ([into], slot, [from], row) => {
        growth.patch(from[row], into[slot]);
        into[slot] = from[row];
      });
    });
  }

  /** The entries that they count as, beyond one each. */
  extraEntries(): number {
    let entries = 0;
    this.folds.forEach(({ weigh }, at) => {
      if (weigh) for (const cell of this.columns[at][0]) entries += cell === undefined ? 0 : weigh(cell);
    });
    return entries;
  }

  /** Takes each of the others in place of what its slot holds. Objects are shared. */
  put(slots: readonly number[], others: Accumulators): void {
    others.columns.forEach((from, at) => {
      this.widenLike(from, at).forEach((into, part) => scatter(from[part], into, slots));
    });
  }

  /** Those of some slots. Objects are shared. */
  pick(slots: readonly number[]): Accumulators {
    const picked = this.columns.map((columns) => columns.map((column) => gather(column, slots)));
    return new Accumulators(this.folds, picked, slots.length);
  }

  /** For a block, in the order of `Folds.ids`. They must be encoded before the next change. */
  stored(first = 0, end = this.length): Column[] {
    const cut = (column: Column): Column =>
      Array.isArray(column) ? column.slice(first, end) : column.subarray(first, end);
    return this.columns.flatMap((columns) => columns.map(cut));
  }

  /** One slot of `stored`. */
  cellsOf(slot: number): unknown[] {
    return this.columns.flatMap((columns) => columns.map((column) => column[slot]));
  }

  /** One for each fold, and undefined for a missing accumulator. */
  resultsOf(slot: number): unknown[] {
    return this.columns.map((columns, at) =>
      columns[0][slot] === undefined ? undefined : this.folds[at].result(columns, slot),
    );
  }

  /** Every result at once, as a column for each fold, unless one throws or needs converting for JSON. */
  plainResults(): Column[] | undefined {
    try {
      const results = this.folds.map((fold, at) => plainColumn(fold, this.columns[at], this.length));
      return results.every((column) => column !== undefined) ? results : undefined;
    } catch {
      return undefined;
    }
  }

  private combine(at: number, slots: readonly number[], others: Accumulators, merge: Fold['merge']): void {
    const from = others.columns[at];
    const into = this.widenLike(from, at);
    const mayMiss = Array.isArray(into[0]);
    for (let row = 0; row < slots.length; row++) {
      if (mayMiss && (into[0][slots[row]] === undefined || from[0][row] === undefined)) into[0][slots[row]] = undefined;
      else merge(into, slots[row], from, row);
    }
  }

  /** The fold's columns, able to hold all that these others do. */
  private widenLike(others: readonly Column[], at: number): Column[] {
    const columns = this.columns[at];
    others.forEach((other, part) => Array.isArray(other) && this.widen(columns, part));
    return columns;
  }

  private widen(columns: Column[], part: number): void {
    const column = columns[part];
    if (!Array.isArray(column)) columns[part] = [...column.subarray(0, this.length)];
  }
}

/** Small columns come and go with each batch and grow in few steps. Large ones stay, and waste little. */
function enlarged(column: Float64Array, length: number): Float64Array {
  const larger = new Float64Array(Math.max(length, Math.ceil(column.length * (length < 8192 ? 4 : 1.5))));
  larger.set(column);
  return larger;
}

// Numbers get loops of their own, in which they are never boxed.

function gather(column: Column, slots: readonly number[]): Column {
  if (Array.isArray(column)) return slots.map((slot) => column[slot]);
  const numbers = new Float64Array(slots.length);
  for (let row = 0; row < slots.length; row++) numbers[row] = column[slots[row]];
  return numbers;
}

function scatter(from: Column, into: Column, slots: readonly number[]): void {
  if (Array.isArray(into)) slots.forEach((slot, row) => (into[slot] = from[row]));
  else for (let row = 0; row < slots.length; row++) into[slots[row]] = from[row] as number;
}

function plainColumn({ result }: Fold, columns: readonly Column[], length: number): Column | undefined {
  const mayMiss = Array.isArray(columns[0]);
  const numbers = new Float64Array(length);
  let values: unknown[] | undefined;
  for (let slot = 0; slot < length; slot++) {
    const value = mayMiss && columns[0][slot] === undefined ? null : result(columns, slot);
    if (!isPlain(value)) return undefined;
    // Adding 0 turns -0 into 0, as JSON does for other rows.
    if (!values && typeof value === 'number') numbers[slot] = value + 0;
    else (values ??= [...numbers.subarray(0, slot)]).push(value === 0 ? 0 : value);
  }
  return values ?? numbers;
}

function isPlain(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  return value === null || typeof value === 'string' || typeof value === 'boolean';
}

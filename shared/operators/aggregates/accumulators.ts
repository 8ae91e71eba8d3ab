import type { Column } from '../../codec/columns.js';
import type { Fold, Growth, RowPlace, Undo } from '../../query/aggregate.js';
import { areNumbers, columnMaker, firstSlots, gather, isNumbers, listOf, roomFor, scatter } from './columns.js';
import type { Loops } from './generated.js';

export interface LoopedFold extends Fold {
  readonly loops: Loops;
}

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
    private readonly folds: readonly LoopedFold[],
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
    if (length === this.length) return;
    this.length = length;
    let newColumn: (() => Float64Array) | undefined;
    for (const columns of this.columns) {
      for (let part = 0; part < columns.length; part++) {
        const column = columns[part];
        if (Array.isArray(column)) column.length = length;
        else if (length > column.length) {
          newColumn ??= columnMaker(this.numberColumns(), roomFor(length, column.length));
          (columns[part] = newColumn()).set(column);
        }
      }
    }
  }

  /** Adds each row to its slot. `values` has a list of the rows' values for each fold. */
  add(slots: readonly number[], values: readonly (readonly unknown[])[], places: readonly RowPlace[]): void {
    this.folds.forEach(({ add, keepsValues, loops }, at) => {
      const columns = this.columns[at];
      if (keepsValues && !areNumbers(values[at], slots.length)) columns.forEach((_, part) => this.widen(columns, part));
      loops.add(add, columns, slots, values[at], places);
    });
  }

  /** Becomes a copy of the others, and then empty accumulators up to a length. It keeps the room that it has. */
  copy(others: Accumulators, length: number): void {
    this.resize(0);
    this.extend(length);
    this.columns.forEach((columns, at) => {
      const from = others.columns[at];
      if (!isNumbers(columns) || !isNumbers(from)) return this.combine(at, firstSlots(others.length), others);
      columns.forEach((column, part) => column.set(from[part].subarray(0, others.length)));
    });
  }

  /** Makes a fold's accumulator missing. Nothing may be added to it afterwards. */
  lose(at: number, slot: number): void {
    this.widen(this.columns[at], 0);
    (this.columns[at][0] as unknown[])[slot] = undefined;
  }

  /** Merges each of the others, which stay as they are, into its slot. */
  merge(slots: readonly number[], others: Accumulators): void {
    for (let at = 0; at < this.folds.length; at++) this.combine(at, slots, others);
  }

  /** As `merge`, into empty accumulators that are good only for their results, until the others next change. */
  join(slots: readonly number[], others: Accumulators): void {
    this.folds.forEach(({ growth }, at) => {
      if (growth?.join) this.replace(at, slots, others, growth.join);
      else this.combine(at, slots, others);
    });
  }

  /** The half of `merge` that is for accumulators with no `Growth`. */
  mergeFixed(slots: readonly number[], others: Accumulators): void {
    for (let at = 0; at < this.folds.length; at++) if (!this.folds[at].growth) this.combine(at, slots, others);
  }

  /** The other half, which changes the state's accumulators in place and then shares them. Gives what must be stored. */
  grow(slots: readonly number[], held: Accumulators, undo: Undo): Accumulators {
    const changes = this.folds.map(({ growth }, at) => {
      if (!growth) return this.columns[at];
      const changed = [...this.columns[at][0]];
      this.replace(at, slots, held, (added, cell, slot) => {
        const anew = growth.anew?.(cell, added);
        if (anew !== undefined) return anew;
        changed[slot] = growth.grow(cell, added, undo);
        return cell;
      });
      for (const slot of slots) if (this.columns[at][0][slot] === undefined) changed[slot] = undefined;
      return [changed];
    });
    return new Accumulators(this.folds, changes, this.length);
  }

  /** Turns what `grow` gave into whole accumulators again. It uses up the held ones. */
  patch(slots: readonly number[], held: Accumulators): void {
    this.folds.forEach(({ growth }, at) => {
      if (growth) this.replace(at, slots, held, (change, cell) => patched(growth, cell, change));
    });
  }

  /** How many entries of the state they count as, beyond one for each slot. */
  extraEntries(): number {
    let entries = 0;
    for (let at = 0; at < this.folds.length; at++) {
      const { weigh } = this.folds[at];
      const cells = this.columns[at][0];
      for (let slot = 0; weigh && slot < cells.length; slot++)
        if (cells[slot] !== undefined) entries += weigh(cells[slot]);
    }
    return entries;
  }

  /** Takes each of the others in place of what its slot holds. Objects are shared. */
  put(slots: readonly number[], others: Accumulators): void {
    others.columns.forEach((from, at) => {
      this.widenLike(from, at).forEach((into, part) => scatter(from[part], into, slots));
    });
  }

  /** The accumulators of some slots. Objects are shared. */
  pick(slots: readonly number[]): Accumulators {
    const newColumn = columnMaker(this.numberColumns(), slots.length);
    const picked = this.columns.map((columns) => columns.map((column) => gather(column, slots, newColumn)));
    return new Accumulators(this.folds, picked, slots.length);
  }

  /** For a block, in the order of `Folds.ids`. They must be encoded before the next change. */
  stored(first = 0, end = this.length): Column[] {
    const cut: Column[] = [];
    for (const columns of this.columns)
      for (const column of columns)
        cut.push(Array.isArray(column) ? column.slice(first, end) : column.subarray(first, end));
    return cut;
  }

  /** One slot of `stored`. */
  cellsOf(slot: number): unknown[] {
    const cells = new Array<unknown>(this.columns.reduce((sum, { length }) => sum + length, 0));
    let at = 0;
    for (const columns of this.columns) for (const column of columns) cells[at++] = column[slot];
    return cells;
  }

  /** One for each fold, and `missing` for a missing accumulator. */
  resultsOf(slot: number, missing?: null): unknown[] {
    const results = new Array<unknown>(this.folds.length);
    for (let at = 0; at < results.length; at++) {
      const columns = this.columns[at];
      const result = columns[0][slot] === undefined ? undefined : this.folds[at].result(columns, slot);
      results[at] = result === undefined ? missing : result;
    }
    return results;
  }

  /** Every result at once, as a column for each fold, unless one throws or needs converting for JSON. */
  plainResults(): Column[] | undefined {
    try {
      const newColumn = columnMaker(this.folds.length, this.length);
      const results = this.folds.map((fold, at) => plainColumn(fold, this.columns[at], newColumn()));
      return results.every((column) => column !== undefined) ? results : undefined;
    } catch {
      return undefined;
    }
  }

  private numberColumns(): number {
    let count = 0;
    for (const columns of this.columns) for (const column of columns) if (!Array.isArray(column)) count++;
    return count;
  }

  private combine(at: number, slots: readonly number[], others: Accumulators): void {
    const { loops, merge } = this.folds[at];
    loops.merge(merge, this.widenLike(others.columns[at], at), slots, others.columns[at]);
  }

  /** As `combine`, for a fold whose accumulator is one cell. */
  private replace(
    at: number,
    slots: readonly number[],
    others: Accumulators,
    make: (own: unknown, other: unknown, slot: number) => unknown,
  ): void {
    const [into, from] = [this.columns[at][0] as unknown[], others.columns[at][0]];
    for (let row = 0; row < slots.length; row++) {
      const slot = slots[row];
      into[slot] = into[slot] === undefined || from[row] === undefined ? undefined : make(into[slot], from[row], slot);
    }
  }

  /** The fold's columns, able to hold all that these others do. */
  private widenLike(others: readonly Column[], at: number): Column[] {
    const columns = this.columns[at];
    for (let part = 0; part < others.length; part++) if (Array.isArray(others[part])) this.widen(columns, part);
    return columns;
  }

  private widen(columns: Column[], part: number): void {
    const column = columns[part];
    if (!Array.isArray(column)) columns[part] = listOf(column, this.length);
  }
}

function patched(growth: Growth<unknown>, held: unknown, change: unknown): unknown {
  const anew = growth.anew?.(held, change);
  if (anew !== undefined) return anew;
  growth.patch(held, change);
  return held;
}

function plainColumn(
  { result, loops }: LoopedFold,
  columns: readonly Column[],
  numbers: Float64Array,
): Column | undefined {
  const mayMiss = Array.isArray(columns[0]);
  const { length } = numbers;
  let values: unknown[] | undefined;
  for (let slot = mayMiss ? 0 : loops.results(result, columns, numbers); slot < length; slot++) {
    const value = mayMiss && columns[0][slot] === undefined ? null : result(columns, slot);
    if (!isPlain(value)) return undefined;
    // Adding 0 turns -0 into 0, as JSON does for other rows.
    if (!values && typeof value === 'number') numbers[slot] = value + 0;
    else (values ??= listOf(numbers, slot)).push(value === 0 ? 0 : value);
  }
  return values ?? numbers;
}

function isPlain(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value);
  return value === null || typeof value === 'string' || typeof value === 'boolean';
}

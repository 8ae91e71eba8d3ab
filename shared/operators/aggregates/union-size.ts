import { BUDGETS } from '../../ports/budgets.js';
import type { Key } from '../key.js';

/** How far a set has been counted. A set's iterator goes on to the values that are added later. */
interface Reading {
  readonly set: ReadonlySet<Key>;
  readonly values: Iterator<Key>;
  readonly shrinks: number | undefined;
  read: number;
}

/** The size of a union as it was last counted, so that a large one is not counted anew for each batch. */
interface Tally {
  readonly readings: readonly Reading[];
  size: number;
}

/** A few windows can start with the same set, where the panes before it lack the key. */
const TALLIES_PER_SET = 8;
/** By their first set, so that they go when its pane does. */
const tallies = new WeakMap<ReadonlySet<Key>, Tally[]>();
const shrinks = new WeakMap<ReadonlySet<Key>, number>();

/** Call it when values have been taken out of a set. */
export function noteShrunk(set: ReadonlySet<Key>): void {
  shrinks.set(set, (shrinks.get(set) ?? 0) + 1);
}

/** How many values some sets and some single values have between them. */
export function unionSize(sets: readonly ReadonlySet<Key>[], singles: readonly Key[]): number {
  const total = sets.reduce((sum, { size }) => sum + size, 0);
  const areSmall = sets.length !== 1 && total <= Math.max(BUDGETS.talliedValues - 1, singles.length) * sets.length;
  if (areSmall) return countAll(sets, singles);
  const others = singles.filter((value) => !sets.some((set) => set.has(value)));
  return (
    (sets.length === 1 ? sets[0].size : tallied(sets, total)) +
    (others.length < 2 ? others.length : countAll([], others))
  );
}

/** Asked again about the same sets, it looks only at what they have gained. */
function tallied(sets: readonly ReadonlySet<Key>[], total: number): number {
  const known = tallies.get(sets[0]) ?? [];
  const isCurrent = (reading: Reading, at: number): boolean =>
    reading.set === sets[at] && reading.shrinks === shrinks.get(reading.set);
  const tally = known.find(({ readings }) => readings.length === sets.length && readings.every(isCurrent));
  if (!tally) {
    const readings = sets.map((set) => ({ set, values: set.values(), shrinks: shrinks.get(set), read: 0 }));
    readings.forEach(readOn);
    const size = countAll(sets);
    tallies.set(sets[0], [{ readings, size }, ...known].slice(0, TALLIES_PER_SET));
    return size;
  }

  const gains = tally.readings.map(readOn);
  const gained = gains.flat();
  if (gained.length * sets.length > total) return (tally.size = countAll(sets));
  // A value is new if every set that has it has only just gained it.
  const gainers = new Map<Key, number>();
  for (const value of gained) gainers.set(value, (gainers.get(value) ?? 0) + 1);
  for (const [value, count] of gainers) {
    if (sets.reduce((holders, set) => holders + Number(set.has(value)), 0) === count) tally.size++;
  }
  return tally.size;
}

/** It stops short of the iterator's end, after which that would give nothing more. */
function readOn(reading: Reading): Key[] {
  const values: Key[] = [];
  for (; reading.read < reading.set.size; reading.read++) values.push(reading.values.next().value as Key);
  return values;
}

function countAll(sets: readonly ReadonlySet<Key>[], singles?: readonly Key[]): number {
  const all = new Set(singles);
  for (const set of sets) for (const value of set) all.add(value);
  return all.size;
}

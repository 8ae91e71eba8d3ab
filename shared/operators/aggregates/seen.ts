import { BUDGETS } from '../../ports/budgets.js';
import type { Growth } from '../../query/aggregate.js';
import type { Key } from '../key.js';
import { noteShrunk, unionSize } from './union-size.js';

/**
 * The different values of a group: null for none, the value itself for one, a list of a few, or a set. Most groups see
 * few, above all in one batch, and a set takes several times as much memory and as long to make and to store.
 */
export type Seen = Key | Key[] | Set<Key> | Joined;

/** A window's values in each of its panes, which `join` gathers for a result. It is never stored or added to. */
class Joined {
  readonly sets: Set<Key>[] = [];
  readonly others: Key[] = [];
}

function isMany(seen: Seen): seen is Key[] | Set<Key> {
  return typeof seen === 'object' && seen !== null;
}

function isSet(seen: Seen): seen is Set<Key> {
  return isMany(seen) && !Array.isArray(seen);
}

/** The value is not null. It may change and give back the first argument, as `withAll` may. */
export function withValue(seen: Seen, value: Key): Seen {
  if (!isMany(seen)) return seen === null || seen === value ? value : [seen as Key, value];
  if (!Array.isArray(seen)) return seen.add(value);
  return seen.includes(value) || seen.push(value) <= BUDGETS.listedValues ? seen : new Set(seen);
}

export function withAll(seen: Seen, other: Seen): Seen {
  if (!isMany(other)) return other === null ? seen : withValue(seen, other as Key);
  for (const value of other) seen = withValue(seen, value);
  return seen;
}

export function sizeOf(seen: Seen): number {
  if (!isMany(seen)) return seen === null ? 0 : 1;
  if (Array.isArray(seen)) return seen.length;
  return seen instanceof Joined ? unionSize(seen.sets, seen.others) : seen.size;
}

export function valuesIn(seen: Seen): Key[] {
  if (seen instanceof Joined) return valuesIn([...seen.sets, seen.others].reduce<Seen>(withAll, null));
  return isMany(seen) ? [...seen] : seen === null ? [] : [seen];
}

/** In the state only a set is changed in place. A list is copied, so a rollback has the old one. */
export const growth: Growth<Seen> = {
  anew(held, other) {
    if (other === null) return held;
    if (!Array.isArray(held)) return isSet(held) ? undefined : withAll(held, other);
    if (isMany(other) || held.length >= BUDGETS.listedValues) return withAll(held.slice(), other);
    return held.includes(other as Key) ? held : held.toSpliced(held.length, 0, other as Key);
  },
  grow(held, other, undo) {
    const gained = gain(held as Set<Key>, other);
    if (gained !== null) undo.push(() => takeBack(held as Set<Key>, gained));
    return gained;
  },
  patch: withAll,
  join(seen, held) {
    const joined = seen instanceof Joined ? seen : new Joined();
    if (isSet(held)) joined.sets.push(held);
    else joined.others.push(...valuesIn(held));
    return joined;
  },
};

/** Adds the other values to the set, and gives those that were new. */
function gain(set: Set<Key>, other: Seen): Seen {
  if (!isMany(other)) return set.size < set.add(other as Key).size ? other : null;
  let gained: Seen = null;
  for (const value of other) if (set.size < set.add(value).size) gained = withValue(gained, value);
  return gained;
}

function takeBack(set: Set<Key>, gained: Seen): void {
  for (const value of valuesIn(gained)) set.delete(value);
  noteShrunk(set);
}

import { firstSlots } from '../aggregates/columns.js';
import { hashKey, type Key } from '../key.js';

const FIRST_BUCKETS = 8;
const EMPTY = 0;

/**
 * Numbers keys in the order in which they came. With many keys the time goes to waiting for memory. A Map reads each key
 * that it passes, and all of them again when it grows, while this table has their hashes at hand.
 */
export class KeyIndex {
  /** Linear probing, at most half full. A bucket is a hash, and then a slot plus 1 or `EMPTY`. */
  private buckets = new Int32Array(2 * FIRST_BUCKETS);
  /** Keys that it was given are put in the buckets on first use, since many tables are only read in order. */
  private indexed = 0;

  /** It takes over the keys, which must all differ. */
  constructor(readonly keys: Key[] = []) {}

  /** Each key's slot, or -1. */
  find(keys: readonly Key[]): number[] {
    const slots = this.hashesOf(keys);
    for (let row = 0; row < keys.length; row++) slots[row] = this.buckets[this.bucketOf(keys[row], slots[row]) + 1] - 1;
    return slots;
  }

  /** Each key's slot, which for a new key is the next one. */
  claim(keys: readonly Key[]): number[] {
    const slots = this.hashesOf(keys);
    for (let row = 0; row < keys.length; row++) {
      const hash = slots[row];
      const slot = this.buckets[this.bucketOf(keys[row], hash) + 1] - 1;
      slots[row] = slot < 0 ? this.keys.push(keys[row]) - 1 : slot;
      if (slot < 0) this.indexNext(hash);
    }
    return slots;
  }

  /** The same for keys that all differ. The first that a table gets need not be looked up. */
  claimDifferent(keys: readonly Key[]): number[] {
    if (this.keys.length > 0) return this.claim(keys);
    this.keys.length = keys.length;
    for (let row = 0; row < keys.length; row++) this.keys[row] = keys[row];
    return firstSlots(keys.length);
  }

  /** Forgets the keys from that slot on. */
  truncate(length: number): void {
    const { buckets, keys } = this;
    while (this.indexed > length) {
      const key = keys[--this.indexed];
      let at = this.bucketOf(key, hashKey(key));
      buckets[at + 1] = EMPTY;
      // The hole would hide the rest of the run from a search, so those are placed again.
      while (buckets[(at = (at + 2) & (buckets.length - 1)) + 1] !== EMPTY) {
        const entry = buckets[at + 1];
        buckets[at + 1] = EMPTY;
        place(buckets, buckets[at], entry);
      }
    }
    keys.length = length;
  }

  /** All are hashed before any is looked up, which lets the processor wait for several buckets at once. */
  private hashesOf(keys: readonly Key[]): number[] {
    while (this.indexed < this.keys.length) this.indexNext(hashKey(this.keys[this.indexed]));
    const hashes = new Array<number>(keys.length);
    for (let row = 0; row < keys.length; row++) hashes[row] = hashKey(keys[row]);
    return hashes;
  }

  /** Where the key is, or the empty bucket that ends the search. */
  private bucketOf(key: Key, hash: number): number {
    const { buckets, keys } = this;
    const mask = buckets.length - 1;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const entry = buckets[at + 1];
      if (entry === EMPTY || (buckets[at] === hash && keys[entry - 1] === key)) return at;
    }
  }

  private indexNext(hash: number): void {
    const old = this.buckets;
    if (4 * ++this.indexed > old.length) {
      this.buckets = new Int32Array(old.length * (old.length < 8192 ? 8 : 2));
      for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== EMPTY) place(this.buckets, old[at], old[at + 1]);
    }
    place(this.buckets, hash, this.indexed);
  }
}

function place(buckets: Int32Array, hash: number, entry: number): void {
  const mask = buckets.length - 1;
  let at = (hash << 1) & mask;
  while (buckets[at + 1] !== EMPTY) at = (at + 2) & mask;
  buckets[at] = hash;
  buckets[at + 1] = entry;
}

import { BUDGETS } from '../../ports/budgets.js';

/** How many values fell in each bucket. Only `setCount` may change it. */
type Counts = Map<number, number>;

/** For a large histogram, the counts of whole pages of buckets, so that a search need not pass every bucket. */
const pagesOf = new WeakMap<Counts, { readonly width: number; readonly pages: Counts }>();

export function setCount(counts: Counts, bucket: number, count: number): void {
  const paged = pagesOf.get(counts);
  if (paged) addTo(paged.pages, Math.floor(bucket / paged.width), count - (counts.get(bucket) ?? 0));
  if (count === 0) counts.delete(bucket);
  else counts.set(bucket, count);
}

/** The bucket of the value that this fraction of the values does not exceed. */
export function bucketAt(counts: Counts, fraction: number): number | undefined {
  if (counts.size <= BUDGETS.pageBuckets) return search(counts, rankIn(counts, fraction))?.bucket;
  let paged = pagesOf.get(counts);
  if (!paged) {
    pagesOf.set(counts, (paged = { width: BUDGETS.pageBuckets, pages: new Map() }));
    for (const [bucket, count] of counts) addTo(paged.pages, Math.floor(bucket / paged.width), count);
  }
  const { width, pages } = paged;
  const page = search(pages, rankIn(pages, fraction))!;
  let bucket = page.bucket * width;
  for (let { rank } = page; (rank -= counts.get(bucket) ?? 0) > 0;) bucket++;
  return bucket;
}

function addTo(counts: Counts, bucket: number, count: number): void {
  setCount(counts, bucket, (counts.get(bucket) ?? 0) + count);
}

/** Which value the fraction picks, counted from 1 for the least. */
function rankIn(counts: Counts, fraction: number): number {
  let total = 0;
  for (const count of counts.values()) total += count;
  // The margin keeps 0.07 of 100 values at the seventh, though that product rounds to just above 7.
  return Math.max(1, Math.ceil(fraction * total - 1e-9));
}

/** The bucket that holds the value of this rank, and its rank within that. */
function search(counts: Counts, rank: number): { bucket: number; rank: number } | undefined {
  for (const bucket of Float64Array.from(counts.keys()).sort()) {
    const count = counts.get(bucket)!;
    if (rank <= count) return { bucket, rank };
    rank -= count;
  }
  return undefined;
}

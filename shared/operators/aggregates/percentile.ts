import { QueryError } from '../../ports/errors.js';
import type { Aggregate, Aggregator, Growth, NullWhenEmpty } from '../../query/aggregate.js';
import { checkArity, checkOptions, shown } from '../../query/checks.js';
import { bindNumbers, foldOf } from './bind.js';
import { bucketAt, setCount } from './bucket-counts.js';

/** How many values fell in each bucket. Buckets grow by a fixed ratio, as in DDSketch, so merging loses nothing. */
interface Histogram {
  readonly buckets: Map<number, number>;
  least: number;
  greatest: number;
}

/** A change has the new counts of the buckets that it touched. */
const growth: Growth<Histogram> = {
  grow(held, other, undo) {
    const countsOf = (): Histogram => ({
      ...held,
      buckets: new Map([...other.buckets.keys()].map((bucket) => [bucket, held.buckets.get(bucket) ?? 0])),
    });
    const before = countsOf();
    undo.push(() => growth.patch(held, before));
    include(held, other.buckets, other.least, other.greatest);
    return countsOf();
  },
  patch(held, { buckets, least, greatest }) {
    for (const [bucket, count] of buckets) setCount(held.buckets, bucket, count);
    Object.assign(held, { least, greatest });
  },
};

/**
 * The value that this fraction of the values does not exceed, such as 0.99. The answer is within `relativeError` of
 * the true one, by default 1%.
 */
export function approxPercentile<Field extends string>(
  field: Field,
  fraction: number,
  options: { readonly relativeError?: number } = {},
): Aggregate<Field, number, number | NullWhenEmpty> {
  checkArity('approxPercentile()', arguments, 3);
  const { relativeError = 0.01 } = checkOptions('approxPercentile()', options, ['relativeError']);
  if (!(typeof fraction === 'number' && fraction >= 0 && fraction <= 1)) {
    throw new QueryError(`approxPercentile() got ${shown(fraction)}. Give a fraction from 0 to 1, such as 0.99.`);
  }
  if (!(typeof relativeError === 'number' && relativeError >= 0.00001 && relativeError < 1)) {
    throw new QueryError(
      `relativeError is ${shown(relativeError)}. Give a fraction from 0.00001 to below 1, such as 0.01.`,
    );
  }
  const step = Math.log((1 + relativeError) / (1 - relativeError));
  // Lifts the bucket of the smallest double above 0, which leaves the sign free and keeps buckets in value order.
  const lift = Math.ceil(-Math.log(Number.MIN_VALUE) / step) + 1;
  const bucketOf = (value: number): number =>
    value && Math.sign(value) * (Math.ceil(Math.log(Math.abs(value)) / step) + lift);
  const valueOf = (bucket: number): number =>
    Math.sign(bucket) * Math.exp((Math.abs(bucket) - lift) * step) * (1 - relativeError);

  const aggregator: Aggregator<number, Histogram, number | null> = {
    name: `approxPercentile±${relativeError}`,
    create: () => ({ buckets: new Map(), least: Infinity, greatest: -Infinity }),
    add: (histogram, value) => include(histogram, [[bucketOf(value), 1]], value, value),
    merge: (histogram, other) => include(histogram, other.buckets, other.least, other.greatest),
    result: ({ buckets, least, greatest }) => {
      const bucket = bucketAt(buckets, fraction);
      return bucket === undefined ? null : Math.min(greatest, Math.max(least, valueOf(bucket)));
    },
  };
  return bindNumbers(foldOf(aggregator, { growth, weigh: ({ buckets }) => Math.max(0, buckets.size - 1) }), field);
}

function include(
  histogram: Histogram,
  buckets: Iterable<[number, number]>,
  least: number,
  greatest: number,
): Histogram {
  for (const [bucket, count] of buckets)
    setCount(histogram.buckets, bucket, (histogram.buckets.get(bucket) ?? 0) + count);
  histogram.least = Math.min(histogram.least, least);
  histogram.greatest = Math.max(histogram.greatest, greatest);
  return histogram;
}

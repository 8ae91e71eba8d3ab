import type { Block } from '../../codec/blocks.js';
import type { Graph } from '../graph/graph.js';
import type { Item } from '../item.js';
import type { Collector } from '../operator.js';

/** Some of a batch's rows, which lie close together in event time. */
export interface Piece {
  /** The earliest time among them. */
  readonly timeMs: number;
  readonly rows: number;
  /** One for each shard. */
  readonly segments: readonly (readonly Block[])[];
}

interface Bucket {
  timeMs: number;
  rows: number;
  readonly collectors: (Collector | undefined)[];
}

const LEAST_BUCKET_MS = 1000;

/** Collects a batch's rows by event time, so that one old row does not bring the others into the state early. */
export class TimeSorter {
  private readonly buckets = new Map<number, Bucket>();
  private readonly bucketMs: number;

  constructor(
    private readonly graph: Graph,
    bucketMs: number,
  ) {
    this.bucketMs = Math.max(LEAST_BUCKET_MS, bucketMs);
  }

  add(item: Item, shard: number): void {
    const number = Math.floor(item.timeMs / this.bucketMs);
    let bucket = this.buckets.get(number);
    if (!bucket) this.buckets.set(number, (bucket = { timeMs: item.timeMs, rows: 0, collectors: [] }));
    bucket.timeMs = Math.min(bucket.timeMs, item.timeMs);
    bucket.rows++;
    (bucket.collectors[shard] ??= this.graph.collect()).add(item);
  }

  /** Halves the span of the piece whose rows would wait longest in all, until there are enough pieces. */
  pieces(most: number): Piece[] {
    if (this.buckets.size === 0) return [];
    const runs = [runOf([...this.buckets.values()].sort((a, b) => a.timeMs - b.timeMs))];
    while (runs.length < most) {
      const worst = runs.reduce((a, b) => (b.wait > a.wait ? b : a));
      if (worst.wait === 0) break;
      const { buckets } = worst;
      const middleMs = (buckets[0].timeMs + buckets.at(-1)!.timeMs) / 2;
      const at = buckets.findIndex(({ timeMs }) => timeMs > middleMs);
      runs.splice(runs.indexOf(worst), 1, runOf(buckets.slice(0, at)), runOf(buckets.slice(at)));
    }
    return runs.map(({ buckets }) => ({
      timeMs: buckets[0].timeMs,
      rows: buckets.reduce((sum, { rows }) => sum + rows, 0),
      segments: Array.from({ length: this.graph.shards }, (_, shard) => {
        return buckets.flatMap(({ collectors }) => collectors[shard]?.segment() ?? []);
      }),
    }));
  }
}

function runOf(buckets: readonly Bucket[]): { buckets: readonly Bucket[]; wait: number } {
  return { buckets, wait: buckets.reduce((sum, { rows, timeMs }) => sum + rows * (timeMs - buckets[0].timeMs), 0) };
}

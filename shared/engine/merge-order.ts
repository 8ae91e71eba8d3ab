import { decodeBlocks } from '../codec/blocks.js';
import { BUDGETS } from '../ports/budgets.js';
import type { Gathered } from './inbox.js';
import { cursorOf, type ShardHead } from './layout.js';
import type { Segment } from './partition-log.js';
import type { Runtime } from './runtime.js';

/** The segments of one turn. */
export interface Chosen {
  readonly segments: ReadonlyMap<string, readonly Segment[]>;
  /** Others wait for the next turn. */
  readonly leavesSome: boolean;
}

/** A turn's rows may each give a few rows of output before the budget for that is met. */
const OUTPUT_PER_ROW = 4;

/**
 * Takes segments from the partition that is furthest behind in event time first. A backlog is cut into turns, each of
 * which can close as much as it opens.
 */
export function chooseSegments({ plan, geometry }: Runtime, head: ShardHead, gathered: Gathered, most: number): Chosen {
  const queues = [...new Set([...Object.keys(head.cursors), ...gathered.segments.keys()])].map((partition) => ({
    partition,
    promiseMs: cursorOf(head, partition).promiseMs,
    all: gathered.segments.get(partition) ?? [],
    taken: 0,
  }));
  const leastMs = (): number => Math.min(...queues.map(({ promiseMs }) => promiseMs));
  const stopMs = geometry.closes ? leastMs() + Math.max(geometry.leadMs, 2 * plan.triggerMs) : Infinity;
  const mostRows = BUDGETS.turnRows / OUTPUT_PER_ROW / geometry.overlap;

  for (let [count, rows] = [0, 0]; count < most && !(rows >= mostRows && leastMs() > stopMs); count++) {
    const waiting = queues.filter(({ partition, all, taken }) => taken < all.length || gathered.cut.has(partition));
    const [next] = waiting.sort((a, b) => a.promiseMs - b.promiseMs || a.taken - b.taken);
    if (!next || next.taken === next.all.length) break;
    const segment = next.all[next.taken++];
    next.promiseMs = segment.cursor.promiseMs;
    segment.blocks ??= [...decodeBlocks(segment.body)];
    for (const { columns } of segment.blocks) rows += columns[0]?.length ?? 0;
  }
  return {
    segments: new Map(
      queues.flatMap(({ partition, all, taken }) => (taken > 0 ? [[partition, all.slice(0, taken)]] : [])),
    ),
    leavesSome: gathered.cut.size > 0 || queues.some(({ all, taken }) => taken < all.length),
  };
}

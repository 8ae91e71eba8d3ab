import { decodeBlocks } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Segment } from '../log/partition-log.js';
import type { Runtime } from '../runtime.js';
import { arrivedMs, cursorOf, feedersOf } from '../storage/heads.js';
import type { Cursor, ShardHead } from '../storage/layout.js';
import type { Gathered } from './inbox.js';

/** The segments of one turn. */
export interface Chosen {
  readonly segments: ReadonlyMap<string, readonly Segment[]>;
  /** Others wait for the next turn. */
  readonly leavesSome: boolean;
}

/** A turn's rows may each give a few rows of output before the budget for that is met. */
const OUTPUT_PER_ROW = 4;

/** How far a log has come, by what the state waits for: its watermark, or in some replays its last arrival. */
export function paceOf({ geometry }: Runtime, cursor: Cursor): number {
  return geometry.goesByArrival ? arrivedMs(cursor) : cursor.promiseMs;
}

/**
 * Takes segments from the partition that is furthest behind first. A backlog is cut into turns, each of which can close
 * as much as it opens.
 */
export function chooseSegments(runtime: Runtime, head: ShardHead, gathered: Gathered, most: number): Chosen {
  const { plan, geometry } = runtime;
  const queues = [...new Set([...Object.keys(feedersOf(head)), ...gathered.segments.keys()])].map((partition) => ({
    partition,
    paceMs: paceOf(runtime, cursorOf(head, partition)),
    all: gathered.segments.get(partition) ?? [],
    taken: 0,
  }));
  const leastMs = (): number => Math.min(...queues.map(({ paceMs }) => paceMs));
  const isPaced = geometry.closes || geometry.goesByArrival;
  const stopMs = isPaced ? leastMs() + Math.max(geometry.leadMs, 2 * plan.triggerMs) : Infinity;
  const mostRows = BUDGETS.turnRows / OUTPUT_PER_ROW / geometry.overlap;

  for (let [count, rows] = [0, 0]; count < most && !(rows >= mostRows && leastMs() > stopMs); count++) {
    const waiting = queues.filter(({ partition, all, taken }) => taken < all.length || gathered.cut.has(partition));
    const [next] = waiting.sort((a, b) => a.paceMs - b.paceMs || a.taken - b.taken);
    if (!next || next.taken === next.all.length) break;
    const segment = next.all[next.taken++];
    next.paceMs = paceOf(runtime, segment.cursor);
    segment.blocks ??= [...decodeBlocks(segment.body)];
    for (const { columns } of segment.blocks) rows += columns[0]?.length ?? 0;
  }
  // A segment with no rows can only free state.
  for (const queue of queues) while (queue.all[queue.taken]?.body.length === 0) queue.taken++;
  return {
    segments: new Map(
      queues.flatMap(({ partition, all, taken }) => (taken > 0 ? [[partition, all.slice(0, taken)]] : [])),
    ),
    leavesSome: gathered.cut.size > 0 || queues.some(({ all, taken }) => taken < all.length),
  };
}

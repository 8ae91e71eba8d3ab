import { MIN_TIME } from '../../query/time.js';
import type { Ports } from '../runtime.js';
import type { History } from '../storage/layout.js';

/** Producers of history may run a minute apart. The rest is room for the clocks of the hub and the instance. */
export const HISTORY_WAIT_MS = 65_000;
/** An event is history if it arrives more than this after its time, and more than the watermark's delay. */
export const LEAST_HISTORY_AGE_MS = 60_000;

/** Notes that history which arrived at `arrivedMs` has moved the watermark from `beforeMs` to `afterMs`. */
export function withHistory(
  history: History | undefined,
  arrivedMs: number,
  beforeMs: number,
  afterMs: number,
): History {
  const settling = { promiseMs: afterMs, sinceMs: arrivedMs };
  if (!history || arrivedMs - history.lastMs > HISTORY_WAIT_MS)
    return { lastMs: arrivedMs, settledMs: beforeMs, settling };
  if (arrivedMs - history.settling.sinceMs <= HISTORY_WAIT_MS) return { ...history, lastMs: arrivedMs };
  return { lastMs: arrivedMs, settledMs: history.settling.promiseMs, settling };
}

/** History that arrived after this may have more to follow in another partition. */
export function historySinceMs({ clock, waitsForHistory = true }: Ports): number {
  return waitsForHistory ? clock.now() - HISTORY_WAIT_MS : Infinity;
}

/** What a log's head and a cursor on that log have in common. */
export interface PartitionWatermark {
  readonly promiseMs: number;
  readonly history?: History;
}

export function isLoadingHistory({ history }: PartitionWatermark, sinceMs: number): boolean {
  return history !== undefined && history.lastMs > sinceMs;
}

/**
 * The watermark that a partition with nothing unread may take over from the others. While history is loaded, a moment's
 * silence is days of event time, so it is then one that they had reached by `sinceMs` already.
 */
export function watermarkToShare(partitions: readonly PartitionWatermark[], sinceMs: number): number {
  const loading = partitions.filter((each) => isLoadingHistory(each, sinceMs));
  if (loading.length === 0) return Math.max(MIN_TIME, ...partitions.map((each) => each.promiseMs));
  return Math.max(
    ...loading.map((each) => {
      const { settling, settledMs } = each.history!;
      return Math.min(each.promiseMs, settling.sinceMs <= sinceMs ? settling.promiseMs : settledMs);
    }),
  );
}

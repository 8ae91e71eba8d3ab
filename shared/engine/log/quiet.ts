import { MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Feed } from '../feed.js';
import type { LogHead } from '../storage/layout.js';
import { isLoadingHistory } from './history.js';

/** With `closeAfterQuiet`, how far the wall clock lets the watermark go. `MIN_TIME` unless that is past every promise. */
export async function quietPromise(
  feed: Feed,
  partitions: readonly string[],
  heads: readonly LogHead[],
): Promise<number> {
  const { plan, clock } = feed.generation.runtime;
  const { delayMs = 0, closeAfterQuietMs } = plan.watermark ?? {};
  const activeMs = Math.max(...heads.map((head) => head.activeMs));
  if (closeAfterQuietMs === undefined || activeMs === MIN_TIME) return MIN_TIME;
  const quietAtMs = activeMs + closeAfterQuietMs;
  if (clock.now() < quietAtMs || heads.some(({ hold, replay }) => hold ?? replay)) return MIN_TIME;
  if (heads.length > 1 && heads.some((head) => isLoadingHistory(head, feed.raiser.historySinceMs))) return MIN_TIME;

  const promiseMs = await lastWait(feed, heads, clock.now() - delayMs);
  if (heads.some((head) => head.promiseMs >= promiseMs)) return MIN_TIME;
  const areQuiet = await inParallel([...heads.entries()], ([at, head]) =>
    isQuiet(feed, partitions[at], head, quietAtMs),
  );
  return areQuiet.includes(false) ? MIN_TIME : promiseMs;
}

/** No further than there is something to close, so that more of an old stream can still follow. */
async function lastWait({ generation }: Feed, heads: readonly LogHead[], limitMs: number): Promise<number> {
  const { plan, operator } = generation.runtime;
  const closingMs = operator.closingTime(Math.max(...heads.map((head) => head.latestMs)));
  const waiting = generation.shards.filter(({ head }) => head.dueMs <= limitMs);
  if (plan.computation?.kind !== 'state') {
    return waiting.length > 0 || closingMs <= limitMs ? Math.min(limitMs, closingMs) : MIN_TIME;
  }
  let lastMs = closingMs <= limitMs ? closingMs : MIN_TIME;
  for (const shard of waiting) {
    lastMs = Math.max(lastMs, await shard.lastDueMs(limitMs));
    if (!generation.fitsOneInstance()) await shard.unload();
  }
  return lastMs;
}

/** Lag looks like quiet, and so does a file that is still settling. */
async function isQuiet(feed: Feed, partition: string, head: LogHead, quietAtMs: number): Promise<boolean> {
  const isRead = head.enqueuedMs >= quietAtMs || head.sequenceNumber >= (await feed.ends.ask(partition));
  return isRead && !feed.generation.runtime.source.isReceiving?.(partition);
}

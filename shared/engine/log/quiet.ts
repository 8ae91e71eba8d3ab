import type { NamedSource } from '../../query/plan.js';
import { MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Ends } from '../catch-up/ends.js';
import type { Generation } from '../generation.js';
import { logOf } from '../sources.js';
import type { LogHead } from '../storage/layout.js';
import { historySinceMs, isLoadingHistory } from './history.js';

interface Setting {
  readonly generation: Generation;
  readonly ends: Ends;
}

/**
 * With `closeAfterQuiet`, how far the wall clock lets a source's watermark go. `MIN_TIME` unless that is further than
 * it is now. `heads` are those of all sources.
 */
export function quietWatermark(
  setting: Setting,
  source: NamedSource,
  partitions: readonly string[],
  heads: ReadonlyMap<string, LogHead>,
): Promise<number> {
  const own = partitions.map((partition) => heads.get(partition)!);
  return ifQuiet(setting, source, partitions, own, (limitMs) =>
    lastWait(setting.generation, [...heads.values()], limitMs),
  );
}

/** The same for a quiet source that keeps up with the others, which have reached `othersMs`. */
export async function followingWatermark(
  setting: Setting,
  source: NamedSource,
  partitions: readonly string[],
  othersMs: number,
): Promise<number> {
  if (source.watermark?.closeAfterQuietMs === undefined || othersMs === MIN_TIME) return MIN_TIME;
  const { generation } = setting;
  const watermarkBy = async (read: 'head' | 'refresh'): Promise<number> => {
    const heads = await inParallel(partitions, async (partition) => (await generation.log(partition)[read]()).value);
    return ifQuiet(setting, source, partitions, heads, (limitMs) => Math.min(limitMs, othersMs));
  };
  // A head that is out of date may miss the event that ended the quiet.
  return (await watermarkBy('head')) === MIN_TIME ? MIN_TIME : watermarkBy('refresh');
}

async function ifQuiet(
  setting: Setting,
  { watermark }: NamedSource,
  partitions: readonly string[],
  heads: readonly LogHead[],
  watermarkUpTo: (limitMs: number) => Promise<number> | number,
): Promise<number> {
  const { runtime, control } = setting.generation;
  const { plan, clock } = runtime;
  const { delayMs = 0, closeAfterQuietMs } = watermark ?? {};
  const lastMs = Math.max(...heads.map((head) => head.activeMs));
  // One of several sources may never have had an event, and would hold the others for ever.
  const activeMs = lastMs === MIN_TIME && plan.sources.length > 1 ? control.beganMs : lastMs;
  if (closeAfterQuietMs === undefined || activeMs === MIN_TIME) return MIN_TIME;
  const quietAtMs = activeMs + closeAfterQuietMs;
  if (clock.now() < quietAtMs || heads.some(({ hold, replay }) => hold ?? replay)) return MIN_TIME;
  if (heads.length > 1 && heads.some((head) => isLoadingHistory(head, historySinceMs(runtime)))) return MIN_TIME;

  const watermarkMs = await watermarkUpTo(clock.now() - delayMs);
  if (heads.some((head) => head.promiseMs >= watermarkMs)) return MIN_TIME;
  const areQuiet = await inParallel([...heads.entries()], ([at, head]) =>
    isQuiet(setting, partitions[at], head, quietAtMs),
  );
  return areQuiet.includes(false) ? MIN_TIME : watermarkMs;
}

/**
 * The latest watermark, up to a limit, that anything waits for. To go further would make more of an old stream late for
 * nothing.
 */
async function lastWait(generation: Generation, heads: readonly LogHead[], limitMs: number): Promise<number> {
  const { graph, geometry } = generation.runtime;
  const closingMs = graph.closingTime(Math.max(...heads.map((head) => head.latestMs)));
  const waiting = generation.shards.filter(({ head }) => head.dueMs <= limitMs);
  if (!geometry.waitsUnforeseen) {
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
async function isQuiet(
  { generation, ends }: Setting,
  partition: string,
  head: LogHead,
  quietAtMs: number,
): Promise<boolean> {
  const isRead = head.enqueuedMs >= quietAtMs || head.sequenceNumber >= (await ends.ask(partition));
  return isRead && !logOf(generation.runtime.source, partition).isReceiving?.(partition);
}

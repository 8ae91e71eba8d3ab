import type { Observer } from '../ports/progress.js';
import { hasWatermark, sourceAt } from '../query/plan.js';
import { MIN_TIME } from '../query/time.js';
import { hasElapsed, inParallel } from '../tasks/concurrency.js';
import { CatchUp, READ_BUDGET_MS, SKIPPED_AFTER_MS } from './catch-up/catch-up.js';
import { otherSource } from './errors.js';
import type { Feed } from './feed.js';
import { quietWatermark } from './log/quiet.js';
import { bySource } from './sources.js';
import type { LogHead } from './storage/layout.js';

/** A hub's reported end can trail what it has delivered, but hardly for this long. */
const TRAILS_FOR_MS = 60_000;

/** Does what no event will: delivers, reads what the host skipped, raises watermarks, and applies what is overdue. */
export async function runTick(feed: Feed, observer: Observer, isRunning: () => Promise<boolean>): Promise<void> {
  const { generation } = feed;
  const { plan } = generation.runtime;
  await feed.settle();
  const partitions = await generation.partitions({ fresh: true });
  // Reading the heads tells the shards how far each log has come.
  await inParallel(partitions, (partition) => generation.log(partition).refresh());

  // A stopped query finishes what it has logged.
  if (!(await isRunning())) return feed.applyAll(0);

  try {
    const tails = await inParallel(partitions, (partition) => tailOf(feed, partition));
    await new CatchUp(feed, partitions, { goals: new Map(tails.flat()), observer, isRunning }).run();
    if (hasWatermark(plan)) await raiseWatermarks(feed, partitions, isRunning);
  } finally {
    await feed.applyAll(plan.triggerMs);
  }
}

/** The partitions of hubs in which this instance has found overdue events since it was last asked. */
export function takeUnserved({ generation: { runtime }, fetchedFromMs }: Feed): string[] {
  const limitMs = runtime.clock.now() - runtime.hostWaitMs - SKIPPED_AFTER_MS;
  const unserved = [...fetchedFromMs].flatMap(([partition, enqueuedMs]) =>
    sourceAt(runtime.plan, partition).trigger && enqueuedMs < limitMs ? partition : [],
  );
  fetchedFromMs.clear();
  return unserved;
}

/** The partition and its end, as a goal for catching up. Empty if a trigger is reading it. */
async function tailOf(feed: Feed, partition: string): Promise<[string, number][]> {
  const { plan, clock, hostWaitMs } = feed.generation.runtime;
  const { sequenceNumber, readMs, hold, replay } = (await feed.generation.log(partition).head()).value;
  const isLive = sourceAt(plan, partition).trigger && !hold && !replay;
  if (isLive && !hasElapsed(clock, readMs, hostWaitMs + SKIPPED_AFTER_MS)) return [];
  const end = await feed.ends.ask(partition);
  if (end < sequenceNumber && hasElapsed(clock, readMs, TRAILS_FOR_MS))
    await checkSameSource(feed, partition, sequenceNumber - 1);
  return [[partition, end]];
}

/** Throws if the source has yet to reach an event that was read from it, since it must have been made again. */
async function checkSameSource({ generation, ends }: Feed, partition: string, sequenceNumber: number): Promise<void> {
  const { plan, source } = generation.runtime;
  for await (const events of source.read(partition, { sequenceNumber, element: 0 }, sequenceNumber + 1)) {
    if (events.length > 0) return void ends.note(partition, sequenceNumber + 1);
  }
  // The end may have been reported long ago, and the event have expired since.
  if ((await source.extent(partition)).end > sequenceNumber) return;
  throw otherSource(plan.name, sourceAt(plan, partition).label);
}

/** A timer that fires in a quiet stream can set the next, so this goes on for as long as something waits. */
async function raiseWatermarks(
  feed: Feed,
  partitions: readonly string[],
  isRunning: () => Promise<boolean>,
): Promise<void> {
  const { generation, raiser } = feed;
  const { plan, geometry, clock } = generation.runtime;
  const beganMs = clock.now();
  for (let intervalMs = plan.triggerMs; ; intervalMs = 0) {
    const headOf = async (partition: string): Promise<[string, LogHead]> => [
      partition,
      (await generation.log(partition).head()).value,
    ];
    const heads = new Map(await inParallel(partitions, headOf));
    let quietMs = MIN_TIME;
    for (const [source, own] of bySource(plan, partitions)) {
      const sharedMs = raiser.shared(own.map((partition) => heads.get(partition)!));
      const ownQuietMs = await quietWatermark(feed, source, own, heads);
      // Also where no row waits, since only the watermark lets a duplicate check forget.
      const followingMs = await raiser.following(source, own, [...heads.values()]);
      await raiser.raiseAll(own, Math.max(sharedMs, ownQuietMs, followingMs));
      quietMs = Math.max(quietMs, ownQuietMs);
    }
    if (quietMs === MIN_TIME || !geometry.waitsUnforeseen) return;
    await feed.applyAll(intervalMs);
    const isReached = generation.shards.every(({ head }) => head.watermarkMs >= quietMs);
    if (!isReached || hasElapsed(clock, beganMs, READ_BUDGET_MS) || !(await isRunning())) return;
  }
}

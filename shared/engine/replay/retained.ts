import { Intake } from '../../operators/intake/intake.js';
import type { Edge, SourceEvent } from '../../ports/source.js';
import { sourceAt } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Runtime } from '../runtime.js';
import { logOf } from '../sources.js';
import type { Past } from './past.js';

/** What the source still holds of one partition. */
export interface Retained extends Edge {
  readonly partition: string;
  readonly end: number;
  /** It holds every event that earlier generations read. */
  readonly isWhole: boolean;
  /** No event that is gone is later than this. */
  readonly goneMs: number;
}

interface Found extends Edge {
  readonly partition: string;
  readonly end: number;
  readonly aheadMs: number;
}

/** A reader may have to fetch all of these before it gives the first. */
const SAMPLE_EVENTS = 100;

/** Works out how far in event time the events reach that each partition has dropped. */
export async function readRetained(
  runtime: Runtime,
  partitions: readonly string[],
  past: Past | undefined,
): Promise<{ retained: Retained[]; aheadMs: number }> {
  const found = await inParallel(partitions, (partition) => find(runtime, partition, past));
  const aheadMs = Math.max(past?.aheadMs ?? 0, ...found.map((each) => each.aheadMs));
  // Retention goes by age, so an emptied partition that says nothing lost no event after the others' oldest.
  const oldestMsOf = (partition: string): number => {
    const others = found.filter((each) => sourceAt(runtime.plan, each.partition) === sourceAt(runtime.plan, partition));
    return Math.min(runtime.clock.now(), ...others.map(({ goneByMs = MAX_TIME }) => goneByMs));
  };

  const retained = await inParallel(found, async (each): Promise<Retained> => {
    const { partition, wholeFrom, goneByMs } = each;
    const { origin = 0, seen = 0 } = past?.partitions.get(partition) ?? {};
    // What was gone before the query first read is in no row, so no row can come out shorter for it.
    if (wholeFrom === 0 || wholeFrom === origin) return { ...each, isWhole: true, goneMs: MIN_TIME };
    const byArrivalMs = (goneByMs ?? oldestMsOf(partition)) + aheadMs;
    if (wholeFrom < origin) return { ...each, isWhole: true, goneMs: byArrivalMs };

    const isUnread = past?.isOfSameSource === true && seen === origin;
    const markedMs = isUnread ? MIN_TIME : await latestBelow(past, partition, Math.min(wholeFrom, seen));
    const isKnown = markedMs < MAX_TIME;
    const goneReadMs = isKnown && goneByMs === undefined ? markedMs : Math.min(markedMs, byArrivalMs);
    const goneMs = wholeFrom > seen ? Math.max(goneReadMs, byArrivalMs) : goneReadMs;
    return { ...each, isWhole: isUnread, goneMs };
  });
  return { retained, aheadMs };
}

/** No event below the position that the query has read is later than this. `MAX_TIME` if that is not known. */
export async function latestBelow(past: Past | undefined, partition: string, position: number): Promise<number> {
  const { readings = [], marks } = past?.partitions.get(partition) ?? {};
  return (await past?.generation.timeline.latestBelow(partition, position, readings, marks)) ?? MAX_TIME;
}

async function find(runtime: Runtime, partition: string, past: Past | undefined): Promise<Found> {
  const { geometry } = runtime;
  const source = logOf(runtime.source, partition);
  const extent = await source.extent(partition);
  const stated = await source.edge?.(partition);
  // A hub's reported end can trail what it has delivered.
  const end = Math.max(extent.end, stated?.first ?? 0, past?.partitions.get(partition)?.seen ?? 0);
  const first = stated?.first ?? extent.first;
  const needsSample = !stated || (stated.wholeFrom > 0 && geometry.windows !== undefined);
  const sampleEnd = stated ? Math.min(end, first + SAMPLE_EVENTS) : end;
  const events = needsSample ? await firstEvents(runtime, partition, first, sampleEnd) : [];
  const oldest = events.at(0);
  // The reported first event may be gone, and all the others with it.
  const found = oldest?.sequenceNumber ?? end;
  const edge = stated ?? { first: found, wholeFrom: found, goneByMs: oldest?.enqueuedMs };
  return { ...edge, partition, end, aheadMs: edge.wholeFrom > 0 ? await aheadMsOf(runtime, partition, events) : 0 };
}

/** A hub's `locate` moves on with retention, and then passes over events that were to be read. */
export async function stillHolds(runtime: Runtime, partition: string, sequenceNumber: number): Promise<boolean> {
  return (await firstEvents(runtime, partition, sequenceNumber, sequenceNumber + 1)).length > 0;
}

async function firstEvents(
  { source }: Runtime,
  partition: string,
  first: number,
  end: number,
): Promise<readonly SourceEvent[]> {
  for await (const events of source.read(partition, { sequenceNumber: first, element: 0 }, end)) {
    if (events.length > 0) return events;
  }
  return [];
}

/** For gone events that the query has no marks of, the oldest that are left show how fast the senders' clocks ran. */
async function aheadMsOf(
  { plan, graph, geometry, references }: Runtime,
  partition: string,
  events: readonly SourceEvent[],
): Promise<number> {
  if (!geometry.windows) return 0;
  const tables = await references.tablesFor(sourceAt(plan, partition));
  const intake = new Intake({ graph, tables, partition, watermarkMs: MIN_TIME });
  for (const event of events) intake.add(event);
  return intake.aheadMs;
}

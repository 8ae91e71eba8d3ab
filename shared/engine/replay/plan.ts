import { QueryError } from '../../ports/errors.js';
import { shapeOf } from '../../query/describe.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../concurrency.js';
import type { ControlHead, ReplayRange } from '../layout.js';
import type { Problem } from '../problems.js';
import type { Runtime } from '../runtime.js';
import { openSessionsFrom, type Past, readPast } from './past.js';
import { latestBelow, readRetained, type Retained } from './retained.js';

export type Beginning = Omit<ControlHead, 'stateId' | 'generation' | 'retired' | 'stoppedMs'>;

export interface ResetRequest {
  /** `MIN_TIME` for all that the source retains. */
  readonly fromMs: number;
  /** Starts exactly there, and goes ahead although results get worse. */
  readonly force: boolean;
}

/** What a reset would give up, of what the query would otherwise go on to write. */
export type Harm = 'state' | 'open-windows' | 'whole-table';

/** What a reset would do. Working it out changes nothing. */
export interface ReplayPlan {
  readonly beginning: Required<Beginning>;
  readonly past: Past | undefined;
  /** Where it starts, in event time for windows and otherwise by arrival. It may lie before the time asked for. */
  readonly fromMs: number;
  /** The source holds every event that the query has read. */
  readonly isWhole: boolean;
  readonly harm: Harm | undefined;
}

interface Scope {
  readonly fromMs: number;
  readonly emitsFromMs: number;
  readonly harm?: Harm;
}

/** How fast a sender's clock is taken to be at most, where no watermark sets a limit. */
const ASSUMED_CLOCK_SKEW_MS = 3_600_000;

export async function planReplay(
  runtime: Runtime,
  control: ControlHead | undefined,
  problems: readonly Problem[],
  request: ResetRequest,
): Promise<ReplayPlan> {
  const { plan, geometry, clock } = runtime;
  const { identity, partitions } = await partitionsOf(runtime);
  const past = await readPast(runtime, control, identity, problems);
  const { retained, aheadMs } = await readRetained(runtime, partitions, past);
  const lostSourceMs = past?.isOfLostSource && !request.force ? past.latestMs : MIN_TIME;
  const goneMs = Math.max(past?.goneMs ?? MIN_TIME, lostSourceMs, ...retained.map((each) => each.goneMs));
  const isWhole = !past?.isOfLostSource && retained.every((each) => each.isWhole);
  const closedMs = past?.closedMs ?? clock.now() - (plan.watermark?.delayMs ?? 0);

  const scope = geometry.windows
    ? await scopeOfWindows(runtime, request, { past, retained, goneMs, closedMs })
    : scopeWithoutWindows(runtime, request, isWhole);
  const restarts = scope.harm === 'state';
  const starts = await inParallel(retained, (each) =>
    startOf(runtime, each, scope.fromMs, aheadMs, request.force ? undefined : past),
  );
  const ranges = await inParallel([...retained.entries()], async ([at, each]): Promise<[string, ReplayRange]> => {
    const { partition, first, end } = each;
    const { origin = 0, seen = 0, readings = [] } = past?.partitions.get(partition) ?? {};
    const start = starts[at];
    const passedMs = start > first ? Math.min(scope.fromMs, await latestBelow(past, partition, start)) : MIN_TIME;
    const earlierMs = Math.max(each.goneMs, passedMs);
    return [
      partition,
      { end: Math.max(start, end), origin: restarts ? start : Math.min(origin, start), seen, earlierMs, readings },
    ];
  });

  // An event for a window that is neither open nor written must be late, or it would be in no row and no letter.
  const unwrittenMs = geometry.windows?.lastEnd(scope.emitsFromMs - 1) ?? MIN_TIME;
  const keptMs = past?.isUsable && !restarts ? past.watermarkMs : MIN_TIME;
  const watermarkMs = geometry.closes ? Math.max(keptMs, Math.min(closedMs, unwrittenMs)) : MIN_TIME;
  const beginning = {
    shape: shapeOf(plan),
    shards: plan.shards,
    sourceIdentity: identity,
    starts: Object.fromEntries(partitions.map((partition, at) => [partition, starts[at]])),
    emitsFromMs: scope.emitsFromMs,
    beganMs: clock.now(),
    replay: {
      ranges: Object.fromEntries(ranges),
      closedMs,
      watermarkMs,
      goneMs,
      aheadMs,
      restarts,
      isWhole: isWhole && !restarts && scope.fromMs === MIN_TIME,
    },
  };
  return { beginning, past, fromMs: scope.fromMs, isWhole, harm: scope.harm };
}

/** Where a query that has never run begins. */
export async function planStart(runtime: Runtime): Promise<Beginning> {
  const { plan, source, clock } = runtime;
  const { identity, partitions } = await partitionsOf(runtime);
  const { startAt } = plan;
  const starts = await inParallel(partitions, async (partition): Promise<[string, number]> => {
    if (typeof startAt === 'number') return [partition, await source.locate(partition, startAt - leadMsOf(runtime, 0))];
    const { first, end } = await source.extent(partition);
    return [partition, startAt === 'latest' ? end : first];
  });
  return {
    shape: shapeOf(plan),
    shards: plan.shards,
    sourceIdentity: identity,
    starts: Object.fromEntries(starts),
    emitsFromMs: typeof startAt === 'number' ? startAt : MIN_TIME,
    beganMs: clock.now(),
  };
}

async function partitionsOf({ plan, topology }: Runtime): Promise<{ identity: string; partitions: readonly string[] }> {
  const found = await topology.refresh();
  if (found.partitions.length > 0) return found;
  throw new QueryError(`${plan.source.label} has no partitions. Check its name.`);
}

/** The state is dropped, so the range must take in every window that was still open, whatever was asked for. */
async function scopeOfWindows(
  { plan, geometry }: Runtime,
  request: ResetRequest,
  facts: { past: Past | undefined; retained: readonly Retained[]; goneMs: number; closedMs: number },
): Promise<Scope> {
  const { past, retained, goneMs, closedMs } = facts;
  const windows = geometry.windows!;
  const sessionsFromMs = !windows.areSessions ? MAX_TIME : past ? await openSessionsFrom(past) : MIN_TIME;
  const openFromMs = past?.isReplaying ? MIN_TIME : Math.min(sessionsFromMs, windows.firstStart(closedMs));
  // The windows that the last reset left out stay out, unless they are asked for.
  const writtenFromMs = past?.control.emitsFromMs ?? MIN_TIME;
  const sendsTables = plan.mode === 'complete' && !plan.sink.keyed;
  const neededMs = Math.max(writtenFromMs, sendsTables ? MIN_TIME : openFromMs);
  const fromMs = request.force ? request.fromMs : Math.min(request.fromMs, neededMs);
  const emitsFromMs = Math.max(fromMs, windows.startAfter(goneMs));

  // Only the state has what was read of such a window and is gone or passed over.
  const unreadableMs = Math.max(fromMs - 1, ...retained.map(({ goneReadMs }) => goneReadMs));
  const wholeFromMs = windows.startAfter(unreadableMs);
  if (!past?.isUsable || wholeFromMs <= windows.startAfter(writtenFromMs - 1)) return { fromMs, emitsFromMs };
  if (sendsTables) return { fromMs, emitsFromMs, harm: 'whole-table' };
  const losesOpen = windows.areSessions ? sessionsFromMs < emitsFromMs : windows.firstStart(closedMs) < wholeFromMs;
  return { fromMs, emitsFromMs, harm: losesOpen ? 'open-windows' : undefined };
}

/** A running total, custom state and a memory of duplicates for ever each depend on every event since the first. */
function scopeWithoutWindows({ plan }: Runtime, { fromMs, force }: ResetRequest, isWhole: boolean): Scope {
  if (!plan.computation) return { fromMs, emitsFromMs: MIN_TIME };
  const harm = !isWhole || (force && fromMs > MIN_TIME) ? 'state' : undefined;
  return { fromMs: force ? fromMs : MIN_TIME, emitsFromMs: MIN_TIME, harm };
}

/** `past` keeps the start from passing over events that no shard has had. */
async function startOf(
  runtime: Runtime,
  { partition, first }: Retained,
  fromMs: number,
  aheadMs: number,
  past: Past | undefined,
): Promise<number> {
  const { plan, source } = runtime;
  if (fromMs === MIN_TIME || (past && plan.dedupe?.withinWatermark === false)) return first;
  const reachMs = plan.dedupe ? 2 * (plan.watermark?.delayMs ?? 0) : 0;
  const located = await source.locate(partition, fromMs - leadMsOf(runtime, aheadMs) - reachMs);
  return Math.max(first, Math.min(located, past?.partitions.get(partition)?.applied ?? located));
}

/** How long before a window's start its events can have arrived, or a session that it continues. */
function leadMsOf({ plan, geometry: { windows } }: Runtime, aheadMs: number): number {
  if (!windows) return 0;
  const gapMs = windows.areSessions ? windows.lastEnd(0) : 0;
  return Math.max(aheadMs, plan.watermark?.maxClockSkewMs ?? ASSUMED_CLOCK_SKEW_MS) + gapMs;
}

import { QueryError } from '../../ports/errors.js';
import { allShards, dedupeOf, hasWatermark, longestDelayMs, onlyCopies } from '../../query/plan.js';
import { shapeOf } from '../../query/shape.js';
import { MAX_TIME, MIN_TIME, shifted } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Problem } from '../control/problems.js';
import type { Runtime } from '../runtime.js';
import { bySource, logOf } from '../sources.js';
import type { ControlHead, ReplayRange } from '../storage/layout.js';
import { sourceOf } from './estate.js';
import { type Past, readPast } from './past.js';
import { latestBelow, readRetained, type Retained, stillHolds } from './retained.js';
import { dropsUnwritten, type Harm, type ResetRequest, scopeOfWindows, scopeWithoutWindows } from './scope.js';
import { sourceSinceMs } from './unlisted.js';

export type Beginning = Omit<ControlHead, 'stateId' | 'generation' | 'retired' | 'stoppedMs' | 'watchedMs'>;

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

interface StartSetting extends ResetRequest {
  readonly hasUnwritten: boolean | undefined;
  readonly aheadMs: number;
  readonly past: Past | undefined;
}

/** How fast a sender's clock is taken to be at most, where no watermark sets a limit. */
const ASSUMED_CLOCK_SKEW_MS = 3_600_000;

export async function planReplay(
  runtime: Runtime,
  control: ControlHead | undefined,
  problems: readonly Problem[],
  asked: ResetRequest,
): Promise<ReplayPlan> {
  const { plan, geometry, clock } = runtime;
  const { identity, partitions } = await partitionsOf(runtime);
  const found = await readPast(runtime, control, identity, problems);
  const past = found === 'blank' ? undefined : found;
  // A query that has logged nothing has all of its input still to read.
  const fromMs = found === 'blank' && !asked.force ? Math.min(asked.fromMs, startMs(runtime, control)) : asked.fromMs;
  const request = { ...asked, fromMs };
  const { retained, aheadMs } = await readRetained(runtime, partitions, past);
  const lostSourceMs = past?.isOfLostSource && !request.force ? past.latestMs : MIN_TIME;
  const capMs = forcedCapMs(runtime, retained, request);
  const goneMs = Math.min(
    capMs,
    Math.max(past?.goneMs ?? MIN_TIME, lostSourceMs, ...retained.map((each) => each.goneMs)),
  );
  const isWhole = !past?.isOfLostSource && retained.every((each) => each.isWhole);
  const closedMs = past?.closedMs ?? clock.now() - longestDelayMs(plan);

  const scope = geometry.windows
    ? await scopeOfWindows(runtime, request, { past, goneMs, closedMs })
    : scopeWithoutWindows(runtime, request, isWhole, goneMs);
  const restarts = scope.harm === 'state';
  const starts = await inParallel(retained, (each) =>
    startOf(runtime, each, { ...request, fromMs: scope.fromMs, hasUnwritten: scope.hasUnwritten, aheadMs, past }),
  );
  const ranges = await inParallel([...retained.entries()], async ([at, each]): Promise<[string, ReplayRange]> => {
    const { partition, first, end } = each;
    const { origin = 0, seen = 0, counted = 0, readings = [] } = past?.partitions.get(partition) ?? {};
    const start = starts[at];
    const passedMs = start > first ? Math.min(scope.fromMs, await latestBelow(past, partition, start)) : MIN_TIME;
    const earlierMs = Math.max(Math.min(capMs, each.goneMs), passedMs);
    const lost = past?.isOfSameSource ? Math.max(0, first - seen) : 0;
    return [
      partition,
      {
        end: Math.max(start, end),
        origin: restarts ? start : Math.min(origin, start),
        seen,
        counted,
        lost,
        earlierMs,
        readings,
      },
    ];
  });

  // An event for a window that is neither open nor written must be late, or it would be in no row and no letter.
  const unwrittenMs =
    scope.emitsFromMs === MIN_TIME
      ? MIN_TIME
      : shifted(geometry.windows?.lastEnd(scope.emitsFromMs - 1) ?? MIN_TIME, geometry.forwardMs);
  const keptMs = past && !restarts ? past.watermarkMs : MIN_TIME;
  const watermarkMs = geometry.closes ? Math.max(keptMs, Math.min(closedMs, unwrittenMs)) : MIN_TIME;
  const shape = shapeOf(plan);
  const keepsSource = control && sourceOf(control) === sourceOf({ shape, sourceIdentity: identity });
  const beginning = {
    shape,
    shards: allShards(plan),
    sourceIdentity: identity,
    starts: Object.fromEntries(partitions.map((partition, at) => [partition, starts[at]])),
    emitsFromMs: scope.emitsFromMs,
    beganMs: clock.now(),
    hasLedger: hasLedger(control, past, retained),
    sourceSinceMs: keepsSource ? sourceSinceMs(control) : clock.now(),
    replay: {
      ranges: Object.fromEntries(ranges),
      closedMs,
      openFromMs: scope.openFromMs,
      watermarkMs,
      goneMs,
      aheadMs: capMs < MAX_TIME ? Math.min(aheadMs, ASSUMED_CLOCK_SKEW_MS) : aheadMs,
      rowsFromMs: rowsFromMs(runtime, retained, scope.fromMs),
      restarts,
      isForced: request.force,
      isWhole: isWhole && !restarts && scope.fromMs === MIN_TIME,
    },
  };
  const harm = scope.harm ?? (dropsUnwritten(scope, retained, past) ? 'unwritten' : undefined);
  return { beginning, past, fromMs: scope.fromMs, isWhole, harm };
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
    shards: allShards(plan),
    sourceIdentity: identity,
    starts: Object.fromEntries(starts),
    emitsFromMs: typeof startAt === 'number' ? startAt : MIN_TIME,
    hasLedger: true,
    beganMs: clock.now(),
  };
}

/** Without one, a replay removes what it finds in the sink. So a new source starts one, or the old source's rows would go. */
function hasLedger(control: ControlHead | undefined, past: Past | undefined, retained: readonly Retained[]): boolean {
  if (past) return past.control.hasLedger === true || !past.isOfSameSource;
  return control?.hasLedger === true && retained.every(({ end }) => end === 0);
}

function startMs({ plan: { startAt }, clock }: Runtime, control: ControlHead | undefined): number {
  return startAt === 'earliest' ? MIN_TIME : startAt === 'latest' ? (control?.beganMs ?? clock.now()) : startAt;
}

async function partitionsOf({ plan, topology }: Runtime): Promise<{ identity: string; partitions: readonly string[] }> {
  const found = await topology.refresh();
  const empty = plan.sources.find((source) => !bySource(plan, found.partitions).has(source));
  if (!empty) return found;
  throw new QueryError(`${empty.label} has no partitions. Check its name.`);
}

/**
 * Where a partition's replay starts. Unless forced, that takes in all that the shards have not had or a duplicate check
 * needs.
 */
async function startOf(runtime: Runtime, { partition, first }: Retained, setting: StartSetting): Promise<number> {
  const { plan, source, geometry } = runtime;
  const { fromMs, aheadMs, force, past } = setting;
  if (fromMs === MIN_TIME || (!force && dedupeOf(plan)?.withinWatermark === false)) return first;
  const located = await source.locate(partition, fromMs - leadMsOf(runtime, aheadMs) - geometry.duplicatesApartMs);
  if (located > first && !logOf(source, partition).edge && !(await stillHolds(runtime, partition, located - 1)))
    return first;
  if (force || !past?.isOfSameSource) return Math.max(first, located);
  const { applied = 0, own = [0] } = past.partitions.get(partition) ?? {};
  return Math.max(first, Math.min(located, setting.hasUnwritten ? own[0] : applied));
}

/** With no watermark, one gone event that was dated years ahead would otherwise keep every window from being written. */
function forcedCapMs({ plan, clock }: Runtime, retained: readonly Retained[], { force }: ResetRequest): number {
  if (!force || hasWatermark(plan)) return MAX_TIME;
  const arrivals = retained.flatMap(({ wholeFrom, goneByMs = clock.now() }) => (wholeFrom > 0 ? [goneByMs] : []));
  return Math.max(MIN_TIME, ...arrivals.map((ms) => Math.min(clock.now(), ms + ASSUMED_CLOCK_SKEW_MS)));
}

/**
 * The arrival time from which a duplicate check writes rows. Before it, a row could be the duplicate of one that is not
 * read.
 */
function rowsFromMs({ plan, geometry }: Runtime, retained: readonly Retained[], fromMs: number): number {
  if (!onlyCopies(plan) || !dedupeOf(plan)) return MIN_TIME;
  const edges = retained.flatMap(({ isWhole, goneByMs }) => (isWhole || goneByMs === undefined ? [] : [goneByMs]));
  return Math.max(fromMs, ...edges.map((ms) => ms + geometry.duplicatesApartMs));
}

/** How long before a window's start its events can have arrived, or a session that it continues. */
function leadMsOf({ plan, geometry: { windows, hasWindows, gapMs, backMs } }: Runtime, aheadMs: number): number {
  if (!windows && !hasWindows) return 0;
  const skews = plan.sources.map(({ watermark }) => watermark?.maxClockSkewMs ?? ASSUMED_CLOCK_SKEW_MS);
  return Math.max(aheadMs, ...skews) + gapMs + backMs;
}

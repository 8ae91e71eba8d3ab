import { rowsCanLeave } from '../../operators/output/emitter.js';
import { computationOf, dedupeOf, hasWatermark, joinsOf, onlyCopies, type Plan } from '../../query/plan.js';
import { renamesRows } from '../../query/shape.js';
import { formatTime, MIN_TIME } from '../../query/time.js';
import type { Runtime } from '../runtime.js';
import { leftoversOf } from './leftovers.js';
import type { ReplayPlan } from './plan.js';
import { firstStartFrom } from './reach.js';
import type { Harm, ResetRequest } from './scope.js';

/** What a reset would do, as the route and `--json` give it. Times are ISO 8601 UTC. */
export interface ResetPreview {
  readonly query: string;
  /** The time that was asked for, or null for all that the source retains. */
  readonly from: string | null;
  /** Windows that start at or after this are computed again. Null if all are, or if the query has none. */
  readonly windowsFrom: string | null;
  /** How many events, or files, it reads. */
  readonly events: number;
  /** Sentences: what it computes again, what it cannot and leaves as it is, and what would get worse. */
  readonly recomputes: readonly string[];
  readonly keeps: readonly string[];
  readonly loses: readonly string[];
  /** Sentences on earlier rows that would stay in the sink beside the new ones. Deleting those first avoids this. */
  readonly leftovers: readonly string[];
  /** Something would get worse, so the reset is refused unless it is forced. */
  readonly needsForce: boolean;
}

export function previewOf(runtime: Runtime, request: ResetRequest, replay: ReplayPlan): ResetPreview {
  const { plan, geometry } = runtime;
  const { starts, emitsFromMs, replay: found } = replay.beginning;
  const { windows } = geometry;
  const windowsFromMs = windows ? firstStartFrom(windows, emitsFromMs) : MIN_TIME;
  const words = windows ? aboutWindows(runtime, request, replay, windowsFromMs) : aboutOthers(runtime, request, replay);
  const leftovers = leftoversOf(runtime, replay);
  // Open windows are lost already if the state that had them cannot be read.
  const harms = replay.harm === 'open-windows' ? replay.past?.isOfSameSource === true : replay.harm !== undefined;
  return {
    query: plan.name,
    from: formatTime(request.fromMs),
    windowsFrom: formatTime(windowsFromMs),
    events: Object.entries(found.ranges).reduce((sum, [partition, { end }]) => sum + end - starts[partition], 0),
    recomputes: [...words.recomputes, ...(words.recomputes.length > 0 ? caveats(runtime) : [])],
    keeps: [...words.keeps, 'Dead letters that it does not count stay dead letters.'],
    loses: [
      ...(replay.harm ? [describeHarm(runtime, replay.harm, replay, windowsFromMs)] : []),
      ...lesserLosses(runtime, replay),
    ],
    leftovers: leftovers.sentences,
    needsForce: harms || leftovers.needsForce,
  };
}

/** Losses that need no force, since they would happen however the query went on. */
function lesserLosses(runtime: Runtime, { beginning, isWhole, past }: ReplayPlan): string[] {
  const { plan } = runtime;
  const isRenamed = past !== undefined && renamesRows(past.control.shape, beginning.shape);
  const lost = Object.values(beginning.replay.ranges).reduce((sum, range) => sum + range.lost, 0);
  const hearsNoRemovals = !plan.sink.keyed && plan.mode !== 'complete' && (isRenamed || rowsCanLeave(plan));
  return [
    ...(hearsNoRemovals
      ? [
          `${plan.sink.label} gets the rows in the range again under a new generation, and is not told which earlier rows are no longer part of the result. Its receiver must drop those of earlier generations in the range.`,
        ]
      : []),
    ...(lost > 0 ? [`The source has dropped events before the query read them: ${lost.toLocaleString('en-US')}.`] : []),
    ...(dedupeOf(plan)?.withinWatermark === false && !isWhole
      ? ['dropDuplicates forgets the values of events that the source no longer has.']
      : []),
  ];
}

/** What a query takes from the present, and so may differ from what it took the first time. */
function caveats({ plan }: Runtime): string[] {
  return [
    ...(joinsOf(plan).length > 0 ? ['Events are joined with the reference data as it is now.'] : []),
    ...(plan.nodes.some(({ kind }) => kind === 'state')
      ? [
          `Processing-time timers${hasWatermark(plan) ? '' : ' and expireAfter'} go by a clock that follows the events, so rows that depend on them can differ.`,
        ]
      : []),
  ];
}

interface Words {
  readonly recomputes: string[];
  readonly keeps: string[];
}

function aboutWindows(
  { geometry }: Runtime,
  request: ResetRequest,
  { beginning, fromMs }: ReplayPlan,
  windowsFromMs: number,
): Words {
  if (geometry.windows!.areRows) return aboutRows(request, windowsFromMs, beginning.emitsFromMs > fromMs);
  const noun = geometry.windows!.areSessions ? 'session' : 'window';
  const from = formatTime(windowsFromMs);
  const recomputes = [
    `Every ${noun}${from ? ` that starts at or after ${from}` : ''}, with the events that came late.`,
  ];
  if (windowsFromMs < request.fromMs) {
    recomputes.push(
      `That reaches back before ${formatTime(request.fromMs)}, to take in the ${noun}s that are still open.`,
    );
  }
  if (!from) return { recomputes, keeps: [] };
  const why =
    beginning.emitsFromMs > fromMs ? 'the source no longer has all of their events' : 'they are not asked for';
  return { recomputes, keeps: [`The rows of ${noun}s that start before ${from} stay as they are, since ${why}.`] };
}

function aboutRows(request: ResetRequest, fromMs: number, isCutShort: boolean): Words {
  const from = formatTime(fromMs);
  const recomputes = [
    `Every row${from ? ` whose event time is ${from} or later` : ''}, with the events that came late.`,
  ];
  if (fromMs < request.fromMs) {
    recomputes.push(
      `That reaches back before ${formatTime(request.fromMs)}, to take in the rows that have yet to come out.`,
    );
  }
  const why = isCutShort ? 'the sources no longer have all the events that they depend on' : 'they are not asked for';
  return { recomputes, keeps: from ? [`Earlier rows stay as they are, since ${why}.`] : [] };
}

function aboutOthers({ plan }: Runtime, request: ResetRequest, { fromMs, harm, isWhole }: ReplayPlan): Words {
  if (onlyCopies(plan)) {
    const which =
      fromMs === MIN_TIME
        ? 'that the source retains'
        : `that arrived at or after ${formatTime(fromMs)}, or is still unread`;
    const keeps = fromMs > MIN_TIME || !isWhole ? ['The rows of earlier events stay as they are.'] : [];
    return { recomputes: [`The rows of every event ${which}.`], keeps };
  }
  if (harm) return { recomputes: [], keeps: [] };
  const what = { totals: 'Every running total', custom: 'All custom state and its rows', other: 'The whole result' }[
    stateOf(plan)
  ];
  const recomputes = [`${what}, from the first event, since the source still has them all.`];
  if (request.fromMs > MIN_TIME)
    recomputes.push(
      `That reaches back before ${formatTime(request.fromMs)}, as each result depends on all earlier events.`,
    );
  return { recomputes, keeps: [] };
}

function describeHarm(
  { plan, geometry }: Runtime,
  harm: Harm,
  { isWhole, fromMs }: ReplayPlan,
  windowsFromMs: number,
): string {
  const before = `start before ${formatTime(windowsFromMs)}`;
  if (harm === 'unwritten')
    return 'Some events that the source no longer has may be in no row and no dead letter yet. They would be dropped.';
  if (harm === 'whole-table')
    return `${plan.sink.label} gets whole tables, and these would lack the windows that ${before}.`;
  if (harm === 'open-windows' && geometry.windows!.areRows) {
    return `Rows from before ${formatTime(windowsFromMs)} may have yet to come out, and cannot be computed from what is read. What is left of them would become dead letters.`;
  }
  if (harm === 'open-windows') {
    return `Windows that ${before} may still be open, and cannot be computed whole. They would get no more rows, and what is left of each would become a dead letter.`;
  }
  const cause = isWhole
    ? `events before ${formatTime(fromMs)} are not read`
    : 'the source no longer has their first events';
  const stale = 'A row that it does not write again would keep its old value.';
  if (stateOf(plan) === 'other') {
    return `The query keeps state that depends on all earlier events, and that cannot be computed again, as ${cause}. It would start from nothing, and its rows would replace those in the sink. ${stale}`;
  }
  return stateOf(plan) === 'custom'
    ? `The keys' custom state cannot be computed again, as ${cause}. It would start from nothing, and its rows would replace those in the sink. ${stale}`
    : `The running totals cannot be computed again, as ${cause}. They would start from zero, and replace the totals in the sink. ${stale}`;
}

function stateOf(plan: Plan): 'totals' | 'custom' | 'other' {
  const computation = plan.isSimple ? computationOf(plan) : undefined;
  return computation?.kind === 'state' ? 'custom' : computation && !computation.window ? 'totals' : 'other';
}

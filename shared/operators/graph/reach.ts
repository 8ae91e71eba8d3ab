import { historyOf } from '../../query/flows/over.js';
import { type Bound, branchesOf, isNode, type Node } from '../../query/graph.js';
import { delayOf, type Plan } from '../../query/plan.js';
import { END_OF_INPUT, MIN_TIME } from '../../query/time.js';
import type { Window } from '../../query/windows.js';
import { panesOf } from '../windows/panes-of.js';

/** How far apart in event time a row and the rows that it is made from can lie. */
export interface Reach {
  /** A row can depend on one that is this much earlier, */
  readonly backMs: number;
  /** or this much later. */
  readonly forwardMs: number;
  /** The earliest row that can depend on one of this time or later. */
  readonly firstReached: (timeMs: number) => number;
  /**
   * At a watermark of the sources, all that lies before this has come out. It can be the earlier of the two, since a row
   * that no further event can reach may still wait for the watermark.
   */
  readonly firstOpen: (watermarkMs: number) => number;
}

const same = (timeMs: number): number => timeMs;
export const NO_REACH: Reach = { backMs: 0, forwardMs: 0, firstReached: same, firstOpen: same };

const DAY_MS = 86_400_000;
const MOST_DAYS = { day: 1, week: 7, month: 31 };

/** From the events to the input of the last operator. Undefined unless time bounds every operator on the way. */
export function reachOfGraph(plan: Plan): Reach | undefined {
  const { nodes } = plan;
  const own = nodes.slice(0, -1).map((node) => reachOfNode(plan, node));
  if (!own.every((reach) => reach !== undefined)) return undefined;

  const links = nodes.flatMap(branchesOf).flatMap(({ times }) => times);
  const usesOwnTimes = nodes.flatMap(branchesOf).every(({ times }) => times[0].column === 0);
  if (!usesOwnTimes || links.some(({ shiftMs }) => shiftMs !== 0)) {
    // A time column can come from anywhere in the graph, so all of it counts.
    const shiftsMs = nodes.reduce(
      (sum, node) =>
        sum + Math.max(...branchesOf(node).flatMap(({ times }) => times.map(({ shiftMs }) => Math.abs(shiftMs)))),
      0,
    );
    const total = (part: 'backMs' | 'forwardMs'): number => own.reduce((sum, reach) => sum + reach[part], shiftsMs);
    return within(total('backMs'), total('forwardMs'));
  }

  const reaches: Reach[] = [];
  for (const node of nodes) {
    const inputs = branchesOf(node).map(({ from }) => (isNode(from) ? reaches[nodes.indexOf(from)] : NO_REACH));
    const { backMs, forwardMs, firstReached } = own.at(reaches.length) ?? NO_REACH;
    const heldBackMs = Math.max(...inputs.map((each) => each.forwardMs));
    reaches.push({
      backMs: backMs + Math.max(...inputs.map((each) => each.backMs)),
      forwardMs: forwardMs + heldBackMs,
      firstReached: remembering((timeMs) => firstReached(Math.min(...inputs.map((each) => each.firstReached(timeMs))))),
      firstOpen: remembering((watermarkMs) =>
        node.kind === 'write'
          ? Math.min(...inputs.map((each) => each.firstOpen(watermarkMs)))
          : firstReached(watermarkMs - heldBackMs),
      ),
    });
  }
  return reaches.at(-1);
}

export function lengthOf(window: Window): number {
  if (window.kind !== 'calendar') return window.kind === 'fixed' ? window.sizeMs : window.gapMs;
  // A change of the clocks makes one longer.
  return (window.count * MOST_DAYS[window.unit] + 1 / 12) * DAY_MS;
}

function reachOfNode(plan: Plan, node: Node): Reach | undefined {
  switch (node.kind) {
    case 'dedupe':
      return node.withinWatermark ? within(2 * delayOf(plan, node), 0) : undefined;
    case 'aggregate':
    case 'rank':
      return node.window === 'same' ? NO_REACH : reachOfWindow(node.window);
    case 'fill':
      return within(node.forMs + lengthOf(node.window), 0);
    case 'join': {
      const apartMs = Math.max(...node.bounds.map(lengthOfBound));
      return within(apartMs, apartMs);
    }
    case 'as-of':
      return within(node.withinMs, 0);
    case 'over':
      return historyOf(node).isForEver ? undefined : within(historyOf(node).ms, 0);
    default:
      return undefined;
  }
}

/** A window's row has the time of its last millisecond. */
function reachOfWindow(window: Window | undefined): Reach | undefined {
  if (!window || window.kind === 'session') return undefined;
  const panes = panesOf(window);
  const firstReached = (timeMs: number): number => {
    const [first] = panes.windows(timeMs, timeMs);
    return first.endMs - 1;
  };
  return { backMs: lengthOf(window), forwardMs: 0, firstReached, firstOpen: firstReached };
}

function lengthOfBound(bound: Bound | undefined): number {
  if (bound?.kind === 'offset') return Math.abs(bound.ms);
  return bound?.kind === 'window' ? lengthOf(bound.window) : Infinity;
}

function within(backMs: number, forwardMs: number): Reach | undefined {
  const firstReached = remembering((timeMs) => timeMs - forwardMs);
  return backMs === Infinity ? undefined : { backMs, forwardMs, firstReached, firstOpen: firstReached };
}

/** Keeps the last answer, since a node with two readers is asked twice. `MIN_TIME` and `END_OF_INPUT` stay as they are. */
function remembering(move: (timeMs: number) => number): (timeMs: number) => number {
  let last = [NaN, NaN];
  return (timeMs) => {
    if (timeMs <= MIN_TIME || timeMs >= END_OF_INPUT) return timeMs;
    if (timeMs !== last[0]) last = [timeMs, move(timeMs)];
    return last[1];
  };
}

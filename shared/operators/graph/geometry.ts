import { keepsUnmatched } from '../../query/flows/join.js';
import { branchesOf, type Flow, isNode, type Node, timeOrigins } from '../../query/graph.js';
import { longestDelayMs, type Plan } from '../../query/plan.js';
import { MIN_TIME } from '../../query/time.js';
import type { Window } from '../../query/windows.js';
import { panesOf } from '../windows/panes-of.js';
import { modeOf } from './create-operator.js';
import { lengthOf, NO_REACH, type Reach, reachOfGraph } from './reach.js';

/** Where a query's windows lie in time. A session's own bounds are not known without its key's other rows. */
export interface Windows {
  readonly areSessions: boolean;
  /** The result has no windows, and each row stands for one of a millisecond. */
  readonly areRows?: boolean;
  /** The start of the first window that can hold this time, or for a session that it can extend. */
  firstStart(timeMs: number): number;
  /** The end of the last window that this time opens. */
  lastEnd(timeMs: number): number;
  /** The least start of a window that no row up to this time can belong to. */
  startAfter(timeMs: number): number;
  /** A later time, such that `startAfter` is the same or nearly so for all times in between. */
  nextStep(timeMs: number): number;
}

/** What the engine must know of a query's use of time, to pace it and to plan a replay. */
export interface Geometry extends Reach {
  /**
   * Those of the result, if time bounds what a row depends on. Where the last operator has none, each row is taken for a
   * window of one millisecond. `Reach` then says how the operators before it widen them.
   */
  readonly windows: Windows | undefined;
  /** The watermark makes rows late and frees state, so the order in which a backlog is read matters. */
  readonly closes: boolean;
  /** Nothing closes, and yet the result depends on the order in which rows arrived. */
  readonly goesByArrival: boolean;
  /** It has timers or bounds in fields, so only its state can tell what the watermark has left to close. */
  readonly waitsUnforeseen: boolean;
  /** Some operator has windows, which a start in their middle would leave short. */
  readonly hasWindows: boolean;
  /** The longest gap of its sessions, or 0. */
  readonly gapMs: number;
  /** How far after a row a duplicate check may drop another, unless it remembers for ever. */
  readonly duplicatesApartMs: number;
  /** How far in event time one partition may be read ahead of another, for the state to grow by half at most. */
  readonly leadMs: number;
  /** The most windows that one row counts in. */
  readonly overlap: number;
}

const DAY_MS = 86_400_000;
const LEAST_STEP_MS = 1000;
const ROW_STEP_MS = 10_000;

export function geometryOf(plan: Plan): Geometry {
  const { nodes, isSimple } = plan;
  const delayMs = longestDelayMs(plan);
  const closes = nodes.some((node) => closesIn(plan, node));
  const allWindows = nodes.flatMap((node) => windowIn(node) ?? []);
  const keepsRows = nodes.some((node) => node.kind !== 'aggregate' && closesIn(plan, node));
  const shortestMs = Math.min(...allWindows.map((each) => (each.kind === 'calendar' ? DAY_MS : lengthOf(each))));
  const reach = isSimple ? NO_REACH : reachOfGraph(plan);
  const windows = reach && windowsOfResult(plan, closes);
  return {
    ...((windows && reach) ?? NO_REACH),
    windows,
    closes,
    goesByArrival: !closes && nodes.some(dependsOnOrder),
    waitsUnforeseen: nodes.some(
      (node) => node.kind === 'state' || (node.kind === 'join' && node.bounds.some((each) => each?.kind === 'field')),
    ),
    hasWindows: allWindows.length > 0,
    gapMs: Math.max(0, ...allWindows.map((each) => (each.kind === 'session' ? each.gapMs : 0))),
    duplicatesApartMs: nodes.some(({ kind }) => kind === 'dedupe') ? 2 * delayMs : 0,
    leadMs: Math.max(delayMs, keepsRows || shortestMs === Infinity ? 0 : shortestMs) / 2,
    overlap: Math.max(
      1,
      ...allWindows.map((each) => (each.kind === 'fixed' ? Math.ceil(each.sizeMs / each.slideMs) : 1)),
    ),
  };
}

export function dependsOnOrder({ kind }: Node): boolean {
  return kind === 'dedupe' || kind === 'state';
}

export function windowIn(node: Node): Window | undefined {
  return 'window' in node && node.window !== 'same' ? node.window : undefined;
}

/** Whether the watermark frees some of a node's state. */
function closesIn(plan: Plan, node: Node): boolean {
  if (node.inputs.some(({ timing }) => timing !== 'watermark')) return false;
  switch (node.kind) {
    case 'aggregate':
      return node.window !== undefined && modeOf(plan, node) !== 'complete';
    case 'dedupe':
      return node.withinWatermark;
    case 'join':
      return node.bounds.some((bound) => bound !== undefined);
    case 'rank':
      return node.window !== undefined;
    default:
      return node.kind !== 'write';
  }
}

function windowsOfResult(plan: Plan, closes: boolean): Windows | undefined {
  const last = plan.nodes.at(-1)!;
  const window = windowIn(last);
  // A replay finds events by the time that they had at their source, which tells nothing of a time set later.
  const isRetimed = plan.nodes.flatMap(branchesOf).some(({ from, steps }) => {
    return steps.filter(({ kind }) => kind === 'time').length > (isNode(from) ? 0 : 1);
  });
  if (isRetimed || (window?.kind === 'session' && (window.maxDurationMs ?? !plan.isSimple))) return undefined;
  if (plan.isSimple) return window && windowsOf(window);
  if (!closes || plan.mode === 'complete' || last.inputs[0].timing !== 'watermark') return undefined;
  if (last.kind !== 'write') return window && windowsOf(window);
  if (mayLackTime(last.inputs[0], 0)) return undefined;
  const next = unlessNone((timeMs) => timeMs + 1);
  const nextStep = unlessNone((timeMs) => timeMs + ROW_STEP_MS);
  return {
    areSessions: false,
    areRows: true,
    firstStart: (timeMs) => timeMs,
    lastEnd: next,
    startAfter: next,
    nextStep,
  };
}

/** An outer join's row has no time for its missing side, and SQL can have a later join go by that one. */
function mayLackTime({ branches }: Flow, at: number): boolean {
  return branches.some(({ from, times }) => {
    if (!isNode(from)) return false;
    const { column } = times[at];
    return timeOrigins(from, column).some(
      (origin) =>
        (from.kind === 'join' && column > 0 && keepsUnmatched(from.type, 1 - origin.input)) ||
        mayLackTime(from.inputs[origin.input], origin.column),
    );
  });
}

function windowsOf(window: Window): Windows {
  if (window.kind === 'session') {
    const { gapMs } = window;
    return {
      areSessions: true,
      firstStart: unlessNone((timeMs) => timeMs - gapMs),
      lastEnd: unlessNone((timeMs) => timeMs + gapMs),
      startAfter: unlessNone((timeMs) => timeMs + gapMs + 1),
      nextStep: unlessNone((timeMs) => timeMs + Math.max(LEAST_STEP_MS, gapMs / 8)),
    };
  }
  const panes = panesOf(window);
  const overlapMs = window.kind === 'fixed' ? window.sizeMs - window.slideMs : 0;
  const startAfter = unlessNone((timeMs) => panes.lastEnd(timeMs) - overlapMs);
  const isFine = window.kind === 'fixed' && window.slideMs < LEAST_STEP_MS;
  return {
    areSessions: false,
    firstStart: unlessNone((timeMs) => {
      const [first] = panes.windows(timeMs, timeMs);
      return first.startMs;
    }),
    lastEnd: unlessNone((timeMs) => panes.lastEnd(timeMs)),
    startAfter,
    nextStep: isFine ? unlessNone((timeMs) => timeMs + LEAST_STEP_MS) : startAfter,
  };
}

/** `MIN_TIME` stands for no time at all, and stays so. */
function unlessNone(move: (timeMs: number) => number): (timeMs: number) => number {
  return (timeMs) => (timeMs <= MIN_TIME ? MIN_TIME : move(timeMs));
}

import type { Plan } from '../query/plan.js';
import { MIN_TIME } from '../query/time.js';
import type { Window } from '../query/windows.js';
import { CalendarPanes } from './windows/calendar-panes.js';
import { FixedPanes } from './windows/panes.js';

/** Where a query's windows lie in time. A session's own bounds are not known without its key's other rows. */
export interface Windows {
  readonly areSessions: boolean;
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
export interface Geometry {
  readonly windows: Windows | undefined;
  /** The watermark makes rows late and frees state, so the order in which a backlog is read matters. */
  readonly closes: boolean;
  /** Nothing closes, and yet the result depends on the order in which rows arrived. */
  readonly goesByArrival: boolean;
  /** How far after a row a duplicate check may drop another, unless it remembers for ever. */
  readonly duplicatesApartMs: number;
  /** How far in event time one partition may be read ahead of another, for the state to grow by half at most. */
  readonly leadMs: number;
  /** The most windows that one row counts in. */
  readonly overlap: number;
}

const DAY_MS = 86_400_000;
const LEAST_STEP_MS = 1000;

export function geometryOf({ computation, watermark, dedupe, mode }: Plan): Geometry {
  const window = computation?.kind === 'aggregate' ? computation.window : undefined;
  const closesWindows = window !== undefined && mode !== 'complete';
  const keepsRows = computation?.kind === 'state' || dedupe?.withinWatermark === true;
  const delayMs = watermark?.delayMs ?? 0;
  const closes = watermark !== undefined && (closesWindows || keepsRows);
  return {
    windows: window && windowsOf(window),
    closes,
    goesByArrival: !closes && (dedupe !== undefined || computation?.kind === 'state'),
    duplicatesApartMs: dedupe ? 2 * delayMs : 0,
    leadMs: Math.max(delayMs, window && !keepsRows ? lengthOf(window) : 0) / 2,
    overlap: window?.kind === 'fixed' ? Math.ceil(window.sizeMs / window.slideMs) : 1,
  };
}

function lengthOf(window: Window): number {
  return window.kind === 'fixed' ? window.sizeMs : window.kind === 'session' ? window.gapMs : DAY_MS;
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
  const panes = window.kind === 'fixed' ? new FixedPanes(window) : new CalendarPanes(window);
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

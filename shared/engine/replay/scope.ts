import { hasWatermark, onlyCopies } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Runtime } from '../runtime.js';
import { openSessionsFrom, type Past } from './past.js';
import { firstStartFrom, wholeFromMs } from './reach.js';
import type { Retained } from './retained.js';

export interface ResetRequest {
  /** `MIN_TIME` for all that the source retains. */
  readonly fromMs: number;
  /** Starts exactly there, and goes ahead although results get worse. */
  readonly force: boolean;
}

/** What a reset would give up, of what the query would otherwise go on to write. */
export type Harm = 'state' | 'open-windows' | 'whole-table' | 'unwritten';

/** Which of the results a replay computes. */
export interface Scope {
  /** In event time for windows, and otherwise by arrival. It may lie before the time asked for. */
  readonly fromMs: number;
  readonly emitsFromMs: number;
  readonly harm?: Harm;
  /** A window that the last reset left out is still open, so its events are in no row and no dead letter yet. */
  readonly hasUnwritten?: boolean;
  /** The earliest start of an open session. */
  readonly openFromMs?: number;
}

export interface WindowFacts {
  readonly past: Past | undefined;
  readonly goneMs: number;
  readonly closedMs: number;
}

/** The state is dropped, so the range must take in every window that was still open, whatever was asked for. */
export async function scopeOfWindows(
  runtime: Runtime,
  request: ResetRequest,
  { past, goneMs, closedMs }: WindowFacts,
): Promise<Scope> {
  const { plan, geometry } = runtime;
  const windows = geometry.windows!;
  const sessionsFromMs = !windows.areSessions ? MAX_TIME : past ? await openSessionsFrom(past) : MIN_TIME;
  const openFromMs = Math.min(sessionsFromMs, windows.firstStart(geometry.firstOpen(closedMs)));
  const neverCloses = !hasWatermark(plan) || plan.mode === 'complete';
  // A dead letter that counts now can join an open session to any number of closed ones.
  const mayReachBack = sessionsFromMs < MAX_TIME && past?.hasLetters;
  // The windows that the last reset left out stay out, unless they are asked for.
  const writtenFromMs = past?.control.emitsFromMs ?? MIN_TIME;
  const neededMs =
    neverCloses || mayReachBack || past?.isReplaying ? writtenFromMs : Math.max(writtenFromMs, openFromMs);
  const fromMs = request.force ? request.fromMs : Math.min(request.fromMs, neededMs);
  const emitsFromMs = Math.max(fromMs, wholeFromMs(runtime, goneMs));

  const firstOf = (ms: number): number => firstStartFrom(windows, ms);
  const scope = {
    fromMs,
    emitsFromMs,
    openFromMs: sessionsFromMs < MAX_TIME && !neverCloses ? sessionsFromMs : undefined,
    hasUnwritten: !neverCloses && openFromMs < firstOf(writtenFromMs),
  };
  if (firstOf(emitsFromMs) <= firstOf(writtenFromMs)) return scope;
  if (plan.mode === 'complete' && !plan.sink.keyed) return { ...scope, harm: 'whole-table' };
  const losesOpen = windows.areSessions ? sessionsFromMs < emitsFromMs : openFromMs < firstOf(emitsFromMs);
  return { ...scope, harm: losesOpen ? 'open-windows' : undefined };
}

/** Whether the source has dropped events that only the state or its logs have. */
export function dropsUnwritten(scope: Scope, retained: readonly Retained[], past: Past | undefined): boolean {
  return retained.some(({ partition, first }) => {
    const { own: [start, end] = [0, 0], counted = 0 } = (past?.isUsable && past.partitions.get(partition)) || {};
    return Math.min(first, end) > (scope.hasUnwritten ? start : Math.max(start, counted));
  });
}

/** A running total, custom state and any other operator that time does not bound depend on every event since the first. */
export function scopeWithoutWindows(
  runtime: Runtime,
  { fromMs, force }: ResetRequest,
  isWhole: boolean,
  goneMs: number,
): Scope {
  const { plan, geometry } = runtime;
  if (onlyCopies(plan)) return { fromMs, emitsFromMs: MIN_TIME };
  const harm = !isWhole || (force && fromMs > MIN_TIME) ? 'state' : undefined;
  // Even so, no window that is read only in part replaces a whole one.
  const emitsFromMs =
    harm && geometry.hasWindows ? Math.max(force ? fromMs : MIN_TIME, wholeFromMs(runtime, goneMs)) : MIN_TIME;
  return { fromMs: force ? fromMs : MIN_TIME, emitsFromMs, harm };
}

import { MAX_TIME } from '../../query/time.js';
import type { Turn } from '../operator.js';

/** With no event to wake it, a live query looks at its clock once a tick. */
const TICK_MS = 30_000;

/** When a processing-time timer would have fired live, if nothing else happened before `nextMs`. */
export function firingMs(dueMs: number, nextMs: number): number {
  return Math.min(nextMs, Math.ceil(dueMs / TICK_MS) * TICK_MS);
}

/** Once all of a replay's range is read, its clock runs on to the present, since timers went on firing after the last event. */
export function runsOnToMs({ replay, arrivedMs, nowMs }: Omit<Turn, 'outlet'>): number | undefined {
  return replay === 'running' && arrivedMs === MAX_TIME ? nowMs : undefined;
}

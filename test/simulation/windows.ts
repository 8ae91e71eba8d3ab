import { GAP_MS } from './queries.js';

const MIDNIGHTS = ['2024-03-29T23:00Z', '2024-03-30T23:00Z', '2024-03-31T22:00Z'].map(Date.parse);
export const SLIDE_MS = 20_000;
const DAY_MS = 86_400_000;

/** The windows that hold a time, earliest first, worked out with none of the product's code. */
export function windowsAt(computation: string, timeMs: number): [startMs: number, endMs: number][] {
  const every = (stepMs, sizeMs, offsetMs = 0) => {
    const lastMs = timeMs - ((timeMs - offsetMs) % stepMs);
    return [2, 1, 0].map((back) => lastMs - back * stepMs).map((startMs) => [startMs, startMs + sizeMs]);
  };
  const candidates = {
    tumbling: () => every(30_000, 30_000, 5000),
    sliding: () => every(SLIDE_MS, 50_000),
    calendar: () =>
      timeMs < MIDNIGHTS[2] && timeMs >= MIDNIGHTS[0]
        ? [MIDNIGHTS.slice(0, 2), MIDNIGHTS.slice(1)]
        : every(DAY_MS, DAY_MS, MIDNIGHTS[timeMs < MIDNIGHTS[0] ? 0 : 2] % DAY_MS),
    session: () => [[timeMs, timeMs + GAP_MS]],
    total: () => [[-Infinity, Infinity]],
  };
  return candidates[computation]().filter(([startMs, endMs]) => startMs <= timeMs && timeMs < endMs);
}

export function lastEnd(computation: string, timeMs: number): number {
  return isNever(timeMs) ? -Infinity : windowsAt(computation, timeMs).at(-1)![1];
}

/** The latest start of a window that this time can belong to, or of a session that it can join. */
export function lastStart(computation: string, timeMs: number): number {
  if (isNever(timeMs)) return -Infinity;
  return computation === 'session' ? timeMs + GAP_MS : windowsAt(computation, timeMs).at(-1)![0];
}

/** The engine's own stand-in for no time at all lies far below zero. */
export function isNever(timeMs: number): boolean {
  return timeMs < 0;
}

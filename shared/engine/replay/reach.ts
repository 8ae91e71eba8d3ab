import type { Windows } from '../../operators/graph/geometry.js';
import type { Item } from '../../operators/item.js';
import { MAX_TIME, MIN_TIME, shifted } from '../../query/time.js';
import type { Runtime } from '../runtime.js';
import type { ControlHead, Cursor } from '../storage/layout.js';

/** The least start that a window can have at or after this time. */
export function firstStartFrom(windows: Windows, timeMs: number): number {
  return windows.areSessions ? timeMs : windows.startAfter(timeMs - 1);
}

/** The least start of a window that holds no event up to this time, and no duplicate of one. */
export function wholeFromMs({ geometry }: Runtime, goneMs: number): number {
  if (goneMs === MIN_TIME) return MIN_TIME;
  if (!geometry.windows) return geometry.hasWindows ? shifted(goneMs, geometry.gapMs + 1) : MIN_TIME;
  return geometry.windows.startAfter(goneMs + geometry.duplicatesApartMs + geometry.backMs);
}

/** Windows that start before this are not whole, by what the reset found or what a log has missed since. */
export function emitsFromMs(runtime: Runtime, control: ControlHead, logs: readonly Pick<Cursor, 'goneMs'>[]): number {
  const goneMs = Math.max(MIN_TIME, ...logs.map((log) => log.goneMs ?? MIN_TIME));
  return Math.max(control.emitsFromMs, wholeFromMs(runtime, goneMs));
}

/**
 * A window that ends by this time had closed before the reset, and takes no row after the replay. With no past to go by,
 * the clock says what had closed, and the watermark may then stay behind that.
 */
export function closedMs(
  { geometry }: Runtime,
  { replay }: ControlHead,
  logs: readonly Pick<Cursor, 'goneMs'>[] = [],
): number {
  if (!replay) return MAX_TIME;
  const { openFromMs = MAX_TIME } = replay;
  // Without an event that it had, part of a session that was open can end early enough to pass for a closed one.
  const mayBeSplit = [...logs, ...(openFromMs > MIN_TIME ? [replay] : [])].some(
    ({ goneMs }) => goneMs !== undefined && goneMs >= openFromMs,
  );
  return Math.min(
    replay.closedMs,
    geometry.closes ? replay.watermarkMs : MAX_TIME,
    mayBeSplit ? geometry.windows!.lastEnd(openFromMs) - 1 : MAX_TIME,
  );
}

/** Picks the events that a replay reads only so that a duplicate check knows them. */
export function settledBy({ replay }: ControlHead): ((item: Pick<Item, 'partition' | 'event'>) => boolean) | undefined {
  if (!replay || replay.rowsFromMs === MIN_TIME) return undefined;
  return ({ partition, event }) =>
    event.enqueuedMs < replay.rowsFromMs && event.sequenceNumber < (replay.ranges[partition]?.counted ?? 0);
}

import type { Row } from '../../query/steps.js';
import { assignKey, jsonOf, type Key } from '../key.js';
import type { Span } from '../windows/panes.js';

/* What tells one group's row from another: its id, and its window's bounds and key as fields. */

/** Sinks hold rows by this, so it can never change. */
export function groupId(window: Span | undefined, key: Key): string {
  return idPrefix(window) + jsonOf(key);
}

/** NaN for an id that is not of a window's row. */
export function startIn(groupId: string): number {
  return Number(/^(-?\d+):/.exec(groupId)?.[1]);
}

export function keyIn(groupId: string): Key {
  return JSON.parse(groupId.slice(groupId.indexOf(':') + 1)) as Key;
}

export function idPrefix(window: Span | undefined): string {
  return `${window?.startMs ?? ''}:`;
}

/** Makes the start of each of a window's rows: its bounds and key. */
export function rowStarter(window: Span | undefined, keys: readonly string[]): (key: Key) => Record<string, unknown> {
  const bounds = boundsOf(window);
  return (key) => assignKey({ ...bounds }, keys, key);
}

export function boundsOf(window: Span | undefined): Row {
  if (!window) return {};
  return { windowStart: new Date(window.startMs).toISOString(), windowEnd: new Date(window.endMs).toISOString() };
}

import { isoTime } from '../../codec/iso-time.js';
import type { Folds } from '../aggregates/folds.js';
import type { Key } from '../key.js';
import { rowMaker } from '../output/row-code.js';
import type { Span } from '../windows/panes.js';

/** Makes a group's row from its key and the results of its aggregates. */
export type GroupRow = (key: Key, results: readonly unknown[]) => Record<string, unknown>;

/** Gives the rows that `rowStarter` and `assignResults` would, without adding their fields one by one. */
export function groupRows(keys: readonly string[], { names }: Folds): (window: Span | undefined) => GroupRow {
  const [withBounds, without] = [['windowStart', 'windowEnd'], []].map((bounds) => rowMaker(bounds, keys, names));
  return (window) => {
    const make = window ? withBounds : without;
    const bounds = window ? [isoTime(window.startMs), isoTime(window.endMs)] : [];
    return (key, results) => make(bounds, keys.length > 1 ? (JSON.parse(key as string) as Key[]) : [key], results);
  };
}

import { valueAt } from '../../query/fields.js';
import type { Row } from '../../query/steps.js';
import type { Item } from '../item.js';

export function pairOf(keys: readonly string[], left: Item | undefined, right: Item | undefined): Row {
  const { row: keyed } = (left ?? right)!;
  const row: Record<string, unknown> = {};
  for (const key of keys) row[key] = valueAt(keyed, key);
  row.left = left?.row ?? null;
  row.right = right?.row ?? null;
  return row;
}

/** As in SQL, a null key matches nothing. */
export function hasKey(keys: readonly string[], { row }: Item): boolean {
  return keys.every((key) => (valueAt(row, key) ?? null) !== null);
}

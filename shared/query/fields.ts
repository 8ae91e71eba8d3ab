import type { Row } from './steps.js';

/** Reads a field by its name, or by a dotted path. A name that has a dot in it comes before the path that it spells. */
export function fieldReader(name: string): (row: Row) => unknown {
  return name.includes('.') ? (row) => valueAt(row, name) : (row) => row[name];
}

/** The same, for a caller that keeps no reader. */
export function valueAt(row: Row, path: string): unknown {
  const own = row[path];
  if (own !== undefined) return own;
  for (const [head, rest] of splitsOf(path)) {
    const inner = row[head];
    const value = typeof inner === 'object' && inner !== null ? valueAt(inner as Row, rest) : undefined;
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Only a query's own names get here, so this stays small. */
const splits = new Map<string, readonly (readonly [string, string])[]>();

/** Each way to cut a path at one of its dots, with the longest name first. */
export function splitsOf(path: string): readonly (readonly [head: string, rest: string])[] {
  let found = splits.get(path);
  if (!found) {
    found = [...path.matchAll(/\./g)]
      .map(({ index }) => [path.slice(0, index), path.slice(index + 1)] as const)
      .reverse();
    splits.set(path, found);
  }
  return found;
}

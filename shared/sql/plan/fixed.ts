import type { Aggregate } from '../../query/aggregate.js';
import type { Row } from '../../query/steps.js';
import { groupBy } from '../../tasks/group-by.js';
import { foldAll } from '../functions/fold-all.js';
import type { Fixed } from '../tables/table.js';

/* A part of a query that reads only references is worked out whole, whenever they are loaded. */

export function combined(inputs: readonly Fixed[], combine: (...rows: (readonly Row[])[]) => readonly Row[]): Fixed {
  return {
    label: [...new Set(inputs.map(({ label }) => label))].join(' and '),
    references: [...new Set(inputs.flatMap(({ references }) => references))],
    rows: (loaded) => combine(...inputs.map(({ rows }) => rows(loaded))),
  };
}

export function groupsOf(rows: readonly Row[], keys: readonly string[]): Row[][] {
  return [...groupBy(rows, (row) => JSON.stringify(keys.map((key) => row[key]))).values()];
}

export function fixedAggregate(
  input: Fixed,
  keys: readonly string[],
  aggregates: Readonly<Record<string, Aggregate>>,
): Fixed {
  const resultOf = (group: readonly Row[]): Row =>
    Object.fromEntries([
      ...keys.map((key) => [key, group[0][key]] as const),
      ...Object.entries(aggregates).map(
        ([name, each]) =>
          [
            name,
            foldAll(
              each,
              group.map((row) => row[each.field!]),
            ),
          ] as const,
      ),
    ]);
  return combined([input], (rows) => (keys.length === 0 ? [rows] : groupsOf(rows, keys)).map(resultOf));
}

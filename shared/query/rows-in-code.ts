import { QueryError } from '../ports/errors.js';
import type { Outline } from '../ports/outline.js';
import type { Reference } from '../ports/reference.js';
import { isNamed, shown } from './checks.js';
import type { Row } from './steps.js';

/** Reference data made of an array that the query joins with. */
export function rowsInCode(rows: readonly Row[]): Reference<Row> {
  const stray = rows.findIndex((row) => !isNamed(row));
  if (stray >= 0)
    throw new QueryError(
      `The array to join has ${shown(rows[stray])} where a row belongs. Give objects, as in [{ device: 'd1' }].`,
    );
  const names = new Set(rows.flatMap((row) => Object.keys(row)));
  return {
    label: `${rows.length} rows in code`,
    refreshMs: Infinity,
    resources: [],
    rows,
    outline:
      rows.length === 0
        ? undefined
        : new Map([...names].map((name) => [name, outlineOfValues(rows.map((row) => row[name]))])),
    load: () => Promise.resolve(rows),
  };
}

function outlineOfValues(values: readonly unknown[]): Outline {
  const [type, other] = new Set(
    values.filter((value) => value !== undefined && value !== null).map((value) => typeof value),
  );
  if (other || (type !== 'string' && type !== 'number')) return undefined;
  return Object.assign(new Map(), { kind: type === 'string' ? 'text' : type } as const);
}

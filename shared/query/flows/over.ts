import { QueryError } from '../../ports/errors.js';
import { checkFields } from '../checks.js';
import { type Flow, type Frame, type Over, type OverColumn, timesOf } from '../graph.js';
import { checkAggregate } from './aggregate.js';
import { fromNode, needFinalRows, needWatermark } from './flow.js';

export function over(
  input: Flow,
  keys: readonly string[],
  columns: Over['columns'],
  more: Pick<Over, 'ties' | 'holds'> = {},
): Flow {
  needFinalRows(input, 'over()');
  needWatermark(input, 'over()');
  const key = checkFields('over', Object.keys(columns)).find((name) => keys.includes(name));
  if (key !== undefined) throw new QueryError(`over() would replace its key "${key}". Give the column another name.`);
  for (const [name, column] of Object.entries(columns)) {
    if (column.kind === 'trailing') checkAggregate(input, name, column.aggregate);
  }
  const facts = { timing: 'watermark', windows: input.windows, changes: false } as const;
  return fromNode({ kind: 'over', inputs: [input], keys, columns, ...more }, facts, timesOf(input));
}

export function frameOf(column: OverColumn): Frame {
  return column.kind === 'lag' ? { unit: 'rows', from: column.rows, to: column.rows } : column.frame;
}

/** How much of a key's past its columns need: so many rows, and so much time. With `isForEver` a key is never forgotten. */
export function historyOf({ columns }: Over): { rows: number; ms: number; isForEver: boolean } {
  const frames = Object.values(columns).map(frameOf);
  // A frame with no start is a running total, which needs only the rows that it has yet to take in.
  const most = (unit: Frame['unit']): number =>
    Math.max(-1, ...frames.filter((each) => each.unit === unit).map(({ from, to }) => (from < Infinity ? from : to)));
  return {
    rows: most('rows'),
    ms: most('ms'),
    isForEver: frames.some(({ unit, from }) => unit === 'rows' || from === Infinity),
  };
}

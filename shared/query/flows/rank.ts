import { QueryError } from '../../ports/errors.js';
import { type Flow, type Rank, timesOf } from '../graph.js';
import { describeWindow } from '../windows.js';
import { fromNode, needEventTime, needFinalRows, needWatermark } from './flow.js';

export const MAX_PLACES = 1_000_000;

/** A window's rows are final, and come when it closes. Those of a key change, as do those of windows that stay open. */
export function rank(input: Flow, options: Omit<Rank, 'kind' | 'inputs'>): Flow {
  const node: Rank = { kind: 'rank', inputs: [input], ...options };
  const { window, placeField } = node;
  if (node.order === 'latest') needEventTime(input, 'latest()');
  if (placeField !== undefined && node.keys.includes(placeField)) {
    throw new QueryError(`top() would put the place in its key "${placeField}". Name another field with { as }.`);
  }
  if (!window || (window === 'same' && input.timing !== 'watermark')) {
    const timing = input.timing === 'none' ? 'none' : 'event time';
    return fromNode(node, { timing, windows: window && input.windows, changes: true });
  }

  needFinalRows(input, 'A rank for each window');
  needWatermark(input, 'A rank for each window');
  const windows = window === 'same' ? input.windows : describeWindow(window);
  return fromNode(node, { timing: 'watermark', windows, changes: false }, window === 'same' ? timesOf(input) : 1);
}

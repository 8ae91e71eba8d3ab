import { QueryError } from '../../ports/errors.js';
import { type Flow, type Join, type JoinType, timeOrigins, timesOf } from '../graph.js';
import type { Timing } from '../types.js';
import { fromNode, leastTiming, needEventTime, needFinalRows, needWatermark } from './flow.js';

export function join(left: Flow, right: Flow, options: Omit<Join, 'kind' | 'inputs'>): Flow {
  const node: Join = { kind: 'join', inputs: [left, right], ...options };
  const { type, bounds } = node;
  const givesPairs = type !== 'semi' && type !== 'anti';
  checkSides(node.inputs, givesPairs ? node.keys : []);
  for (const side of [0, 1]) {
    if (bounds[0] ?? bounds[1]) needEventTime(node.inputs[side], 'A join with a bound in time');
    if (!keepsUnmatched(node.type, side)) continue;
    if (!bounds[side]) {
      throw new QueryError(
        `This ${type} join has no bound in time, so it could never tell that a row has no match. ` +
          "Give it one, such as { within: '10 minutes' }.",
      );
    }
    for (const input of node.inputs) needWatermark(input, `This ${type} join`);
  }
  const keepsWindows = !givesPairs || type === 'inner' || type === 'left' || left.windows === right.windows;
  const timing = joinTiming(node, 0);
  const windows = keepsWindows ? left.windows : undefined;
  const times = givesPairs ? 1 + timesOf(left) + timesOf(right) : timesOf(left);
  return fromNode(node, { timing, windows, changes: false }, times);
}

export function asOfJoin(left: Flow, right: Flow, keys: readonly string[], withinMs: number): Flow {
  const inputs = [left, right] as const;
  checkSides(inputs, keys);
  for (const input of inputs) needWatermark(input, 'asOfJoin()');
  const facts = { timing: 'watermark', windows: left.windows, changes: false } as const;
  return fromNode({ kind: 'as-of', inputs, keys, withinMs }, facts, timesOf(left));
}

/** Whether a side's rows come out when they have found no match. */
export function keepsUnmatched(type: JoinType, side: number): boolean {
  return type === 'full' || (side === 0 ? type === 'left' || type === 'anti' : type === 'right');
}

/** A time column keeps its watermark only if the rows of its side are let go in time. */
export function joinTiming(node: Join, column: number): Timing {
  const sides = timeOrigins(node, column).map(({ input }) => input);
  if (sides.some((side) => node.inputs[side].timing === 'none')) return 'none';
  return leastTiming(node.inputs) === 'watermark' && sides.every((side) => node.bounds[side])
    ? 'watermark'
    : 'event time';
}

function checkSides(inputs: readonly Flow[], keys: readonly string[]): void {
  for (const input of inputs) needFinalRows(input, 'A join of two streams');
  const taken = keys.find((key) => key === 'left' || key === 'right');
  if (taken === undefined) return;
  throw new QueryError(
    `A joined row has its two sides in "left" and "right", so rename the key "${taken}" with map().`,
  );
}

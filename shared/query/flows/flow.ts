import { QueryError } from '../../ports/errors.js';
import type { Source } from '../../ports/source.js';
import { type Flow, isNode, type Node, type TimeLink, timesOf } from '../graph.js';
import type { Row, Step, Watermark } from '../steps.js';
import type { Timing } from '../types.js';

export function fromSource(source: Source<Row>): Flow {
  return { branches: [{ from: source, steps: [], times: ownTimes(1) }], timing: 'none', changes: false };
}

/** What a node gives. `times` is the number of its time columns. */
export function fromNode(node: Node, facts: Omit<Flow, 'branches'>, times = 1): Flow {
  return { branches: [{ from: Object.freeze(node), steps: [], times: ownTimes(times) }], ...facts };
}

export function withStep(flow: Flow, step: Step): Flow {
  return { ...flow, branches: flow.branches.map((branch) => ({ ...branch, steps: [...branch.steps, step] })) };
}

/** Takes the rows' time from a field, in place of any that they had. */
export function withTime(flow: Flow, field: string, watermark?: Watermark): Flow {
  if (watermark && flow.branches.some(({ from }) => isNode(from))) {
    throw new QueryError(
      'An event is judged late at its source, so withWatermark() must come before the first step that keeps state.',
    );
  }
  const { branches, changes } = withStep(flow, { kind: 'time', field, watermark });
  return {
    branches: branches.map((branch) => ({ ...branch, times: ownTimes(1) })),
    timing: watermark ? 'watermark' : 'event time',
    changes,
  };
}

/** Picks and shifts time columns. The caller knows the timing of the one that it puts first. */
export function retime(flow: Flow, links: readonly TimeLink[], timing: Timing): Flow {
  const branches = flow.branches.map((branch) => ({
    ...branch,
    times: links.map(({ column, shiftMs }) => ({
      column: branch.times[column].column,
      shiftMs: branch.times[column].shiftMs + shiftMs,
    })),
  }));
  return { branches, timing, changes: flow.changes };
}

/** The rows of all the flows. It keeps the time columns that all of them have. */
export function union(flows: readonly Flow[]): Flow {
  const [first] = flows;
  const times = Math.min(...flows.map(timesOf));
  return {
    branches: flows.flatMap(({ branches }) => branches.map((each) => ({ ...each, times: each.times.slice(0, times) }))),
    timing: leastTiming(flows),
    changes: flows.some(({ changes }) => changes),
    windows: flows.every(({ windows }) => windows === first.windows) ? first.windows : undefined,
  };
}

export function leastTiming(flows: readonly Flow[]): Timing {
  if (flows.some(({ timing }) => timing === 'none')) return 'none';
  return flows.every(({ timing }) => timing === 'watermark') ? 'watermark' : 'event time';
}

/** `what` starts the sentence of the error. */
export function needFinalRows({ changes }: Flow, what: string): void {
  if (!changes) return;
  throw new QueryError(
    `${what} needs rows that are final, and these can still change: they come from a running total, a rank with no ` +
      'window, or a window with no watermark. Close them with a watermark and a window first, or put this step earlier.',
  );
}

export function needEventTime({ timing }: Flow, what: string): void {
  if (timing !== 'none') return;
  throw new QueryError(`${what} needs event time. Call withWatermark(field, delay) or withEventTime(field) first.`);
}

export function needWatermark({ timing, branches }: Flow, what: string): void {
  if (timing === 'watermark') return;
  const followsJoin = branches.some(({ from }) => isNode(from) && from.kind === 'join');
  const remedy = followsJoin
    ? 'Give each source a watermark, and the join before it a bound in time.'
    : 'Call withWatermark() before it.';
  throw new QueryError(`${what} needs a watermark. ${remedy}`);
}

function ownTimes(count: number): TimeLink[] {
  return Array.from({ length: count }, (_, column) => ({ column, shiftMs: 0 }));
}

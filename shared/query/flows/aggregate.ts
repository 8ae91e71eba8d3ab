import { QueryError } from '../../ports/errors.js';
import type { Aggregate } from '../aggregate.js';
import { checkFields } from '../checks.js';
import { formatDuration } from '../duration.js';
import type { Aggregation, Flow } from '../graph.js';
import { describeWindow, MAX_OVERLAP, type Window } from '../windows.js';
import { fromNode, needEventTime, needFinalRows, needWatermark } from './flow.js';

export interface AggregateOptions extends Pick<Aggregation, 'keys' | 'window' | 'aggregates' | 'awaitsTouch'> {
  /** A key gets a row for each window that starts within this long after its last event. */
  readonly silentKeysForMs?: number;
}

export function aggregate(input: Flow, options: AggregateOptions): Flow {
  const { keys, window, aggregates, awaitsTouch, silentKeysForMs } = options;
  checkFields('aggregate', Object.keys(aggregates));
  checkFields('The result row', [...(window ? ['windowStart', 'windowEnd'] : []), ...keys, ...Object.keys(aggregates)]);
  for (const [name, each] of Object.entries(aggregates)) checkAggregate(input, name, each);
  if (window) checkWindow(input, window);

  const node = { kind: 'aggregate', inputs: [input], keys, window, aggregates, awaitsTouch } as const;
  const closes = window !== undefined && input.timing === 'watermark';
  const facts = {
    timing: window ? input.timing : 'none',
    changes: !closes,
    windows: window && window.kind !== 'session' ? describeWindow(window) : undefined,
  } as const;
  if (silentKeysForMs === undefined) return fromNode(node, facts, window?.kind === 'session' ? 2 : 1);

  if (!window || window.kind === 'session') {
    throw new QueryError('silentKeysFor fills the windows in which a key had no event. Use tumbling() or sliding().');
  }
  needWatermark(input, 'silentKeysFor');
  if (window.kind === 'fixed' && silentKeysForMs / window.slideMs > MAX_OVERLAP) {
    throw new QueryError(
      `With silentKeysFor at ${formatDuration(silentKeysForMs)}, one event would give more than ${MAX_OVERLAP} rows. ` +
        'Shorten it, or use longer windows.',
    );
  }
  const inputs = [fromNode({ ...node, feedsFill: true }, facts)] as const;
  return fromNode({ kind: 'fill', inputs, keys, window, aggregates, forMs: silentKeysForMs }, facts);
}

export function checkAggregate(input: Flow, name: string, each: Aggregate): void {
  if (!each?.fold) throw new QueryError(`"${name}" is no aggregate. Write one such as avg('field').`);
  if (each.needsEventTime) needEventTime(input, `${each.fold.name}()`);
}

export function checkWindow(input: Flow, window: Window): void {
  if (!['fixed', 'calendar', 'session'].includes(window?.kind)) {
    throw new QueryError("window() takes tumbling(…), sliding(…) or session(…), such as tumbling('1 minute').");
  }
  needFinalRows(input, 'A window');
  needEventTime(input, 'A window');
  if (window.kind === 'session' && window.maxDurationMs !== undefined) needWatermark(input, 'maxDuration');
}

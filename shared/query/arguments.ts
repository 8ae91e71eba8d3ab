// Reads what the builder's methods are given, which in JavaScript can be anything.
import { QueryError } from '../ports/errors.js';
import type { Aggregate } from './aggregate.js';
import { checkFields, checkOptions, isNamed } from './checks.js';
import { parseDuration } from './duration.js';
import { aggregate } from './flows/aggregate.js';
import { union } from './flows/flow.js';
import { type Flow, isNode, type JoinType, type OverColumn } from './graph.js';
import { toColumn } from './history.js';
import { joinReference, joinStreams } from './join-options.js';
import { needFields, needKeys, needKind } from './known-fields.js';
import type { Window } from './windows.js';

const flows = new WeakMap<object, Flow>();

export function setFlow(rows: object, flow: Flow): void {
  flows.set(rows, flow);
}

/** What a stream or a result describes. Undefined for anything else. */
export function flowOf(rows: unknown): Flow | undefined {
  return flows.get(rows as object);
}

/** The same, of the object that a method is called on. */
export function own(rows: object): Flow {
  return flows.get(rows)!;
}

export function argument(what: string, rows: unknown): Flow {
  const flow = flowOf(rows);
  if (!flow) throw new QueryError(`${what} takes a stream or a result, such as stream(eventHub(…)).`);
  return flow;
}

export function namedFields(rows: object, what: string, given: readonly unknown[]): readonly string[] {
  const fields = checkFields(what, given);
  needFields(own(rows), what, fields);
  return fields;
}

export function keyFields(rows: object, what: string, given: readonly unknown[]): readonly string[] {
  const fields = checkFields(what, given);
  needKeys(own(rows), what, fields);
  return fields;
}

export function timeField(rows: object, given: unknown): string {
  const [field] = namedFields(rows, 'The event time', [given]);
  needKind(own(rows), 'The event time', field, 'time');
  return field;
}

/** The flow of a stream that may still name its event time. */
export function untimed(rows: object): Flow {
  const flow = own(rows);
  if (flow.timing !== 'none' || flow.branches.some(({ steps }) => steps.some(({ kind }) => kind === 'time'))) {
    throw new QueryError('The query names its event time twice. Keep one withWatermark() or withEventTime().');
  }
  if (flow.branches.some(({ from }) => isNode(from) && from.kind === 'dedupe')) {
    throw new QueryError('Call withWatermark() or withEventTime() before the duplicate check.');
  }
  return flow;
}

export function united(first: object, others: readonly unknown[]): Flow {
  return union([own(first), ...others.map((each) => argument('union()', each))]);
}

/** An inner or a left join also takes reference data. */
export function joinedWith(type: JoinType, left: object, right: unknown, options: unknown): Flow {
  if (!flowOf(right) && (type === 'inner' || type === 'left'))
    return joinReference(own(left), right as object, options as never, type === 'left');
  return joinStreams(type, own(left), argument(`${type}Join()`, right), options as never);
}

export function aggregateOf(
  flow: Flow,
  keys: readonly string[],
  window: Window | undefined,
  given: unknown,
  options: unknown = {},
): Flow {
  const { silentKeysFor } = checkOptions('aggregate()', options as { silentKeysFor?: unknown }, ['silentKeysFor']);
  const aggregates = byName<Aggregate>("aggregate({ mean: avg('temp') })", given);
  for (const [name, each] of Object.entries(aggregates)) needInput(flow, `The aggregate "${name}"`, each);
  const silentKeysForMs = silentKeysFor === undefined ? undefined : parseDuration(silentKeysFor, 'silentKeysFor');
  return aggregate(flow, { keys, window, aggregates, silentKeysForMs });
}

export function columnsOf(flow: Flow, given: unknown): Record<string, OverColumn> {
  const columns = byName<OverColumn | Aggregate>("over({ before: lag('temp') })", given);
  const entries = Object.entries(columns).map(([name, each]) => {
    const column = toColumn(each);
    needInput(flow, `The column "${name}"`, column.kind === 'lag' ? column : column.aggregate);
    return [name, column] as const;
  });
  return Object.fromEntries(entries);
}

function needInput(flow: Flow, what: string, reader: Pick<Aggregate, 'field' | 'takesNumbers'> | undefined): void {
  needFields(flow, what, [reader?.field]);
  if (reader?.takesNumbers) needKind(flow, what, reader.field!, 'number');
}

function byName<Each>(example: string, given: unknown): Record<string, Each> {
  const { fold, kind } = Object(given) as Partial<Aggregate & OverColumn>;
  const isBare = typeof fold?.add === 'function' || typeof kind === 'string';
  if (isNamed(given) && !isBare) return { ...given };
  throw new QueryError(`Give each aggregate a name in one object, as in ${example}.`);
}

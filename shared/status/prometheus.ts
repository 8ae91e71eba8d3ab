import type { Figures, GraphNode, PartitionStatus, QueryState, QueryStatus } from './status.js';

type Point = readonly [labels: Readonly<Record<string, string>>, value: number | null];
type Points = (status: QueryStatus) => readonly Point[];

const STATES: readonly QueryState[] = ['starting', 'running', 'stopped', 'failing', 'unknown'];
const OUTCOMES = ['accepted', 'filtered', 'late', 'rejected'] as const;

const ofQuery =
  (value: (figures: Figures) => number | null): Points =>
  ({ progress }) => [[{}, progress && value(progress)]];
const ofPartitions =
  (value: (partition: PartitionStatus) => number | null): Points =>
  ({ progress }) =>
    (progress?.partitions ?? []).map((each) => [{ partition: each.partition }, value(each)]);
const ofOperators =
  (value: (node: GraphNode) => number | null): Points =>
  ({ plan }) =>
    plan.graph.filter(({ isSource }) => !isSource).map((each) => [{ operator: each.name }, value(each)]);

/** A name that ends in `_total` is a counter, which only a reset of the query lowers. */
const METRICS: readonly (readonly [name: string, help: string, points: Points])[] = [
  [
    'state',
    '1 for the state that the query is in.',
    (status) => STATES.map((state) => [{ state }, Number(state === status.state)]),
  ],
  ['events_read_total', 'Events read.', ofPartitions((each) => each.counts.read)],
  ['events_lost_total', 'Events that retention took unread.', ofPartitions((each) => each.counts.lost)],
  [
    'events',
    'Events read, by what became of them. Retrying a dead letter moves it to another outcome.',
    ({ progress }) => OUTCOMES.map((outcome) => [{ outcome }, progress && progress.counts[outcome]]),
  ],
  ['dead_letters_total', 'Dead letters set aside.', ofQuery((each) => each.deadLetters.total)],
  ['dead_letters_resolved_total', 'Dead letters processed again.', ofQuery((each) => each.deadLetters.resolved)],
  ['dead_letters_expired_total', 'Dead letters that expired unresolved.', ofQuery((each) => each.deadLetters.expired)],
  ['lag_events', 'Unread events.', ofPartitions((each) => each.lagEvents)],
  ['lag_seconds', 'Age of the oldest unread event.', ofPartitions((each) => each.lagSeconds)],
  [
    'retention_left_seconds',
    'Least time until retention takes an unread event.',
    ofPartitions((each) => each.retentionLeftSeconds),
  ],
  [
    'watermark_delay_seconds',
    'How far the watermark is behind the clock.',
    ofQuery((each) => each.watermarkDelaySeconds),
  ],
  [
    'stuck_seconds',
    'How long open windows have waited for the watermark to move.',
    ofQuery((each) => each.stuckSeconds),
  ],
  ['state_entries', 'Entries in the state.', ofQuery((each) => each.stateEntries)],
  ['state_bytes', 'The last snapshot and the changes since.', ofQuery((each) => each.stateBytes)],
  ['rows_emitted_total', 'Result rows committed.', ofQuery((each) => each.emittedRows)],
  ['rows_pending', 'Result rows that the sink has yet to take.', ofQuery((each) => each.pendingRows)],
  ['operator_rows_in_total', 'Rows that an operator has taken.', ofOperators((each) => each.rowsIn)],
  ['operator_rows_out_total', 'Rows that an operator has given.', ofOperators((each) => each.rowsOut)],
  ['operator_state_entries', "Entries in an operator's state.", ofOperators((each) => each.stateEntries)],
  ['batches_total', 'Batches finished.', ofQuery((each) => each.batches)],
  ['busy_seconds_total', 'Time spent in those batches.', ofQuery((each) => each.busyMs / 1000)],
];

/** Prometheus's text format. A value that is unknown is left out. */
export function formatPrometheus(statuses: readonly QueryStatus[]): string {
  const lines = METRICS.flatMap(([name, help, points]) => [
    `# HELP tidemark_${name} ${help}`,
    `# TYPE tidemark_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}`,
    ...statuses.flatMap((status) =>
      points(status).flatMap(([labels, value]) =>
        value === null ? [] : `tidemark_${name}{${formatLabels({ query: status.query, ...labels })}} ${value}`,
      ),
    ),
  ]);
  return `${lines.join('\n')}\n`;
}

function formatLabels(labels: Readonly<Record<string, string>>): string {
  const escape = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${escape(value)}"`)
    .join(',');
}

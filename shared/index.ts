// Queries
export { type Grouping, type Results, stream, type Stream } from './query/builder.js';
export type { WatermarkOptions } from './query/watermark.js';
export type { WriteOptions } from './query/query.js';
export type { Query } from './query/plan.js';
export type { EventMetadata } from './query/steps.js';
export type { KeyContext, StateHandler, Timer } from './query/state-handler.js';
export type { Duration } from './query/duration.js';
export type { Progress } from './ports/progress.js';
export { session, sliding, tumbling } from './query/windows.js';
export { lag, trailing } from './query/history.js';
export { sql, type SqlValue } from './sql/sql.js';
export type { SqlOptions } from './sql/options.js';
export { register } from './host/register.js';
export { QueryError } from './ports/errors.js';

// Aggregates
export { avg, count, stddev, sum } from './operators/aggregates/totals.js';
export { max, min } from './operators/aggregates/extremes.js';
export { first, last, maxBy, minBy } from './operators/aggregates/picks.js';
export { approxCountDistinct, collectSet, countDistinct } from './operators/aggregates/distinct.js';
export { approxPercentile } from './operators/aggregates/percentile.js';
export { where } from './operators/aggregates/where.js';
export { defineAggregate } from './operators/aggregates/custom.js';
export type { Aggregator, RowPlace } from './query/aggregate.js';

// Sources and schemas
export { eventHub, iotHub, type EventHubOptions } from './sources/event-hub.js';
export { blobFiles, type BlobFilesOptions } from './sources/blob-files.js';
export {
  blobReference,
  tableReference,
  type BlobReferenceOptions,
  type TableReferenceOptions,
} from './sources/reference.js';
export type { Decoder, ReaderOptions } from './formats/options.js';
export { numeric, type NumericOptions } from './formats/numeric.js';
export { timestamp, type TimestampOptions } from './formats/timestamp.js';

// Sinks
export { cosmos, type CosmosOptions } from './sinks/cosmos/cosmos.js';
export { blob, type BlobOptions } from './sinks/blob.js';
export { eventHubSink, type EventHubSinkOptions } from './sinks/event-hub.js';
export { foreachBatch, type BatchContext, type ForeachBatchOptions } from './sinks/foreach-batch.js';
export { consoleSink } from './sinks/console.js';
export { memorySink, type MemorySink } from './sinks/memory.js';

// What the functions above give, so that a project with `declaration` can export it. Only the names are API: the
// members are for Tidemark's own use.
export type { Source } from './ports/source.js';
export type { Reference } from './ports/reference.js';
export type { OutputMode, Sink } from './ports/sink.js';
export type { CalendarWindow, FixedWindow, SessionWindow } from './query/windows.js';
export type {
  Aggregate,
  FieldTotal,
  FieldValue,
  FieldValues,
  Filtered,
  NullWhenEmpty,
  WholeRow,
} from './query/aggregate.js';
export type { AggregateFactory } from './operators/aggregates/custom.js';
export type { Aggregated } from './query/builder.js';
export type { Lag, Trailing } from './query/history.js';
export type { Json, ValueAt } from './query/types.js';

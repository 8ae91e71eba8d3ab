import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { AggregateFactory } from '../operators/aggregates/custom.js';
import type { Reference } from '../ports/reference.js';

/** A stream, a result, a reference, or an array of rows. */
export type SqlTable = { readonly union: unknown } | Reference<object> | readonly object[];

/** A function of your own. `returns` is a type as CAST writes it, such as `'DOUBLE'` or `'ARRAY<STRING>'`. */
export type SqlFunction =
  /** It sees NULL as null and a TIMESTAMP as a Date. It must give the same result for the same arguments. */
  | { readonly returns: string; readonly run: (...values: never[]) => unknown }
  /** What `defineAggregate` gives. */
  | { readonly returns: string; readonly aggregate: AggregateFactory<never, unknown> };

export interface SqlOptions {
  /** The values of `:name` in the text. */
  readonly parameters?: Readonly<Record<string, unknown>>;
  readonly functions?: Readonly<Record<string, SqlFunction>>;
  /** A zod schema for each table whose columns cannot be known otherwise, such as a stream after `map()`. */
  readonly schemas?: Readonly<Record<string, StandardSchemaV1>>;
}

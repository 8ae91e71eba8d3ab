import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Environment, Resource } from './environment.js';
import type { Outline } from './outline.js';

/** Slowly changing rows that a stream is joined with. Describing them does no I/O. */
export interface Reference<Row> {
  readonly label: string;
  /** How long loaded rows are used before they are loaded again. */
  readonly refreshMs: number;
  readonly resources: readonly Resource[];
  /** What describes its rows: a schema, or the rows themselves if they are written in code. */
  readonly schema?: StandardSchemaV1;
  readonly rows?: readonly Row[];
  /** The references that it is made from, if any. */
  readonly parts?: readonly Reference<Row>[];
  /** One that has parts loads them with `loadOther`, so that a test can stand in for them. */
  load(environment: Environment, loadOther?: LoadReference): Promise<readonly Row[]>;
  /** The fields of its rows. */
  readonly outline?: Outline;
}

export type LoadReference = <Row>(reference: Reference<Row>) => Promise<readonly Row[]>;

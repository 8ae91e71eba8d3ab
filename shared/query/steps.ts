import type { Outline } from '../ports/outline.js';
import type { Reference } from '../ports/reference.js';
import type { ResultRow } from '../ports/sink.js';

/** A row once the builder has checked its type. */
export type Row = Readonly<Record<string, unknown>>;

/** The event that a row came from. */
export interface EventMetadata {
  /** In a query of several sources it starts with the source's name, as in `orders/0`. */
  readonly partition: string;
  readonly sequenceNumber: number;
  readonly enqueuedTime: Date;
  readonly properties: Readonly<Record<string, unknown>>;
  /** What the hub and the protocol add, such as `message-id` and `iothub-connection-module-id`. */
  readonly systemProperties: Readonly<Record<string, unknown>>;
  /** The key that it was sent with, through Event Hubs or Kafka. */
  readonly partitionKey: string | undefined;
  /** The sender, as IoT Hub authenticated it. */
  readonly deviceId: string | undefined;
  /** The file, in a source of files. */
  readonly file: string | undefined;
  /** With `rowsAt`, what surrounded the row, as JSON holds it. Otherwise it is empty. */
  readonly envelope: Readonly<Record<string, unknown>>;
}

export interface JoinStep {
  readonly kind: 'join';
  readonly reference: Reference<Row>;
  readonly on: readonly string[];
  readonly keepsUnmatched: boolean;
  /** Makes the joined rows in its own way, in place of matching by `on`. `needs` is as a pure step's. */
  readonly lookUp?: {
    readonly run: (row: Row, reference: readonly Row[]) => readonly Row[];
    readonly needs: (after: Outline) => Outline;
  };
}

/** Takes each row's event time from a field. The time then travels with the row, whatever later steps do. */
export interface TimeStep {
  readonly kind: 'time';
  readonly field: string;
  readonly watermark?: Watermark;
}

/** A pure step leaves its row as it is, keeps no part of it, and gets no event. */
interface MayBePure {
  readonly isPure?: boolean;
  /** None of the user's code is in it, so it is sure to give the same when it runs again. */
  readonly isRepeatable?: boolean;
  /** What must be in its row, given what is needed of the rows that it gives. Without this, all must be. */
  readonly needs?: (after: Outline) => Outline;
}

/** Steps on result rows get no event. */
export type RowStep<Event = undefined> =
  | { readonly kind: 'select'; readonly fields: readonly string[] }
  | (MayBePure & {
      readonly kind: 'map' | 'filter';
      readonly run: (row: Row, event: Event) => unknown;
      /** A map's row as a sink gets it, which saves making its times and copying it. */
      readonly runForSink?: (row: Row) => ResultRow;
    });

export type Step =
  | RowStep<EventMetadata>
  | (MayBePure & { readonly kind: 'flatMap'; readonly run: (row: Row, event: EventMetadata) => unknown })
  | JoinStep
  | TimeStep;

export interface Watermark {
  readonly delayMs: number;
  readonly maxClockSkewMs: number;
  readonly maxAgeMs?: number;
  readonly closeAfterQuietMs: number | undefined;
}

export function isRowStep(step: Step): boolean {
  return step.kind === 'select' || step.kind === 'map' || step.kind === 'filter';
}

/**
 * For steps that lead to the sink: the same with `runForSink` as the last. If it has none, this gives the very same
 * array.
 */
export function forSink<Kind extends Step | RowStep>(steps: readonly Kind[]): readonly Kind[] {
  const last = steps.at(-1);
  return last?.kind === 'map' && last.runForSink ? steps.with(-1, { ...last, run: last.runForSink }) : steps;
}

/** Whether it runs code that could change or keep the row that it is given. */
export function isUserStep(step: Step): boolean {
  return step.kind !== 'select' && step.kind !== 'time' && step.kind !== 'join' && !step.isPure;
}

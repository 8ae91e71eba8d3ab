import { inspect } from 'node:util';
import { messageOf, QueryError } from '../ports/errors.js';
import { MIN_TIME } from '../query/time.js';
import { idOf, type Item, type KeptEvent } from './item.js';

/**
 * - `invalid`: it could not be decoded, or did not fit the schema
 * - `failed`: the query's code threw on it, or it passed a limit
 * - `late`: its windows had closed
 * - `future`: it is dated too far past its arrival
 * - `past`: it is dated too far before its arrival
 * - `refused`: a result row that could not be written
 */
export type DeadLetterReason = 'invalid' | 'failed' | 'late' | 'future' | 'past' | 'refused';

/** Something set aside, as it is stored: an event or one element of it, or else a result row. */
export interface Letter {
  readonly reason: DeadLetterReason;
  readonly message: string;
  readonly origin?: { readonly partition: string; readonly event: KeptEvent; readonly element: number | undefined };
  /** A result row, as text. */
  readonly row?: string;
  /** Its id, which tells whether a replay computes it again. Format version 1 kept none. */
  readonly rowId?: string;
  /** For a row that failed between two operators: its event time. */
  readonly rowMs?: number;
  /** For a late event that a replay can count: its event time. */
  readonly timeMs?: number;
  /** No part of it has counted, so it can be processed again. */
  readonly canRetry: boolean;
}

/** Something that a query set aside rather than count or write. */
export interface DeadLetter {
  readonly reason: DeadLetterReason;
  readonly message: string;
  /** The event's bytes as they came. For a file it is the one row, and for a result row its JSON. */
  readonly body: Uint8Array;
  readonly partition?: string;
  readonly sequenceNumber?: number;
  /** Which element of the body it is about, unless the whole body was unreadable. */
  readonly element?: number;
  readonly enqueuedTime?: Date;
  readonly file?: string;
  readonly line?: number;
  readonly canRetry: boolean;
}

const MAX_MESSAGE_LENGTH = 1000;

/** The text for a letter. A `QueryError` is no event's fault, so it is thrown on and stops the query. */
export function blame(error: unknown): string {
  if (error instanceof QueryError) throw error;
  // Code can throw anything, and a failure here would stop the query at that event for ever.
  const message: unknown = error instanceof Error ? messageOf(error) : error;
  return (typeof message === 'string' ? message : inspect(message)).slice(0, MAX_MESSAGE_LENGTH);
}

/** For a row that was logged, and then failed in Apply. */
export function letterForItem(item: Item, error: unknown): Letter {
  const { partition, event, element, hasSiblings, lineage, row, timeMs } = item;
  if (lineage !== undefined) return letterForInnerRow({ id: idOf(item), row, timeMs }, error);
  return { reason: 'failed', message: blame(error), origin: { partition, event, element }, canRetry: !hasSiblings };
}

/** For a row that an operator made. It may hold anything, so what JSON cannot is shown as text. */
export function letterForInnerRow(from: { id: string; row: unknown; timeMs: number }, error: unknown): Letter {
  let row;
  try {
    row = JSON.stringify(from.row, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value));
  } catch {
    row = JSON.stringify({ row: inspect(from.row) });
  }
  const rowMs = Number.isNaN(from.timeMs) ? MIN_TIME : from.timeMs;
  return { reason: 'failed', message: blame(error), row, rowId: from.id, rowMs, canRetry: false };
}

export function letterForRow(reason: 'failed' | 'refused', message: string, row: unknown, rowId?: string): Letter {
  return { reason, message, row: JSON.stringify(row), rowId, canRetry: false };
}

export function toDeadLetter({ reason, message, origin, row = '', canRetry }: Letter): DeadLetter {
  if (!origin) return { reason, message, body: Buffer.from(row), canRetry };
  const { partition, element, event } = origin;
  const { body, sequenceNumber, enqueuedMs, excerpt } = event;
  const enqueuedTime = new Date(enqueuedMs);
  return { reason, message, body, partition, sequenceNumber, element, enqueuedTime, ...excerpt, canRetry };
}

import { asBuffer } from '../codec/buffers.js';
import type { StoredDeadLetter } from '../engine/dead-letters/listing.js';
import type { RetryResult } from '../engine/dead-letters/retry.js';
import type { DeadLetterReason } from '../operators/dead-letter.js';
import { prefixOf } from '../query/plan.js';
import type { Monitor } from '../status/monitor.js';
import { badRequest, bodyOf, MAX_LIMIT, pageOf } from './arguments.js';
import { ApiError, type ApiRequest } from './messages.js';

const PREVIEW_BYTES = 200;

export interface LetterSummary {
  readonly id: string;
  readonly reason: DeadLetterReason;
  readonly message: string;
  /** The hub or folder that the event came from. Null for a row that the query made. */
  readonly source: string | null;
  readonly partition: string | null;
  readonly sequenceNumber: number | null;
  readonly element: number | null;
  readonly file: string | null;
  readonly line: number | null;
  readonly enqueuedTime: string | null;
  readonly setAsideTime: string;
  readonly expiresTime: string;
  readonly canRetry: boolean;
  readonly bodyBytes: number;
  /** The start of the body, read as UTF-8. */
  readonly bodyPreview: string;
}

export interface LetterList {
  readonly deadLetters: readonly LetterSummary[];
  readonly continuation: string | null;
}

export interface WholeLetter extends LetterSummary {
  readonly bodyBase64: string;
}

export async function listLetters(monitor: Monitor, request: ApiRequest): Promise<LetterList> {
  const { limit, continuation } = pageOf(request);
  const page = await monitor.engine.deadLetters(limit, continuation);
  return { deadLetters: page.letters.map((each) => summarize(each, monitor)), continuation: page.continuation ?? null };
}

export async function showLetter(monitor: Monitor, id: string): Promise<WholeLetter> {
  const letter = await monitor.engine.deadLetter(id);
  if (letter) return { ...summarize(letter, monitor), bodyBase64: asBuffer(letter.body).toString('base64') };
  const message = `There is no dead letter ${JSON.stringify(id)}. It may have been resolved, expired or reset away.`;
  throw new ApiError(404, 'unknown-dead-letter', message);
}

export async function retryLetters(monitor: Monitor, request: ApiRequest): Promise<{ results: RetryResult[] }> {
  const { ids } = bodyOf(request, ['ids']);
  if (!Array.isArray(ids) || ids.length > MAX_LIMIT || !ids.every((id) => typeof id === 'string')) {
    throw badRequest(`Send {"ids":[…]} with the ids of up to ${MAX_LIMIT} dead letters.`);
  }
  const results = await monitor.engine.retryDeadLetters(ids);
  return { results: results.map((each) => (each.message ? { ...each, message: monitor.redact(each.message) } : each)) };
}

function summarize(letter: StoredDeadLetter, monitor: Monitor): LetterSummary {
  const { id, reason, partition, canRetry, body, setAsideTime } = letter;
  const { sources, keepDeadLettersMs } = monitor.engine.plan;
  // A letter can outlast its source, when the query has changed.
  const source = sources.find(({ prefix }) => partition !== undefined && prefix === prefixOf(partition));
  return {
    id,
    reason,
    message: monitor.redact(letter.message),
    source: source?.name ?? null,
    partition: partition ?? null,
    sequenceNumber: letter.sequenceNumber ?? null,
    element: letter.element ?? null,
    file: letter.file ?? null,
    line: letter.line ?? null,
    enqueuedTime: letter.enqueuedTime?.toISOString() ?? null,
    setAsideTime: setAsideTime.toISOString(),
    expiresTime: new Date(setAsideTime.getTime() + keepDeadLettersMs).toISOString(),
    canRetry,
    bodyBytes: body.length,
    bodyPreview: asBuffer(body).toString('utf8', 0, PREVIEW_BYTES),
  };
}

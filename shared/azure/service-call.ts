import { messageOf, QueryError, StateWipedError } from '../ports/errors.js';
import { withTimeLimit } from '../tasks/time-limit.js';

/** For one call, the SDK's own retries included. */
export const CALL_LIMIT_MS = 30_000;

/** For a call that moves many bytes: a second more for each megabyte. */
export function transferLimitMs(bytes: number): number {
  return CALL_LIMIT_MS + 1000 * Math.floor(bytes / 1e6);
}

/** Runs a call under a time limit, and names the service in any failure. */
export async function callService<Result>(
  service: string,
  call: (abortSignal: AbortSignal) => Promise<Result>,
  limitMs = CALL_LIMIT_MS,
): Promise<Result> {
  try {
    return await withTimeLimit(limitMs, call);
  } catch (error) {
    if (error instanceof QueryError || error instanceof StateWipedError) throw error;
    throw new Error(`${service}: ${describeFailure(error)}`, { cause: error });
  }
}

/** The HTTP status of an SDK's error. The Cosmos DB SDK calls it `code`. */
export function statusOf(error: unknown): number | undefined {
  const { statusCode, code } = (error ?? {}) as { statusCode?: unknown; code?: unknown };
  return [statusCode, code].find((status) => typeof status === 'number');
}

function describeFailure(error: unknown): string {
  const status = statusOf(error);
  const hint = status === 401 || status === 403 ? "; check the connection's key or the identity's role" : '';
  return status === undefined ? messageOf(error) : `${messageOf(error)} (status ${status}${hint})`;
}

// What the two databases' errors mean. PostgreSQL gives a `code`, and SQL Server a `number`.
import { messageOf } from '../../ports/errors.js';

/** A value that does not fit its column or index, is null where it must not be, or fails a check. */
const POSTGRES_ROW_FAULT = /^(?:22...|23502|23514|54000)$/;
const SQL_SERVER_ROW_FAULTS = [220, 232, 241, 242, 244, 245, 248, 295, 296, 298, 515, 2628, 8114, 8115, 8152, 8169];
/** Also that of a foreign key, which a later delivery may meet. */
const SQL_SERVER_CONSTRAINT = 547;

type Test = (code: string, number: number, message: string) => boolean;

export function isRowFault(error: unknown): boolean {
  return has(error, (code, number, message) =>
    number === SQL_SERVER_CONSTRAINT
      ? /\bCHECK\b/.test(message)
      : POSTGRES_ROW_FAULT.test(code) || SQL_SERVER_ROW_FAULTS.includes(number),
  );
}

export function isDuplicateKey(error: unknown): boolean {
  return has(error, (code, number) => code === '23505' || number === 2627);
}

export function isMissingTable(error: unknown): boolean {
  return has(error, (code, number, message) => code === '42P01' || number === 208 || /no such table/.test(message));
}

/** An error with a message, and with the remedy where the database names none. */
export function explain(thrown: unknown): unknown {
  // Where SQL Server reports several errors, Kysely throws a bare list.
  const error = Array.isArray(thrown) ? new AggregateError(thrown, thrown.map(messageOf).join(' ')) : thrown;
  if (!has(error, (code, number) => code === '55P03' || number === 1222)) return error;
  const remedy = 'another session holds a lock on its tables, so end that transaction if this goes on';
  return new Error(`${messageOf(error)}; ${remedy}`, { cause: error });
}

function has(error: unknown, test: Test): boolean {
  if (error instanceof AggregateError) return error.errors.some((each) => has(each, test));
  const { code, number, cause } = (error ?? {}) as { code?: unknown; number?: number; cause?: unknown };
  return test(String(code), number ?? 0, messageOf(error)) || (cause !== undefined && has(cause, test));
}

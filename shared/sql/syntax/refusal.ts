import { nearestName } from '../../query/nearest.js';
import { QueryError } from '../../ports/errors.js';

/** Why a query is not accepted. `at` is an offset in its text, which the nearest caller that knows one fills in. */
export class Refusal extends Error {
  constructor(
    message: string,
    public at?: number,
  ) {
    super(message);
  }
}

export function refuse(message: string, at?: number): never {
  throw new Refusal(message, at);
}

/** Points at `at` any refusal that has no place yet. */
export function refusingAt<Result>(at: number, run: () => Result): Result {
  try {
    return run();
  } catch (error) {
    if (error instanceof Refusal) error.at ??= at;
    throw error instanceof QueryError ? new Refusal(error.message, at) : error;
  }
}

const SHOWN_BEFORE = 70;
const SHOWN_AFTER = 40;

/** The message, and under it the line of the query with a caret. */
export function withCaret(text: string, message: string, at = 0): string {
  const lines = text.slice(0, at).split('\n');
  const head = [...lines.at(-1)!];
  const tail = [...text.slice(at).split('\n', 1)[0].trimEnd()];
  const before = head.length > SHOWN_BEFORE ? ['…', ...head.slice(-SHOWN_BEFORE)] : head;
  const after = tail.length > SHOWN_AFTER ? [...tail.slice(0, SHOWN_AFTER), '…'] : tail;
  const margin = `  ${lines.length} | `;
  const shown = [...before, ...after].join('').replace(/\p{Cc}/gu, ' ');
  return `${message}\n\n${margin}${shown}\n${' '.repeat(margin.length + before.length)}^`;
}

/** A name or a value, as a message shows it. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** A sentence that offers the nearest of the names, or else lists some. */
export function suggestion(name: string, names: readonly string[], otherwise?: string): string {
  const nearest = nearestName(name, names);
  if (nearest !== undefined) return `Did you mean ${quoted(nearest)}?`;
  if (otherwise !== undefined || names.length === 0) return otherwise ?? 'There are none.';
  const all = [...new Set(names)];
  return `Use one of ${all.slice(0, 12).map(quoted).join(', ')}${all.length > 12 ? ', …' : '.'}`;
}

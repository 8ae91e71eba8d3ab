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
export function placed<Result>(at: number, run: () => Result): Result {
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
  const wanted = name.toLowerCase().slice(0, 60);
  const [nearest] = names
    .map((each) => ({ each, distance: distance(wanted, each.toLowerCase().slice(0, 60)) }))
    .sort((a, b) => a.distance - b.distance);
  if (nearest && nearest.distance <= Math.max(1, wanted.length / 3)) return `Did you mean ${quoted(nearest.each)}?`;
  if (otherwise !== undefined || names.length === 0) return otherwise ?? 'There are none.';
  const all = [...new Set(names)];
  return `Use one of ${all.slice(0, 12).map(quoted).join(', ')}${all.length > 12 ? ', …' : '.'}`;
}

/** The edits between two words, where a swap of neighbours is one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = (rows[i] = [i]);
    for (let j = 1; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      row[j] = Math.min(rows[i - 1][j] + 1, row[j - 1] + 1, changed, isSwap ? rows[i - 2][j - 2] + 1 : Infinity);
    }
  }
  return rows[a.length][b.length];
}

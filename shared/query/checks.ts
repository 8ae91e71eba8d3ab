import { QueryError } from '../ports/errors.js';
import type { Row } from './steps.js';

/** Repeats at run time what the types say, for queries in JavaScript. `what` names the call in the error. */
export function checkFields(what: string, fields: readonly unknown[]): readonly string[] {
  if (fields.length === 0) throw new QueryError(`${what} names no field. Give it at least one.`);
  return fields.map((field, index) => {
    if (typeof field !== 'string' || field === '' || field === '__proto__') {
      throw new QueryError(
        `${what} has ${JSON.stringify(field)} where a field's name belongs. Name a field of the row.`,
      );
    }
    if (fields.indexOf(field) !== index) {
      throw new QueryError(`${what} uses the name "${field}" twice. Rename or leave out one of them.`);
    }
    return field;
  });
}

/** In JavaScript, and in TypeScript that is run unchecked, a misspelt option would change results without a word. */
export function checkOptions<Options extends object>(
  what: string,
  options: Options,
  known: readonly (keyof Options & string)[],
): Options {
  const takes = `It takes ${known.join(', ')}.`;
  if (typeof options !== 'object' || options === null) {
    throw new QueryError(`${what} needs its options in an object. ${takes}`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || (known as readonly string[]).includes(name)) continue;
    throw new QueryError(`${what} has no option "${name}". ${takes}`);
  }
  return options;
}

export function checkFunction(what: string, run: unknown): (row: Row, event: unknown) => unknown {
  if (typeof run !== 'function') throw new QueryError(`${what} needs a function.`);
  if (run.constructor.name.startsWith('Async')) throw asynchronous(what);
  return run as (row: Row, event: unknown) => unknown;
}

export function asynchronous(what: string): QueryError {
  return new QueryError(
    `The function given to ${what} is asynchronous, and a query's steps cannot wait. ` +
      'Look things up with join(), and call services from foreachBatch().',
  );
}

export function checkCount(what: string, count: number, most: number): number {
  if (Number.isInteger(count) && count >= 1 && count <= most) return count;
  throw new QueryError(`${what} is ${String(count)}. Use a whole number from 1 to ${most}.`);
}

/** It can name a consumer group, as a query's name does. A group's name has 50 characters, and ours add a suffix. */
export function isGroupName(name: unknown): name is string {
  return typeof name === 'string' && /^[a-z](?:[a-z0-9-]{0,38}[a-z0-9])?$/.test(name) && !name.endsWith('-repair');
}

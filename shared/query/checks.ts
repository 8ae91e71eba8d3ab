import { QueryError } from '../ports/errors.js';
import { nearestName } from './nearest.js';
import type { Row } from './steps.js';

/** An argument as a message shows it. Unlike `JSON.stringify` and a template, it takes any value. */
export function shown(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'an array' : 'an object';
}

/** An object of names and values, which an array or a Map is not. */
export function isNamed(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !(Symbol.iterator in value) && !(value instanceof Date);
}

export function checkNamed<Value>(what: string, value: Value, example: string): Value {
  if (isNamed(value)) return value;
  throw new QueryError(`${what} must be an object such as ${example}, and not ${shown(value)}.`);
}

/** An argument too many would be ignored, as the second field in `countDistinct('a', 'b')` would. */
export function checkArity(what: string, given: ArrayLike<unknown>, most: number): void {
  // `fields.map(min)` adds an index and the array.
  const isMapped = given.length === 3 && typeof given[1] === 'number' && Array.isArray(given[2]);
  if (
    isMapped ||
    Array.from(given)
      .slice(most)
      .every((each) => each === undefined)
  )
    return;
  const takes = most === 0 ? 'no argument' : most === 1 ? 'one argument' : `at most ${most} arguments`;
  throw new QueryError(
    `${what} takes ${takes}, and got ${given.length}. Leave out the rest, which would have no effect.`,
  );
}

const TYPES = { boolean: 'true or false', string: 'text', number: 'a number', function: 'a function' };

/** For an option that may be left out. */
export function checkType<Value>(what: string, value: Value, type: keyof typeof TYPES): Value {
  if (value === undefined || value === null || typeof value === type) return value;
  throw new QueryError(`${what} is ${shown(value)}. Give ${TYPES[type]}, or leave it out.`);
}

/** Repeats at run time what the types say, for queries in JavaScript. `what` names the call in the error. */
export function checkFields(what: string, fields: readonly unknown[]): readonly string[] {
  if (fields.length === 0) throw new QueryError(`${what} names no field. Give it at least one.`);
  return fields.map((field, index) => {
    if (typeof field !== 'string' || field === '' || field === '__proto__') {
      throw new QueryError(`${what} has ${shown(field)} where a field's name belongs. Name a field of the row.`);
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
  if (!isNamed(options)) {
    throw new QueryError(`${what} needs its options in an object. ${takes}`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || (known as readonly string[]).includes(name)) continue;
    const likely = nearestName(name, known);
    throw new QueryError(`${what} has no option "${name}". ${likely ? `Did you mean "${likely}"? ` : ''}${takes}`);
  }
  return options;
}

export function checkFunction(what: string, run: unknown): (row: Row, event: unknown) => unknown {
  if (typeof run !== 'function') throw new QueryError(`${what} needs a function, and got ${shown(run)}.`);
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
  throw new QueryError(`${what} is ${shown(count)}. Use a whole number from 1 to ${most}.`);
}

/** Whether it can name a consumer group, as a query's name must. Azure allows 50 characters, and we add a suffix. */
export function isGroupName(name: unknown): name is string {
  return typeof name === 'string' && /^[a-z](?:[a-z0-9-]{0,38}[a-z0-9])?$/.test(name) && !name.endsWith('-repair');
}

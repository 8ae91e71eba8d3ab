import type { StandardSchemaV1 } from '@standard-schema/spec';
import { z } from 'zod';
import { isPlainObject } from '../codec/plain-object.js';
import { messageOf, QueryError } from '../ports/errors.js';
import { conform, fromText, meansNoValue } from './conform.js';
import { Undecodable } from './elements.js';
import { withConformingPipes } from './pipes.js';
import { printable } from './quote.js';
import { isOwnZod, isZod } from './schema-shape.js';
import { shapeAt, UNKNOWN, type Shape } from './shape.js';
import { suspicionOf } from './suspicion.js';

type Issues = readonly StandardSchemaV1.Issue[];
type Verdict = { success: true; data: unknown } | { success: false; error: { issues: Issues } };

interface Validator {
  safeParse(value: unknown): Verdict;
}

const MOST_ISSUES_SHOWN = 3;
const LONGEST_ISSUE = 400;
const MOST_RETYPED = 100;
const NULL_ROW = 'The row is null. If that means deleted, add .nullable() to the schema, and filter out the null rows';

/** Checks elements against a schema. A tidy element is checked once, and only the others pay for tolerance. */
export function rowParser(schema: StandardSchemaV1, shape: Shape): (element: unknown) => unknown {
  const validator = validatorOf(isZod(schema) ? withConformingPipes(schema) : schema);
  const isSuspect = suspicionOf(shape);

  const parseUntidy = (element: unknown): unknown => {
    const value = conform(element, shape);
    const verdict = validator.safeParse(value);
    if (verdict.success) return verdict.data;
    const { issues } = verdict.error;
    for (const noValue of [undefined, null]) {
      const retyped = issues
        .slice(0, MOST_RETYPED)
        .reduce((each, issue) => retype(each, pathOf(issue), shape, noValue), value);
      const second = Object.is(retyped, value) ? undefined : validator.safeParse(retyped);
      if (second?.success) return second.data;
    }
    throw new Error(element === null ? NULL_ROW : describe(issues));
  };

  return (element) => {
    if (element instanceof Undecodable) throw new Error(element.reason);
    try {
      const verdict = isSuspect?.(element) ? undefined : validator.safeParse(element);
      return verdict?.success ? verdict.data : parseUntidy(element);
    } catch (error) {
      throw /during synchronous parse/.test(messageOf(error)) ? asynchronous() : error;
    }
  };
}

/** Whether the schema takes null and gives null. One that turns it into the default of a `.catch()` does not count. */
export function allowsNull(schema: StandardSchemaV1, shape: Shape): boolean {
  if (shape.nullable) return true;
  try {
    const result = schema['~standard'].validate(null);
    if (!(result instanceof Promise)) return !result.issues && result.value === null;
    result.catch(() => undefined);
  } catch {
    // A preprocessor need not expect null.
  }
  return false;
}

function validatorOf(schema: StandardSchemaV1): Validator {
  // Zod's standard interface answers with a promise when a transform throws, which would look like an async schema.
  if (schema['~standard'].vendor === 'zod' && 'safeParse' in schema) {
    return (isOwnZod(schema) ? z.compile(schema) : schema) as unknown as Validator;
  }
  return {
    safeParse(value) {
      const result = schema['~standard'].validate(value);
      if (result instanceof Promise) {
        result.catch(() => undefined);
        throw asynchronous();
      }
      return result.issues
        ? { success: false, error: { issues: result.issues } }
        : { success: true, data: result.value };
    },
  };
}

function asynchronous(): QueryError {
  return new QueryError('The schema is asynchronous. Remove its async refinements and transforms.');
}

/** Where a field's type is not known, text that it refused is tried as a number, a boolean or no value. */
function retype(
  holder: unknown,
  [key, ...deeper]: readonly string[],
  shape: Shape,
  noValue: null | undefined,
): unknown {
  if (key === undefined || !(Array.isArray(holder) || isPlainObject(holder)) || !Object.hasOwn(holder, key))
    return holder;
  const inner = shapeAt(holder, key, shape) ?? UNKNOWN;
  const value = (holder as Record<string, unknown>)[key];
  let typed = value;
  if (deeper.length > 0) typed = retype(value, deeper, inner, noValue);
  else if (inner.kind !== 'unknown' || inner.variants) return holder;
  else if (meansNoValue(value)) typed = noValue;
  else if (Number.isSafeInteger(value)) typed = String(value);
  else if (typeof value === 'string') {
    typed = [fromText(value, 'number'), fromText(value, 'boolean')].find((each) => typeof each !== 'string') ?? value;
  }
  if (Object.is(typed, value)) return holder;
  if (Array.isArray(holder)) return holder.with(Number(key), typed);
  const copy = { ...holder, [key]: typed };
  if (typed === undefined) delete copy[key];
  return copy;
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): string[] {
  return Array.from(path, (step) => String(typeof step === 'object' ? step.key : step));
}

function describe(issues: Issues): string {
  const shown = issues.slice(0, MOST_ISSUES_SHOWN).map((issue) => {
    const path = pathOf(issue).join('.');
    return printable((path === '' ? issue.message : `${path}: ${issue.message}`).slice(0, LONGEST_ISSUE));
  });
  if (issues.length > shown.length) shown.push(`and ${issues.length - shown.length} more`);
  return shown.join('; ');
}

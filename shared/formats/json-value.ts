import { isPlainObject } from '../codec/plain-object.js';
import { composed } from './text.js';

export const MAX_NESTING = 64;
/** A value up to this long is parsed without a look at its nesting, and looked at again with each piece of text. */
export const SHORT_JSON = 256 * 1024;

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** Whether `JSON.parse` can be trusted with what it made: no number that it may have rounded, and no deep nesting. */
export function isParsedSafely(value: unknown, depth = 1): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return true;
  if (depth > MAX_NESTING) return false;
  if (Array.isArray(value)) return value.every((item) => isParsedSafely(item, depth + 1));
  for (const key in value) {
    const item = (value as Record<string, unknown>)[key];
    if (typeof item !== 'string' && !isParsedSafely(item, depth + 1)) return false;
  }
  return true;
}

/** Whether JSON text may hold an accent apart from its letter, or bytes that could not be decoded. */
export function mayHoldOddText(text: string): boolean {
  return /[\u0300-\uffff]/.test(text) || text.includes('\\u');
}

/** Parses valid JSON of bounded nesting. An integer too large for a double comes as its digits, in a string. */
export function parseExactly(text: string): unknown {
  const quoteIfUnsafe = (token: string): string =>
    /^-?\d{16,}(?:\.\d+)?$/.test(token) && Math.abs(Number(token)) > Number.MAX_SAFE_INTEGER ? `"${token}"` : token;
  return JSON.parse(text.replace(STRING_OR_NUMBER, quoteIfUnsafe));
}

/** Composes the accents of every string in a freshly parsed value, in place. */
export function composeStrings(value: unknown): unknown {
  if (typeof value === 'string') return composed(value);
  if (Array.isArray(value) || isPlainObject(value)) {
    const holder = value as Record<string, unknown>;
    for (const key of Object.keys(holder)) holder[key] = composeStrings(holder[key]);
  }
  return value;
}

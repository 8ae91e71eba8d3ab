import { expect, it } from 'vitest';
import { extraEntriesIn } from '../../shared/operators/state/weight.js';

const numbers = Array.from({ length: 80 }, (_, at) => at);
const circle = { numbers };
Object.assign(circle, { circle, again: numbers });

it.each([
  ['null', null, 0],
  ['a few fields', { sum: 1, last: null }, 0],
  ['an array', numbers, 10],
  ['a set', new Set(numbers), 10],
  ['a map, with its keys', new Map(numbers.map((each) => [each, each])), 20],
  ['what is nested', { a: { b: numbers } }, 10],
  ['a long text', { text: 'x'.repeat(1280) }, 10],
  ['bytes', { view: new Uint8Array(640), buffer: new ArrayBuffer(640) }, 10],
  ['what is reached twice, once', circle, 10],
])('counts the memory of %s as entries', (_, value, entries) => {
  expect(extraEntriesIn(value)).toBe(entries);
});

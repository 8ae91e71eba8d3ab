import { expect, test } from 'vitest';
import { SharedCall } from '../../shared/tasks/shared-call.js';

test('callers share a call, but none gets an answer from before it asked, nor the failure of one', async () => {
  let calls = 0;
  const shared = new SharedCall(() => (++calls === 1 ? Promise.reject(new Error('down')) : Promise.resolve(calls)));
  const outcomes = await Promise.allSettled(Array.from({ length: 10 }, () => shared.get()));
  expect(outcomes.map(({ value }) => value)).toEqual([undefined, ...Array(9).fill(2)]);
  expect(await shared.get()).toBe(3);
});

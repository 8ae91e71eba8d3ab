import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { startCommand } from '../support/command.js';

const cwd = fileURLToPath(new URL('../..', import.meta.url));
const run = (...inputs) => startCommand(['run', 'functions/unpaid-orders.ts', ...inputs], { cwd }).ended;
const [ORDERS, PAYMENTS] = ['orders=samples/orders.jsonl', 'payments=samples/payments.jsonl'];

test('each source gets its files by name, in any order and with the flag once or twice', async () => {
  const ends = await Promise.all([run('--input', ORDERS, PAYMENTS), run('--input', PAYMENTS, '--input', ORDERS)]);
  for (const { code, output } of ends) {
    expect(output.match(/(?<="order":")\w+/g)).toEqual(['o2', 'o3']);
    expect(code).toBe(0);
  }
});

test.each([
  ['is not named', ['samples/orders.jsonl'], /reads "orders" and "payments"\. Say which .* --input NAME=FILE/],
  ['has no input', [ORDERS], /has no input\. Add --input payments=FILE/],
  ['does not exist', [ORDERS, 'refunds=samples/payments.jsonl'], /no source named "refunds"/],
])('it says what to do when a source %s', async (_, inputs, message) => {
  expect(await run('--input', ...inputs)).toEqual({ code: 1, output: expect.stringMatching(message) });
});

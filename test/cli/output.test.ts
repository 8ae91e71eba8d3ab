import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addDeadLetters } from '../../cli/commands/dead-letters.js';
import { formatTable } from '../../cli/table.js';

test('a table shortens a long fraction, and keeps the cents of a large amount', () => {
  const cells = [1 / 3, 0.1 + 0.2, 1234573.74, -98765432109.87, 2 ** 53 - 1].map((n) => formatTable([{ n }]));
  expect(cells.map((cell) => cell.split('\n')[1])).toEqual([
    '0.33333333',
    '0.3',
    '1234573.74',
    '-98765432109.87',
    '9007199254740991',
  ]);
});

test('a retry that fails for many lists the first ten, and counts the rest', async () => {
  const results = Array.from({ length: 25 }, (_, at) => ({ id: `id${at}`, outcome: at < 2 ? 'resolved' : 'dead' }));
  vi.spyOn(globalThis, 'fetch').mockResolvedValue(Response.json({ results }));
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => {
    vi.restoreAllMocks();
    process.exitCode = undefined;
  });
  const program = new Command();
  addDeadLetters(program);
  const ids = results.map(({ id }) => id);
  await program.parseAsync(['dead-letters', 'retry', 'q', ...ids, '--url', 'http://127.0.0.1:1'], { from: 'user' });

  const [[text]] = log.mock.calls;
  expect(text).toMatch(/^Resolved 2 of 25\.\n[^]*first 10 of 23 .*`tidemark dead-letters causes q`/);
  expect(text.match(/id\d+/g)).toEqual(ids.slice(2, 12));
  expect(process.exitCode).toBe(1);
});

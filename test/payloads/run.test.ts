import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith } from '../support/command.js';
import { container, record } from './avro-writer.js';
import { parquetOf } from './duckdb.js';
import { runIn } from './support.js';

const queryOf = (steps, { maxBytes = 2 ** 24, mode = 'append' } = {}) => `
import { z } from 'zod';
import { consoleSink, count, eventHub, stream, timestamp, tumbling } from 'tidemark';
export const query = stream(eventHub('hub', { schema: z.object({ time: timestamp() }), maxBytes: ${maxBytes} }))
  .withWatermark('time', '1 minute')${steps}.writeTo(consoleSink(), { name: 'q', mode: '${mode}' });`;
const DAILY = ".window(tumbling('1 day')).aggregate({ n: count() }).select('n')";
const lines = (...times) => times.map((time) => `${JSON.stringify({ time })}\n`).join('');

function run(files, { prepare, env } = {}) {
  const cwd = folderWith(files);
  prepare?.(cwd);
  const inputs = Object.keys(files).filter((name) => name.startsWith('in'));
  return runIn(cwd, ['q.mjs', '--input', ...inputs], env);
}

it('a reading dated 2099 is rejected as the engine rejects it, whatever date its file has', async () => {
  const files = { 'q.mjs': queryOf(DAILY), in: lines('2024-06-01T10:00Z', '2099-01-01T00:00Z', '2024-06-01T11:00Z') };
  const { code, stdout, stderr } = await run(files, { prepare: (cwd) => utimesSync(join(cwd, 'in'), 1, 1) });
  expect([code, stdout]).toEqual([2, '{"n":2}\n']);
  expect(stderr).toMatch(/^in:2: future: Its time 2099-01-01.*sender's clock/);
});

it('a guessed time that is decades off gets one note', async () => {
  const { code, stderr } = await run({ 'q.mjs': queryOf(DAILY), in: lines(14, 15) });
  expect([code, stderr.match(/Note: .*decades/g)]).toEqual([
    0,
    [expect.stringContaining('The time 14 has no stated unit')],
  ]);
});

it('a timer that a timer sets at the end of the input fires, so every accepted event is in a row', async () => {
  const windows = `.groupBy().transformWithState({
    initial: () => [],
    onRow({ time }, key) {
      if (key.state.push(+time) === 1) key.setTimer('end', { eventTime: new Date(+time + 60_000) });
    },
    onTimer(timer, key) {
      const [start, { length }] = [key.state[0], key.state];
      key.state = key.state.filter((ms) => ms >= start + 60_000);
      if (key.state.length > 0) key.setTimer('end', { eventTime: new Date(key.state[0] + 60_000) });
      return [{ n: length - key.state.length }];
    },
  })`;
  const times = ['10:00:00', '10:00:30', '10:01:00', '10:02:10'].map((time) => `2024-06-01T${time}Z`);
  expect((await run({ 'q.mjs': queryOf(windows), in: lines(...times) })).stdout).toBe('{"n":2}\n{"n":1}\n{"n":1}\n');
});

it('Parquet is read in ranges, however large the file is beside maxBytes', async () => {
  const parquet = await parquetOf(
    "SELECT TIMESTAMP '2024-06-01' AS time, md5(range::VARCHAR) AS unread FROM range(5000)",
  );
  expect((await run({ 'q.mjs': queryOf(DAILY, { maxBytes: 10_000 }), in: parquet })).stdout).toBe('{"n":5000}\n');
});

it.each([
  ['JSON', lines('2024-06-01T10:00Z'), []],
  ['Avro', container(record('R', { time: 'long' }), [[{ time: 1717236000000 }]]), ['avsc']],
])('%s loads only the libraries that it needs', async (_, content, wanted) => {
  const hooks = `import { writeSync } from 'node:fs';
    export const load = (url, context, next) => (writeSync(2, url + '\\n'), next(url, context));`;
  const spy = `import { createRequire, register } from 'node:module';
    register('./hooks.mjs', import.meta.url);
    process.on('exit', () => console.error(Object.keys(createRequire(import.meta.url).cache).join('\\n')));`;
  const files = { 'q.mjs': queryOf(DAILY), in: content, 'hooks.mjs': hooks, 'spy.mjs': spy };
  const { stdout, stderr } = await run(files, { env: { NODE_OPTIONS: '--import ./spy.mjs' } });
  expect([stdout, stderr]).toEqual(['{"n":1}\n', expect.stringContaining('formats/reader.js')]);
  expect([...new Set(stderr.match(/(?<=node_modules.)(?:avsc|hyparquet|fzstd|snappyjs)/g))]).toEqual(wanted);
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, startCommand } from '../support/command.js';
import { until } from '../support/until.js';

const lines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const FILES = {
  'readings.csv':
    'time,device,temp,zip\n2024-06-01 12:00:40,d1,70,007\n2024-06-01 12:00:10,d2,,12\n2024-06-01 12:01:00,d1,80.5,3\n',
  'alarms.jsonl': lines([{ at: '2024-06-01T12:00:45Z', device: 'd1', code: '42' }]),
  'rooms.csv': 'device,room\nd1,lab\n',
};

function start(args, files = FILES) {
  const command = startCommand(args, { cwd: folderWith(files) });
  let stdout = '';
  command.process.stdout.on('data', (chunk) => (stdout += chunk));
  const rows = () =>
    stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { stdin: command.process.stdin, rows, ended: command.ended.then((ended) => ({ ...ended, rows })) };
}

const JOINED = `SELECT zip, temp, code, room FROM readings r
  LEFT JOIN alarms a ON r.device = a.device AND a.at BETWEEN time AND time + INTERVAL 10 SECONDS
  LEFT JOIN rooms m ON m.device = r.device ORDER BY time DESC`;
const INPUTS = ['--input', 'readings=readings.csv', 'alarms=alarms.jsonl', 'rooms=rooms.csv'];

test('it infers columns, event times and references from files, and prints rows in order', async () => {
  const { code, rows } = await start(['sql', JOINED, ...INPUTS]).ended;
  expect({ code, rows: rows() }).toEqual({
    code: 0,
    rows: [
      { zip: '3', temp: 80.5, code: null, room: 'lab' },
      { zip: '007', temp: 70, code: '42', room: 'lab' },
      { zip: '12', temp: null, code: null, room: null },
    ],
  });
});

test('--explain prints the graph and the types', async () => {
  const { output } = await start(['sql', JOINED, ...INPUTS, '--explain']).ended;
  expect(output).toMatch(/leftJoin\(input\(alarms\).*10 seconds after[^]*leftJoin\(input\(rooms\)\)[^]*temp DOUBLE/);
});

test('a row that fails is reported with its line, and a wrong query with a caret', async () => {
  const [failed, wrong] = await Promise.all(
    ['SELECT 1 / (temp - 70) FROM readings', 'SELECT tmp FROM readings'].map(
      (text) => start(['sql', text, '--input', 'readings.csv']).ended,
    ),
  );
  expect(failed).toMatchObject({
    code: 2,
    output: expect.stringContaining('readings.csv:2: failed: Division by zero'),
  });
  expect(wrong).toMatchObject({ code: 1, output: expect.stringMatching(/Did you mean "temp"\?\n\n.*\n +\^/) });
});

test('live input closes windows as it comes, by a watermark on an epoch number', async () => {
  const text = "SELECT sum(n) AS total FROM t GROUP BY window(time, '1 minute')";
  const { stdin, rows, ended } = start(['sql', text, '--input', 't=-', '--watermark', 't.time=5 seconds']);
  stdin.write(
    lines([
      { time: 1717243200, n: 1 },
      { time: 1717243300, n: 2 },
    ]),
  );
  await until(() => rows().length === 1);
  stdin.end(lines([{ time: 1717243301, n: 0.5 }]));
  await ended;
  expect(rows()).toEqual([{ total: 1 }, { total: 2.5 }]);
});

test("with no input it reads every page of a running app's results", async () => {
  const temps = [70, 90].map((high, hour) => ({ windowStart: `2024-06-01T0${hour}:00:00.000Z`, high }));
  const server = createServer(({ url }, response) => {
    const { pathname, searchParams } = new URL(url, 'http://127.0.0.1');
    const page = Number(searchParams.get('continuation'));
    const rows = pathname.includes('hourly-temps')
      ? { rows: [temps[page]], continuation: page === 0 ? '1' : null }
      : { rows: [] };
    response.end(
      JSON.stringify(pathname.endsWith('/rows') ? rows : { queries: [{ query: 'hourly-temps' }, { query: 'idle' }] }),
    );
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const ask = (text) => start(['sql', text, '--url', `http://127.0.0.1:${server.address().port}`]).ended;

  const [shares, idle] = await Promise.all([
    ask('SELECT hour(windowStart) AS hour, high - avg(high) OVER () AS above FROM hourly_temps ORDER BY 1 DESC'),
    ask('SELECT * FROM idle'),
  ]);
  expect(shares.rows()).toEqual([
    { hour: 1, above: 10 },
    { hour: 0, above: -10 },
  ]);
  expect(idle.output).toContain('idle has written no rows yet');
});

test('tidemark run takes a .sql file, and the tables of sql() by their names', async () => {
  const text = 'SELECT room, max(temp) AS high FROM readings JOIN rooms USING (device) GROUP BY room';
  const program = `import { z } from 'zod';
    import { blobReference, consoleSink, eventHub, numeric, sql, stream } from 'tidemark';
    const readings = stream(eventHub('telemetry', { schema: z.object({ device: z.string(), temp: numeric().nullable() }) }));
    const rooms = blobReference('reference', 'all.csv', { schema: z.object({ device: z.string(), room: z.string() }) });
    export const query = sql('${text}', { readings, rooms }).writeTo(consoleSink(), { name: 'highs', mode: 'update' });`;
  const files = { ...FILES, 'q.sql': text, 'q.ts': program };
  const runs = ['q.sql', 'q.ts'].map(
    (file) => start(['run', file, '--input', 'readings=readings.csv', 'rooms=rooms.csv'], files).ended,
  );
  for (const { rows } of await Promise.all(runs)) expect(rows()).toEqual([{ room: 'lab', high: 80.5 }]);
});

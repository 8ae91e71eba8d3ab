import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { folderWith, startCommand } from '../support/command.js';
import { until } from '../support/until.js';

const IMPORTS = `
import { z } from 'zod';
import { cosmos, count, eventHub, numeric, register, stream, sum, timestamp, tumbling } from 'tidemark';
const readings = stream(eventHub('hub', { schema: z.object({ time: timestamp(), device: z.string(), temp: numeric() }) }));
`;
const totals = (mode) => `readings.withWatermark('time', '10 seconds').groupBy('device').window(tumbling('1 minute'))
  .aggregate({ n: count(), total: sum('temp') }).writeTo(cosmos('out'), { name: 'totals', mode: '${mode}' })`;
const COPY = `readings.select('device').writeTo(cosmos('out'), { name: 'copy' })`;
const QUERY = { 'q.mjs': `${IMPORTS} export const query = ${totals('append')};` };

const event = (time, device = 'd1', temp: unknown = 1) =>
  `${JSON.stringify({ time: `2024-03-05T${time}Z`, device, temp })}\n`;
const row = (minute, device, n, total = n) => ({
  windowStart: `2024-03-05T12:0${minute}:00.000Z`,
  windowEnd: `2024-03-05T12:0${minute + 1}:00.000Z`,
  device,
  n,
  total,
});

/** Runs in a folder of its own, which has no node_modules. */
function start(files, ...args) {
  const command = startCommand(['run', ...args], { cwd: folderWith(files) });
  const text = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) command.process[name].on('data', (chunk) => (text[name] += chunk));
  const rows = () =>
    text.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { child: command.process, rows, ended: command.ended.then(({ code }) => ({ code, rows, ...text })) };
}

const run = (files, ...args) => start(files, ...args).ended;

async function listen() {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return { server, address: `tcp://127.0.0.1:${(server.address() as { port: number }).port}` };
}

describe('tidemark run over files', () => {
  it('reads files and folders of any format as one batch, in which nothing is late', async () => {
    const files = {
      ...QUERY,
      'in/a.jsonl': event('12:05:00').repeat(3000) + event('12:00:10'),
      'in/deep/b.CSV.gz': gzipSync('Export\r\nTime;Device;Temp\r\n2024-03-05 12:00:20;d1;2,5\r\n'),
      'in/_SUCCESS': 'done',
      'c.json': `[${event('12:00:30', 'd2')}]`,
    };
    const { code, rows, stderr } = await run(files, 'q.mjs', '--input', 'in', 'c.json', '--input', 'in/a.jsonl');
    expect(rows()).toEqual([row(0, 'd1', 2, 3.5), row(0, 'd2', 1), row(5, 'd1', 3000)]);
    expect(stderr).toBe('Read 3,003 events: 3,003 accepted, 0 rejected. Printed 3 rows.\n');
    expect(code).toBe(0);
  });

  it('shows the first rejected events with file, line and reason, and exits with 2', async () => {
    const text = event('12:00:10') + event('12:00:20', 'd1', '\u001b[2J') + 'oops\n'.repeat(11);
    const { code, rows, stderr } = await run({ ...QUERY, 'a.jsonl': text }, 'q.mjs', '--input', 'a.jsonl');
    expect(rows()).toEqual([row(0, 'd1', 1)]);
    expect(stderr).toContain(
      'a.jsonl:2: invalid: temp: "\\u001b[2J" is not a number\na.jsonl:3: invalid: "oops" is not JSON',
    );
    expect(stderr).toContain('… and 2 more.\nRead 13 events: 1 accepted, 12 rejected.');
    expect(code).toBe(2);
  });

  it('takes the code page from a flag, prints a table, and points out keys that look alike', async () => {
    const files = {
      ...QUERY,
      'a.jsonl': Buffer.from(event('12:00:10', 'Café') + event('12:00:10', 'café '), 'latin1'),
    };
    const { stdout, stderr } = await run(
      files,
      'q.mjs',
      '--input',
      'a.jsonl',
      '--encoding',
      'windows-1252',
      '--format',
      'table',
    );
    expect(stdout).toMatch(/^windowStart +windowEnd +device +n +total\n2024\S+ +2024\S+ +Café +1 +1\n/);
    expect(stderr).toContain('device has both "Café" and "café ", which are counted apart');
  });

  it('points out a key or an aggregate whose field no row has', async () => {
    const query = totals('append').replace("'device'", "'devcie'").replace("'temp'", "'tmp'");
    const runOf = (text) =>
      run(
        { 'q.mjs': `${IMPORTS} export const query = ${text};`, 'a.jsonl': event('12:00:10') },
        'q.mjs',
        '--input',
        'a.jsonl',
      );
    expect(await runOf(query)).toMatchObject({ code: 1, stderr: expect.stringMatching(/names the field "devcie"/) });
    // After a map, only the rows can tell.
    const { stderr } = await runOf(query.replace('readings', 'readings.map((row) => row)'));
    expect(stderr.match(/Note: .*/g)).toEqual([
      expect.stringMatching(/devcie is null in every row/),
      expect.stringMatching(/total is null in every row.*"tmp"/),
    ]);
  });

  it('says where the data goes when --input is forgotten', async () => {
    const { code, stderr } = await run(QUERY, 'q.mjs', 'a.jsonl');
    expect([code, stderr]).toEqual([1, expect.stringContaining('tidemark run QUERY_FILE --input FILE')]);
  });

  it('loads TypeScript that registers its query, and keeps standard output for rows', async () => {
    const files = {
      'q.ts': `${IMPORTS} import { type Label, Kind } from './kind.js';
        const label: Label = Kind.Copy; console.log(label); setInterval(() => {}, 1000); register(${COPY});`,
      'kind.ts': `export enum Kind { Copy = 'loaded' } export type Label = string;`,
      'a.json': event('12:00:10'),
    };
    expect(await run(files, 'q.ts', '--input', 'a.json')).toMatchObject({
      code: 0,
      stdout: '{"device":"d1"}\n',
      stderr: 'loaded\nRead 1 event: 1 accepted, 0 rejected. Printed 1 row.\n',
    });
  });

  it('needs --query where there are several, by the name of the export or of the query', async () => {
    const files = {
      'q.mjs': `${IMPORTS} export const a = ${totals('update')}, b = ${COPY};`,
      'a.json': event('12:00:10'),
    };
    const pick = (...flags) => run(files, 'q.mjs', '--input', 'a.json', ...flags);
    expect(await pick()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/totals, copy. Pick one with --query/),
    });
    expect((await pick('--query', 'b')).rows()).toEqual([{ device: 'd1' }]);
    expect((await pick('--query', 'totals')).rows()).toEqual([row(0, 'd1', 1)]);
  });

  it.each([
    [['q.mjs', '--input', 'missing.csv'], /no file or folder missing.csv/],
    [['missing.ts'], /no query file missing.ts/],
    [['none.mjs'], /exports no query/],
    [['broken.ts'], /broken.ts cannot be loaded: .*\(1:7\)/],
    [['q.mjs', '--input', 'q.mjs', '-'], /either files or "-"/],
    [['q.mjs', '--encoding', 'klingon'], /encoding "klingon" is unknown/],
  ])('explains %j in one line', async (args, message) => {
    const { code, stdout, stderr } = await run({ ...QUERY, 'none.mjs': '', 'broken.ts': 'const = 1' }, ...args);
    expect([code, stdout, stderr.split('\n')]).toEqual([1, '', [expect.stringMatching(message), '']]);
  });

  it('stops quietly when its output is closed', async () => {
    const files = { 'q.mjs': `${IMPORTS} export default ${COPY};`, 'a.jsonl': event('12:00:10').repeat(50_000) };
    const { child, ended } = start(files, 'q.mjs', '--input', 'a.jsonl');
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await ended).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('tidemark run over a live input', () => {
  it('prints a window of standard input when it closes, reports a late event, and closes the rest at the end', async () => {
    const { child, rows, ended } = start(QUERY, 'q.mjs');
    child.stdin.write(event('12:00:10') + event('12:01:11'));
    await until(() => expect(rows()).toEqual([row(0, 'd1', 1)]));
    child.stdin.end(event('12:00:20'));
    expect(await ended).toMatchObject({ code: 2, stderr: expect.stringMatching(/^stdin:3: late: /) });
    expect(rows()).toEqual([row(0, 'd1', 1), row(1, 'd1', 1)]);
  });

  it('reads CSV as it is typed, and Ctrl-C ends the input', async () => {
    const { child, rows, ended } = start(
      { 'q.mjs': `${IMPORTS} export default ${totals('update')};` },
      'q.mjs',
      '--input',
      '-',
    );
    child.stdin.write('time,device,temp\n2024-03-05 12:00:10,d1,1\n');
    await until(() => expect(rows()).toEqual([row(0, 'd1', 1)]));
    child.stdin.write('2024-03-05 12:00:20,d1,1\n2024-03-05 12:00:30,d1,1');
    await until(() => expect(rows().at(-1)).toEqual(row(0, 'd1', 2)));
    child.kill('SIGINT');
    expect(await ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Read 2 events/) });
  });

  it("counts the words of a socket's lines, each in three windows", async () => {
    const { server, address } = await listen();
    const example = fileURLToPath(new URL('../../examples/word-count.ts', import.meta.url));
    const { rows, ended } = start({}, example, '--input', address);
    const [socket] = await once(server, 'connection');
    socket.write('to be to\r\n');
    await until(() => expect(rows()).toHaveLength(6));
    expect(
      rows()
        .map(({ word, count }) => `${word} ${count}`)
        .sort(),
    ).toEqual([...Array(3).fill('be 1'), ...Array(3).fill('to 2')]);
    socket.end();
    expect((await ended).code).toBe(0);
  });

  it('says so when the socket breaks', async () => {
    const { server, address } = await listen();
    server.on('connection', (socket) => socket.resetAndDestroy());
    const { code, stderr } = await run(QUERY, 'q.mjs', '--input', address);
    expect([code, stderr]).toEqual([1, expect.stringContaining(`Cannot read ${address}`)]);
  });
});

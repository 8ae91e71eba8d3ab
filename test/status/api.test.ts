// One story, in order, against routes, triggers and a timer that share no process.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { TableStore } from '../../shared/azure/table-store.js';
import { at, reading } from '../query/readings.js';
import { startCommand } from '../support/command.js';
import { until } from '../support/until.js';
import { KEYS, startDeployment } from './deployment.js';

const QUERY = 'queries/device-temps';
const NOT_TEXT = Buffer.from([0xff, 0x00, 0x1b, 0xfe]);
let app;

const tidemark = (...args) => startCommand(args, { env: { TIDEMARK_URL: app.url, TIDEMARK_KEY: KEYS.change } }).ended;
const asJson = async (...args) => JSON.parse((await tidemark(...args, '--json')).output);
const untilStatus = (expected) => until(async () => expect(await app.get(QUERY)).toMatchObject(expected), 200);
const brief = (rows) => rows.map((row) => `${row.windowStart.slice(11, 16)} ${row.device} ${row.readings}`).sort();
const untilRows = (expected) =>
  until(async () => expect(brief((await app.get(`${QUERY}/rows`)).rows)).toEqual(expected), 200);

beforeAll(async () => {
  app = await startDeployment();
  await app.deploy();
  app.send([
    reading('12:00:10'),
    reading('12:00:20', 'd2'),
    NOT_TEXT,
    reading('12:01:05', '\u001b[31m', 500),
    reading('12:01:05'),
  ]);
  await untilRows(['12:00 d1 1', '12:00 d2 1', '12:01 d1 1']);
});
afterAll(() => app?.stop());

test('status, history, metrics and health show what other processes did', async () => {
  await untilStatus({ state: 'running', progress: { lagEvents: 0, counts: { read: 5, accepted: 3, rejected: 2 } } });
  await until(async () => expect((await app.get(`${QUERY}/history`)).points.length).toBeGreaterThan(1));
  expect(await (await app.request('metrics')).text()).toContain(
    'tidemark_dead_letters_total{query="device-temps"} 2\n',
  );
  const [list, one, health, metrics, history] = await Promise.all([
    asJson('status'),
    tidemark('status', 'device-temps'),
    tidemark('health'),
    tidemark('metrics'),
    tidemark('history', 'device-temps'),
  ]);
  expect(list.queries.map(({ query }) => query)).toEqual(['device-temps', 'alarms']);
  expect(one.output).toContain('5 read = 3 accepted + 0 filtered + 0 late + 2 rejected; 0 lost');
  expect(health.code).toBe(0);
  expect(metrics.output).toMatch(/^# HELP tidemark_state/);
  expect(history.output).toMatch(/^time +eventsPerSecond/);
  expect(app.runners.routes.output()).not.toContain('"event":"tidemark.');
});

test('each tick logs a line, and with the setting each batch', async () => {
  const { triggers, timer } = app.runners;
  await until(() => {
    expect(triggers.output() + timer.output()).toMatch(/: \{"event":"tidemark\.batch","query":"device-temps",.*\}$/m);
    expect(timer.output()).toMatch(/: \{"event":"tidemark\.status","query":"device-temps",.*"deadLetters":2,.*\}$/m);
  });
});

test('reading needs a key, and changing needs the master key', async () => {
  for (const path of ['queries', 'health', 'metrics', 'sql?text=SELECT 1', `${QUERY}/rows`, `${QUERY}/tail/output`]) {
    expect((await app.request(path, { key: '' })).status).toBe(401);
  }
  expect((await app.post(`${QUERY}/stop`, {}, KEYS.read)).status).toBe(401);
  expect((await app.request(`${QUERY}/stop`)).status).toBe(404);
  expect(await tidemark('stop', 'device-temps', '--key', KEYS.read)).toMatchObject({
    code: 1,
    output: expect.stringContaining('master key'),
  });
  expect((await app.get(QUERY)).state).toBe('running');
});

test.each([
  ['queries/other', 404, 'This app has: device-temps, alarms'],
  ['queries/alarms/rows', 409, 'console'],
  ['dashboard/..%2Fpackage.json', 404, 'has no file'],
  [`${QUERY}/rows?limit=0`, 400, '1 to 1000'],
  [`${QUERY}/rows?device=d1`, 400, '"device" is not known'],
  [`${QUERY}/rows?from=2024-06-01T12:00`, 400, 'with its zone'],
  [`${QUERY}/rows?to=2024-02-30`, 400, 'Use a date'],
  [`${QUERY}/rows?where=d1`, 400, 'JSON object'],
  [`${QUERY}/rows?continuation=x`, 400, 'continuation'],
  [`${QUERY}/rows?order=oldest`, 400, 'newest or stable'],
  [`${QUERY}/series?seconds=-1`, 400, 'whole number'],
  [`${QUERY}/tail/input?continuation=x`, 400, 'continuation'],
  [`${QUERY}/dead-letters?reason=bad`, 400, 'invalid, failed, late'],
  [`${QUERY}/dead-letters/causes?cause=hot`, 400, 'Use an id'],
  ['sql?text=SELECT * FROM alarms', 400, 'cannot be read back'],
  [`${QUERY}/dead-letters/1-p0-999-0`, 404, 'no dead letter'],
])('%s is refused with a reason', async (path, status, reason) => {
  const response = await app.request(path);
  expect([response.status, (await response.json()).error.message]).toEqual([status, expect.stringContaining(reason)]);
});

test('rows come in pages, by key and by time', async () => {
  const first = await app.get(`${QUERY}/rows?limit=2`);
  const second = await app.get(`${QUERY}/rows?limit=2&continuation=${first.continuation}`);
  expect(brief([...first.rows, ...second.rows])).toEqual(['12:00 d1 1', '12:00 d2 1', '12:01 d1 1']);
  expect(second.continuation).toBeNull();
  const found = await asJson('rows', 'device-temps', '--where', 'device=d1', '--to', '2024-06-01T14:01+02:00');
  expect(brief(found.rows)).toEqual(['12:00 d1 1']);
  expect(brief((await app.get(`${QUERY}/rows?from=${at('12:01:00')}`)).rows)).toEqual(['12:01 d1 1']);
});

test('the commands search rows, and group and filter dead letters', async () => {
  const [rows, causes, tail] = await Promise.all([
    tidemark('rows', 'device-temps', '--search', 'D2'),
    tidemark('dead-letters', 'causes', 'device-temps'),
    tidemark('tail', 'device-temps', '--input', '--count', '5'),
  ]);
  expect(rows.output.trim().split('\n').slice(1)).toEqual([expect.stringContaining(' d2 ')]);
  expect(tail.output).toMatch(/in +\[0\] ff001bfe {2}\(invalid: /);
  const [, cause] = /^(\w{8}) +1 +failed .*\\x1b\[31m is too hot$/m.exec(causes.output);
  const [listed, retried] = await Promise.all([
    asJson('dead-letters', 'list', 'device-temps', '--search', 'TOO HOT'),
    tidemark('dead-letters', 'retry', 'device-temps', '--cause', cause),
  ]);
  expect(listed.deadLetters).toMatchObject([{ cause }]);
  expect(retried).toMatchObject({ code: 1, output: expect.stringContaining('Resolved 0 of 1.') });
});

test('events sent during a stop wait, and count once after resume', async () => {
  expect(await asJson('stop', 'device-temps')).toMatchObject({ state: 'stopped' });
  // An instance looks at the control row once a second, so by this tick all have seen the stop.
  const stoppedMs = Date.now();
  await until(
    async () => expect(Date.parse((await app.get(QUERY)).lastTickTime)).toBeGreaterThan(stoppedMs + 1500),
    200,
  );
  app.send([reading('12:01:06'), reading('12:01:07')], '1');
  await untilStatus({ progress: { lagEvents: 2, lagSeconds: expect.any(Number), counts: { read: 5 } } });
  expect((await app.request('health')).status).toBe(200);
  expect((await tidemark('resume', 'device-temps')).output).toContain('device-temps: running');
  await untilRows(['12:00 d1 1', '12:00 d2 1', '12:01 d1 3']);
});

test('a dead letter keeps its bytes, and counts once however often it is retried after a fix', async () => {
  const [tooHot, notText] = (await app.get(`${QUERY}/dead-letters`)).deadLetters;
  const whole = await asJson('dead-letters', 'show', 'device-temps', notText.id);
  expect(Buffer.from(whole.bodyBase64, 'base64')).toEqual(NOT_TEXT);
  expect(Date.parse(whole.expiresTime) - Date.parse(whole.setAsideTime)).toBe(14 * 86_400_000);
  expect((await tidemark('dead-letters', 'list', 'device-temps')).output).toContain('\\x1b[31m is too hot');

  await app.deploy({ HOTTEST: '1000' });
  expect(await tidemark('dead-letters', 'retry', 'device-temps', '--all')).toMatchObject({
    code: 1,
    output: expect.stringContaining('Resolved 1 of 2.'),
  });
  expect(await (await app.post(`${QUERY}/dead-letters/retry`, { ids: [tooHot.id] })).json()).toEqual({
    results: [{ id: tooHot.id, outcome: 'resolved' }],
  });
  await untilRows(['12:00 d1 1', '12:00 d2 1', '12:01 \u001b[31m 1', '12:01 d1 3']);
  await untilStatus({
    progress: { counts: { read: 7, accepted: 6, rejected: 1 }, deadLetters: { total: 2, unresolved: 1 } },
  });
});

test('a changed query fails its probe and still logs, until a confirmed reset', async () => {
  await app.deploy({ WINDOW: '1 hour' });
  await until(() => expect(app.runners.timer.output()).toContain('"query":"device-temps","state":"failing"'));
  expect((await app.request('health')).status).toBe(503);
  expect((await tidemark('health')).code).toBe(1);
  expect(await tidemark('reset', 'device-temps')).toMatchObject({ code: 1, output: expect.stringContaining('--yes') });
  for (const body of [
    {},
    { confirm: 'device-temps', form: '2024-06-01' },
    { confirm: 'device-temps', from: '9999-01-01' },
  ]) {
    expect((await app.post(`${QUERY}/reset`, body)).status).toBe(400);
  }
  expect(await app.get(QUERY)).toMatchObject({
    progress: { generation: 1 },
    diagnosis: [{ code: 'query-changed' }, {}],
  });

  const preview = await app.get(`${QUERY}/reset?from=2024-06-01`);
  expect(preview).toMatchObject({
    windowsFrom: '2024-06-01T00:00:00.000Z',
    events: 7,
    leftovers: [expect.stringContaining('beside the new ones')],
    needsForce: false,
  });
  expect(await asJson('reset', 'device-temps', '--preview', '--from', '2024-06-01')).toEqual(preview);
  expect((await tidemark('reset', 'device-temps', '--from', '2024-06-01')).output).toContain(preview.recomputes[0]);
  for (const bad of ['form=2024-06-01', 'force=yes'])
    expect((await app.request(`${QUERY}/reset?${bad}`)).status).toBe(400);

  expect(await asJson('reset', 'device-temps', '--yes', '--from', '2024-06-01')).toMatchObject({
    progress: { generation: 2 },
  });
  await untilStatus({ state: 'running', progress: { counts: { read: 7 } } });
  await until(async () => expect(brief((await app.get(`${QUERY}/rows`)).rows)).toContain('12:00 d1 4'));
});

test('a query whose state is damaged can be reset', async () => {
  const store = new TableStore({ settings: app.stack.settings });
  await store.put('alarms|control', { key: 'head', data: Buffer.from([1, 2, 3]) });
  await until(async () => expect((await app.get('queries/alarms')).diagnosis[0].code).toBe('state-damaged'), 200);
  expect((await tidemark('reset', 'alarms', '--yes')).code).toBe(0);
  await until(async () => expect((await app.get('queries/alarms')).state).toBe('running'), 200);
});

test('the commands say when an address is unfit or no app answers', async () => {
  const named = app.url.replace('127.0.0.1', 'user:secret@127.0.0.1');
  expect((await tidemark('status', '--url', named)).output).toContain('Give the address as https://');
  await app.kill();
  expect(await tidemark('status')).toMatchObject({ code: 1, output: expect.stringContaining('No app answers') });
});

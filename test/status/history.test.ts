import { expect, test } from 'vitest';
import { seal } from '../../shared/codec/envelope.js';
import { History } from '../../shared/status/history.js';
import { statusLine } from '../../shared/status/log-lines.js';
import { pointsOf, withSample } from '../../shared/status/samples.js';
import { perMinute, reading, readings } from '../query/readings.js';
import { createRig } from './rig.js';

const sample = (atMs, read) => ({
  atMs,
  generation: 1,
  startedTime: '1970-01-01T00:00:00.000Z',
  read,
  lost: 0,
  deadLetters: 0,
  batches: read / 10,
  busyMs: read * 2,
  lagEvents: 0,
  lagSeconds: 0,
  watermarkDelaySeconds: null,
});

test('the status line holds totals, and increases that no instance has to remember', async () => {
  const rig = createRig();
  await rig.send([reading('12:14:30'), 'hello', '']);
  expect(statusLine(await rig.tick())).toBe(
    '{"event":"tidemark.status","query":"per-minute","state":"running","lagEvents":0,"lagSeconds":0,' +
      '"watermarkDelaySeconds":40,"stuckSeconds":0,"deadLetters":2,"lostEvents":0,"newDeadLetters":2,"newLostEvents":0,' +
      '"newEvents":3,"newRows":0,"newBatches":0,"newBusyMs":0,"stateEntries":1}',
  );
  rig.pass(30);
  expect(JSON.parse(statusLine(await rig.tick()))).toMatchObject({
    stuckSeconds: 30,
    deadLetters: 2,
    newDeadLetters: 0,
    newEvents: 0,
  });
});

test('neither a retry nor a reset hides a new dead letter', async () => {
  const rig = createRig(perMinute({ from: readings.map(() => JSON.parse('{')) }));
  await rig.send([reading('12:00:10')]);
  await rig.tick();
  rig.query = perMinute();
  const { letters } = await rig.engine().deadLetters(10);
  await rig.engine().retryDeadLetters([letters[0].id]);
  await rig.send(['hello']);
  rig.pass(30);
  const report = await rig.tick();
  expect(report.sinceLastTick.deadLetters).toBe(1);
  expect(report.status.progress.deadLetters).toEqual({ total: 2, resolved: 1, expired: 0, unresolved: 1 });
  await rig.engine().reset('earliest');
  rig.pass(30);
  expect((await rig.tick()).sinceLastTick.deadLetters).toBe(1);
});

test('an outage still gives a line, and what it hid is reported afterwards', async () => {
  const rig = createRig();
  await rig.send(['hello']);
  rig.store.get = () => Promise.reject(new Error('down'));
  expect(JSON.parse(statusLine(await rig.tick()))).toMatchObject({
    state: 'unknown',
    lagEvents: null,
    newDeadLetters: null,
  });
  delete rig.store.get;
  expect((await rig.tick()).sinceLastTick.deadLetters).toBe(1);
});

test('three days of ticks stay bounded, cover the last day, and keep their rates', () => {
  let samples = [];
  for (let tick = 0; tick < 3 * 2880; tick++) samples = withSample(samples, sample(tick * 30_000, tick * 300));
  expect(samples).toHaveLength(216);
  expect(samples.at(-1).atMs - samples[0].atMs).toBeGreaterThan(86_400_000);
  const rates = pointsOf(samples).map((point) => `${point.eventsPerSecond} ${point.batchDurationMs}`);
  expect([...new Set(rates)]).toEqual(['null null', '10 20']);
});

test('a row of format 1 is read, and a damaged one is replaced', async () => {
  const rig = createRig();
  const history = new History(rig.store, 'per-minute');
  const data = seal({ samples: [sample(0, 10)] });
  await rig.store.put('per-minute|history', { key: 'samples', data });
  expect(await history.read()).toEqual([sample(0, 10)]);
  await rig.store.put('per-minute|history', { key: 'samples', data: data.subarray(0, -1) });
  await rig.tick();
  expect(await history.read()).toMatchObject([{ atMs: rig.clock.nowMs }]);
});

// What a batch costs must not depend on how much the state already holds, and the limit must see all that it holds.
import { describe, expect, test, vi } from 'vitest';
import {
  approxPercentile,
  count,
  countDistinct,
  defineAggregate,
  session,
  sliding,
  tumbling,
} from '../../shared/index.js';
import { DedupeOrder } from '../../shared/operators/dedupe/dedupe-order.js';
import { State } from '../../shared/operators/state/state.js';
import { FixedPanes } from '../../shared/operators/windows/panes.js';
import { encodeBlocks } from '../../shared/codec/blocks.js';
import { seal, unseal } from '../../shared/codec/envelope.js';
import { at, failAt, readings, Rig, shardCommit, times } from '../engine/rig.js';
import { entriesOf, shrink, to } from './state-rig.js';

const START_MS = at('00:00:00').getTime() - 30 * 86_400_000;
const SIZE = 20;
const timed = () => readings().withWatermark('time', '1 week');
const distinct = { n: countDistinct('value') };
const timers = {
  initial: () => 0,
  onRow: ({ value }, context) => context.setTimer(`t${value}`, { processingTime: new Date(2e12 + value) }),
};

/** Each row adds one thing to the state of one key. The last number is the time between rows. */
const CASES = {
  'sessions in complete mode': [timed().window(session('1 second')).aggregate({ n: count() }), 'complete', 2000],
  'open sessions': [timed().window(session('1 second')).aggregate({ n: count() }), 'append', 2000],
  'distinct values': [readings().aggregate(distinct), 'update', 1],
  'distinct values of a window': [timed().window(tumbling('1 day')).aggregate(distinct), 'update', 1],
  'distinct values of a sliding window': [timed().window(sliding('2 days', '1 day')).aggregate(distinct), 'update', 1],
  'distinct values of a session': [timed().window(session('1 hour')).aggregate(distinct), 'complete', 1],
  buckets: [readings().aggregate({ p: approxPercentile('value', 0.5, { relativeError: 0.0001 }) }), 'update', 1],
  'open windows': [timed().window(tumbling('1 second')).aggregate({ n: count() }), 'update', 1000],
  timers: [readings().groupBy('device').transformWithState(timers), 'append', 1],
};

const batchOf = (number, stepMs) =>
  times(SIZE, (row) => number * SIZE + row).map((n) => ({ time: START_MS + n * stepMs, device: 'd', value: n + 1 }));

/** How many times larger a figure is for the hundredth batch than for the tenth. */
async function growthOf(results, mode, stepMs, figure) {
  const rig = new Rig();
  const engine = rig.start(to(results, mode));
  const costs = [];
  for (let number = 0; number < 100; number++) {
    const before = await figure(engine);
    await rig.feed(engine, batchOf(number, stepMs));
    costs.push((await figure(engine)) - before);
  }
  expect(costs[9]).toBeGreaterThan(0);
  return costs[99] / costs[9];
}

describe.each(Object.entries(CASES))('%s', (_, [results, mode, stepMs]) => {
  test('are stored by their changes', async () => {
    shrink({ leastSnapshotBytes: Infinity });
    const bytes = async (engine) => (await engine.inspect())?.shards[0].head?.deltaBytes ?? 0;
    expect(await growthOf(results, mode, stepMs, bytes)).toBeLessThan(1.1);
  });

  test('count against maxStateEntries', async () => {
    const rig = new Rig();
    const engine = rig.start(to(results, mode, { maxStateEntries: 2.5 * SIZE }));
    for (const number of [0, 1]) await rig.feed(engine, batchOf(number, stepMs));
    await expect(rig.feed(engine, batchOf(2, stepMs))).rejects.toThrow('maxStateEntries');
  });

  test.each([1, Infinity])('survive failed commits and rivals, with snapshots from %d bytes', async (bytes) => {
    const [plain, troubled] = [new Rig(), new Rig()];
    const query = to(results, mode);
    const batches = times(12, (number) => batchOf((number * 5) % 9, stepMs));
    const alone = plain.start(query);
    for (const batch of batches) await plain.feed(alone, batch);

    shrink({ leastSnapshotBytes: bytes, sortedRun: 2, snapshotBlockRows: 3, entryTimers: 1, pageBuckets: 2 });
    let fails = false;
    const rivals = times(2, () =>
      troubled.start(
        query,
        failAt((call) => fails && shardCommit(call)),
      ),
    );
    for (const [number, batch] of batches.entries()) {
      fails = number % 3 === 1;
      const fed = troubled.feed(rivals[(number >> 1) % 2], batch);
      await (fails ? expect(fed).rejects.toThrow('down') : fed);
    }
    const rowsOf = ({ sink }) =>
      sink
        .rows()
        .map((row) => JSON.stringify(row))
        .sort();
    expect(rowsOf(troubled)).toEqual(rowsOf(plain));
    expect(await entriesOf(rivals[0])).toBe(await entriesOf(alone));
  });
});

test('a batch looks at no open window but its own', async () => {
  const lastEnd = vi.spyOn(FixedPanes.prototype, 'lastEnd');
  const growth = await growthOf(...CASES['open windows'], () => lastEnd.mock.calls.length);
  lastEnd.mockRestore();
  expect(growth).toBeLessThan(1.1);
});

test('a sliding count of distinct values is kept up, and is right after a failed commit', async () => {
  shrink({ talliedValues: 1 });
  const rig = new Rig();
  let fails = false;
  const query = to(timed().window(sliding('3 minutes', '1 minute')).aggregate(distinct), 'update');
  const engine = rig.start(
    query,
    failAt((call) => fails && shardCommit(call)),
  );
  const sent = [];
  const feed = (rows) => (sent.push(...rows), rig.feed(engine, rows));
  const row = (minute, value) => ({ time: START_MS + minute * 60_000, device: 'd', value });
  await feed(times(6000, (n) => row(n % 3, n)));
  for (let number = 0; number < 20; number++) {
    fails = number % 7 === 3;
    const add = vi.spyOn(Set.prototype, 'add');
    await feed(times(6, (n) => row((n + number) % 3, 5990 + number + (n >> 1)))).catch(() => expect(fails).toBe(true));
    const adds = add.mock.calls.length;
    add.mockRestore();
    if (fails) continue;
    if (number % 7 === 2) expect(adds).toBeLessThan(1000);
    expect(rig.sink.rows()).toHaveLength(5);
    for (const { windowStart, windowEnd, n } of rig.sink.rows()) {
      const within = sent.filter(({ time }) => time >= Date.parse(windowStart) && time < Date.parse(windowEnd));
      expect(n).toBe(new Set(within.map(({ value }) => value)).size);
    }
  }
});

test('rows of one value that wait for the duplicate check are stored once', () => {
  const state = new State();
  const order = new DedupeOrder(state, 0, 0);
  const bytes = times(100, (timeMs) => {
    order.take([{ key: 'hot', timeMs, partition: '0', event: {} }], { order: 'sorting', watermarkMs: -1 });
    const { length } = encodeBlocks(state.delta());
    state.commit();
    return length;
  });
  expect(bytes[99]).toBeLessThan(1.1 * bytes[9]);
  expect(state.entries).toBe(100);
});

test.each([1, 100])('timers fire by time and then as they were set, with %i in an entry', async (entryTimers) => {
  shrink({ entryTimers, sortedRun: 2 });
  const rig = new Rig();
  const handler = {
    initial: () => 0,
    onRow({ value }, context) {
      const set = (name, afterMs) => context.setTimer(name, { eventTime: new Date(START_MS + afterMs) });
      if (value !== 1) return;
      for (const name of 'xyz') set(name, 5);
      context.clear();
      for (const name of 'edcba') set(name, 20);
      set('f', 30);
      set('g', 40);
    },
    onTimer({ name }, context) {
      if (name === 'e') context.setTimer('d', { eventTime: new Date(START_MS + 30) });
      if (name === 'c') context.clearTimer('b');
      if (name === 'd') context.clear();
      return [{ name }];
    },
  };
  const engine = rig.start(
    to(readings().withWatermark('time', '0 ms').groupBy('device').transformWithState(handler), 'append'),
  );
  await rig.feed(engine, [{ time: START_MS, device: 'd', value: 1 }]);
  for (const afterMs of [1, 25, 100]) await rig.feed(engine, [{ time: START_MS + afterMs, device: 'other', value: 0 }]);
  expect(rig.batches.flatMap(({ changes }) => changes.map(({ row }) => row.name)).join('')).toBe('ecafd');
  expect(await entriesOf(engine)).toBe(1);
});

const list = defineAggregate({
  name: 'list',
  create: () => [],
  add: (all, value) => [...all, value],
  merge: (a, b) => [...a, ...b],
  result: (all) => all.length,
});
const keeper = { initial: () => [], onRow: ({ value }, { state }) => void state.push(value) };

test.each([
  ['an accumulator', readings().aggregate({ n: list('value') })],
  ["a key's state", readings().groupBy('device').transformWithState(keeper)],
])('%s counts by its size', async (_, results) => {
  const rig = new Rig();
  const engine = rig.start(to(results, 'update'));
  for (const number of [0, 1, 2, 3]) await rig.feed(engine, batchOf(number, 1));
  expect(await entriesOf(engine)).toBe(1 + (4 * SIZE) / 8);
});

test('state that format 1 counted as less keeps the room that it had', async () => {
  const rig = new Rig();
  const [results, mode] = CASES['distinct values'];
  const engine = rig.start(to(results, mode));
  for (const number of [0, 1, 2]) await rig.feed(engine, batchOf(number, 1));
  const head = rig
    .stored()
    .find(({ space, data }) => space.includes('|shard|') && unseal(data, '').meta.value?.cursors);
  const { meta, body } = unseal(head.data, '');
  const value = { ...meta.value, entries: 1, exemptEntries: undefined };
  rig.store.spaces.get(head.space).get(head.key).data = seal({ ...meta, value }, body);

  const upgraded = rig.start(to(results, mode, { maxStateEntries: 1.5 * SIZE }));
  await rig.feed(upgraded, batchOf(3, 1));
  await expect(rig.feed(upgraded, batchOf(4, 1))).rejects.toThrow('maxStateEntries');
});

// A document's id or partition key may come from a value that changes. No row may then be in two documents.
import { cosmos, count, session, sum, tumbling } from 'tidemark';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { CosmosWriter } from '../../shared/sinks/cosmos/writer.js';
import { seededRandom } from '../../shared/testing/manual-clock.js';
import { at, failAt, reading, readings, Rig, sinkWrite, times } from '../engine/rig.js';
import { Documents } from '../support/throttled-cosmos.js';

const sessions = readings()
  .withEventTime('time')
  .groupBy('device')
  .window(session('1 minute'))
  .aggregate({ n: count() });
const totals = readings()
  .groupBy('device')
  .aggregate({ n: sum('value') });
const minutes = readings()
  .withWatermark('time', '1 s')
  .groupBy('device')
  .window(tumbling('1 minute'))
  .aggregate({ n: count() });
const echoes = (toRow) =>
  readings()
    .groupBy('device')
    .transformWithState({ initial: () => 0, onRow: (row) => [toRow(row)] });
const byEnd = { id: (row) => `${row.device} ${row.windowEnd}` };

function intoCosmos(results, mode, options) {
  const [rig, documents] = [new Rig(), new Documents()];
  const query = results.writeTo(cosmos('c', options), { name: 'q', mode });
  const writer = new CosmosWriter(documents, { partitionKey: 'id', ...options }, 'cosmos');
  rig.write = (batch) => (rig.batches.push(batch), writer.write(batch));
  return {
    rig,
    query,
    send: (...events) => rig.feed(rig.start(query), events),
    counts: () =>
      documents
        .rows()
        .map(({ n }) => n)
        .sort((a, b) => a - b),
    letters: async () => (await rig.start(query).deadLetters(100)).letters,
    entries: async () => (await rig.start(query).inspect()).shards[0].head.entries,
  };
}

describe.each([
  ['an id', sessions, byEnd],
  ['a partition key', sessions, { partitionKey: 'windowEnd' }],
  ['an id after a map', sessions.map(({ windowEnd, n }) => ({ to: windowEnd, n })), { id: (row) => row.to }],
])("%s from a session's end", (_, results, options) => {
  test('leaves one document as the session grows either way, and merges', async () => {
    const { send, counts, letters } = intoCosmos(results, 'complete', options);
    const seen = [];
    for (const time of ['12:01:00', '12:01:30', '12:00:40', '12:03:00', '12:02:15']) {
      await send(reading(time));
      seen.push(counts());
    }
    expect(seen).toEqual([[1], [2], [3], [1, 3], [5]]);
    expect(await letters()).toEqual([]);
  });

  test('counts each event once, though batches come in parts, late and again', async () => {
    const before = { ...BUDGETS };
    Object.assign(BUDGETS, { leastPartRows: 1, usualPartRows: 1 });
    onTestFinished(() => void Object.assign(BUDGETS, before));
    for (let seed = 1; seed <= 30; seed++) {
      const random = seededRandom(seed);
      const { rig, query, counts, letters } = intoCosmos(results, 'complete', options);
      const event = () => ({ ...reading(), time: new Date(+at('12:00:00') + 20_000 * Math.floor(random() * 25)) });
      const fails = failAt((call) => sinkWrite(call) && random() < 0.2);
      // An instance that has not failed yet delivers its own batch without looking for another's.
      const engines = times(3, () => rig.start(query, fails));
      for (let step = 0; step < 12; step++) await rig.feed(engines[step % 3], times(2, event)).catch(() => undefined);
      await rig.tick(rig.start(query));
      for (const batch of rig.batches.toSorted(() => random() - 0.5)) await rig.write(batch);
      expect([seed, counts().reduce((a, b) => a + b), await letters()]).toEqual([seed, 24, []]);
    }
  });
});

test.each([
  ['its partition key', { partitionKey: 'n' }],
  ['its id', { id: (row) => `${row.device} ${row.n}` }],
  ['its id at times', { id: (row) => (row.n > 1 ? `large ${row.device}` : row.device) }],
  ['its id, by a copy of the row', { id: (row) => Object.values({ ...row }).join() }],
])('a total that is %s moves there and back', async (_, options) => {
  const { send, counts } = intoCosmos(totals, 'update', options);
  const seen = [];
  for (const value of [1, 1, -1]) {
    await send(reading('12:00:00', 'd1', value), reading('12:00:00', 'd2', 10));
    seen.push(counts().join());
  }
  expect(seen).toEqual(['1,10', '2,20', '1,30']);
});

test("a state handler's row moves, also several times in a batch and through a filter", async () => {
  const results = echoes(({ device, value }) => ({ device, n: value })).filter(({ n }) => n > 0);
  for (const each of [results, echoes(({ device, value }) => ({ device, n: value }))]) {
    const { send, counts } = intoCosmos(each, 'update', { partitionKey: 'n' });
    const seen = [];
    for (const values of [[1], [2, 3], [4, 3], [0, 5], [6, 0, 5]]) {
      await send(...values.map((value) => reading('12:00:00', 'd1', value)));
      seen.push(counts());
    }
    expect(seen).toEqual([[1], [3], [3], [5], [5]]);
  }
});

test("a state handler's row that stops naming its key leaves the key's document", async () => {
  const results = echoes(({ device, value }) => ({ device: value > 1 ? 'other' : device, n: value }));
  const { send, counts } = intoCosmos(results, 'update', { id: (row) => row.device });
  for (const value of [1, 2, 1]) {
    await send(reading('12:00:00', 'd1', value));
    expect(counts()).toEqual([value]);
  }
});

test.each([
  ['windows', minutes, 'update', { id: (row) => `${row.device} ${row.windowEnd}`, partitionKey: 'device' }],
  ['sessions', sessions, 'complete', { id: (row) => `${row.device} ${row.windowStart}` }],
  ['custom state', echoes(({ device }) => ({ device, n: 1 })), 'update', { id: (row) => row.device }],
])('an id from the key and window of %s costs no state', async (_, results, mode, options) => {
  const [chosen, usual] = [intoCosmos(results, mode, options), intoCosmos(results, mode, {})];
  for (const { send } of [chosen, usual]) await send(reading('12:00:00', 'd1'), reading('12:00:00', 'd2'));
  expect(chosen.counts()).toEqual([1, 1]);
  expect(await chosen.entries()).toBe(await usual.entries());
});

test('a row that can move is forgotten when its window closes', async () => {
  const { send, entries } = intoCosmos(minutes, 'update', { partitionKey: 'n' });
  await send(reading('12:00:00'));
  const withOne = await entries();
  for (const time of ['12:02:02', '12:04:02']) await send(reading(time));
  expect(await entries()).toBe(withOne);
});

test('an instance that has the shard to itself makes no more Table calls for rows that move', async () => {
  const calls = [{ partitionKey: 'n' }, {}].map(async (options) => {
    const { rig, query } = intoCosmos(totals, 'update', options);
    let made = 0;
    const engine = rig.start(query, (_, proceed) => (made++, proceed()));
    for (let batch = 0; batch < 5; batch++) await rig.feed(engine, [reading()]);
    return made;
  });
  expect(await calls[0]).toBe(await calls[1]);
});

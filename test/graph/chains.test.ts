import {
  avg,
  collectSet,
  count,
  first,
  lag,
  last,
  max,
  memorySink,
  session,
  sliding,
  sql,
  sum,
  trailing,
  tumbling,
} from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { expect, test } from 'vitest';
import { shrink } from '../operators/state-rig.js';
import { at, orders, payments, reading, readings, resultOf, sorted, start } from './shop.js';

const one = (...events) => events.map((event) => ['readings', event] as const);
const perDevice = (size) => readings.groupBy('device').window(tumbling(size));

test('a window of windows takes each closed window once', async () => {
  const peaks = perDevice('5 seconds')
    .aggregate({ total: sum('value') })
    .window(tumbling('10 seconds'))
    .aggregate({ peak: max('total'), n: count() });
  const rows = await resultOf(
    peaks,
    'append',
    one(reading('a', 0, 1), reading('a', 4, 2), reading('b', 9.999, 2), reading('a', 10, 7)),
  );
  expect(rows).toEqual([
    { windowStart: at(0), windowEnd: at(10), peak: 3, n: 2 },
    { windowStart: at(10), windowEnd: at(20), peak: 7, n: 1 },
  ]);
});

test('a duplicate check with no delay remembers a value while a join can still give rows of its time', async () => {
  const paid = orders
    .join(payments, { on: 'order', within: { after: '1 minute' } })
    .dropDuplicatesWithinWatermark('order')
    .aggregate({ n: count() });
  const event = (order, seconds) => ({ order, time: at(seconds) });
  const rows = await resultOf(paid, 'update', [
    ['orders', event('a', 0), event('b', 30)],
    ['payments', event('a', 1)],
    ['payments', event('a', 2)],
  ]);
  expect(rows).toEqual([{ n: 1 }]);
});

test('a union of two hubs feeds one window, which waits for both', async () => {
  const run = start(orders.union(payments).window(tumbling('10 seconds')).aggregate({ n: count() }).select('n'));
  await run.send(
    [
      { order: 'a', time: at(1) },
      { order: 'a', time: at(50) },
    ],
    { source: 'orders' },
  );
  await run.send([{ order: 'a', time: at(2) }], { source: 'payments' });
  expect(run.rows()).toEqual([]);
  await run.send([{ order: 'a', time: at(10) }], { source: 'payments' });
  expect(run.rows()).toEqual([{ n: 2 }]);
});

test("one branch's change to a row does not show in another, and their shared step runs once", async () => {
  let runs = 0;
  const shared = readings.map((row) => (runs++, { ...row, nested: { value: row.value } }));
  const doubled = shared.map((row) => ((row.nested.value *= 2), row));
  const run = start(doubled.union(shared).select('nested'));
  await run.send([reading('a', 0, 1)]);
  expect(sorted(run.rows())).toEqual([{ nested: { value: 1 } }, { nested: { value: 2 } }]);
  expect(runs).toBe(1);
});

test('an event that two branches read counts in both or in neither', async () => {
  const counted = (size) => readings.window(tumbling(size)).aggregate({ n: count() });
  const run = start(counted('1 second').union(counted('1 hour')).select('n'));
  await run.send([reading('a', 10, 0)]);
  await run.send([reading('a', 0, 0)]);
  await run.finish();
  expect(run.rows()).toEqual([{ n: 1 }, { n: 1 }]);
  expect(await run.counts()).toMatchObject({ accepted: 1, late: 1 });
});

test('a window follows custom state, and takes what a timer emits at the time of that timer', async () => {
  const silences = readings.groupBy('device').transformWithState({
    initial: () => 0,
    onRow: ({ time }, context) => context.setTimer('silent', { eventTime: new Date(time.getTime() + 7000) }),
    onTimer: (_, { key }) => [key],
  });
  const rows = await resultOf(
    silences.window(tumbling('10 seconds')).aggregate({ devices: collectSet('device') }),
    'append',
    one(reading('a', 0, 0), reading('b', 4, 0), reading('c', 40, 0)),
  );
  expect(rows.map(({ windowStart, devices }) => [windowStart, devices])).toEqual([
    [at(0), ['a']],
    [at(10), ['b']],
    [at(40), ['c']],
  ]);
});

test('a timer that is set for a time gone by emits into a window that is still open', async () => {
  const echoes = readings.groupBy('device').transformWithState({
    initial: () => 0,
    onRow: (_, context) => context.setTimer('past', { eventTime: new Date(0) }),
    onTimer: () => [{}],
  });
  const counts = echoes.window(tumbling('10 seconds')).aggregate({ n: count() }).select('windowStart', 'n');
  expect(await resultOf(counts, 'append', one(reading('a', 1, 0), reading('a', 31, 0)))).toEqual([
    { windowStart: at(0), n: 1 },
    { windowStart: at(30), n: 1 },
  ]);
});

test('custom state follows a window, and gets its rows in order', async () => {
  const rises = perDevice('5 seconds')
    .aggregate({ total: sum('value') })
    .groupBy('device')
    .transformWithState({
      initial: () => 0,
      onRow({ total }, context) {
        const rise = total - context.state;
        context.state = total;
        return [{ rise }];
      },
    });
  expect(await resultOf(rises, 'append', one(reading('a', 0, 1), reading('a', 5, 4), reading('a', 10, 9)))).toEqual([
    { rise: 1 },
    { rise: 3 },
    { rise: 5 },
  ]);
});

test('a duplicate check by one key feeds a window by another, in any number of shards', async () => {
  const counts = readings
    .dropDuplicates('value')
    .groupBy('site')
    .window(tumbling('1 minute'))
    .aggregate({ n: count() });
  const rows = await resultOf(
    counts.select('n'),
    'append',
    one(reading('a', 0, 1), reading('b', 1, 1), reading('c', 2, 2)),
  );
  expect(rows).toEqual([{ n: 2 }]);
});

test('over gives earlier values and aggregates of the last rows, the last time and all so far', async () => {
  const history = readings.groupBy('device').over({
    before: lag('value'),
    twoBack: lag('value', 2),
    two: trailing(sum('value'), 2),
    recent: trailing(count(), '5 seconds'),
    total: sum('value'),
  });
  const batches = [
    ['readings', reading('a', 5, 2), reading('a', 0, 1), reading('b', 1, 9)],
    ...one(reading('a', 6, null), reading('a', 20, 4)),
  ];
  const rows = await resultOf(
    history.filter(({ device }) => device === 'a').select('time', 'before', 'twoBack', 'two', 'recent', 'total'),
    'append',
    batches,
  );
  expect(rows.map((row) => Object.values(row).slice(1))).toEqual([
    [null, null, 1, 1, 1],
    [1, null, 3, 2, 3],
    [2, 1, 2, 2, 3],
    [null, 2, 4, 1, 7],
  ]);
});

test('a long frame gives what a short one would', async () => {
  shrink({ bunchRows: 4 });
  const run = start(
    readings.groupBy().over({ total: trailing(sum('value'), 11), oldest: trailing(first('value'), '9 seconds') }),
  );
  const values = Array.from({ length: 40 }, (_, index) => (index * 7) % 13);
  for (const [index, value] of values.entries()) await run.send([reading('a', index, value)]);
  await run.finish();
  expect(run.rows().map(({ total, oldest }) => [total, oldest])).toEqual(
    values.map((_, index) => [
      values.slice(Math.max(0, index - 10), index + 1).reduce((a, b) => a + b),
      values[Math.max(0, index - 9)],
    ]),
  );
});

test('top gives the first rows of each window as it closes', async () => {
  const busiest = perDevice('10 seconds')
    .aggregate({ total: sum('value') })
    .top(2, { by: 'total' })
    .select('windowStart', 'rank', 'device');
  const rows = await resultOf(
    busiest,
    'append',
    one(reading('a', 0, 1), reading('b', 1, 3), reading('c', 2, 2), reading('a', 3, 9), reading('c', 10, 0)),
  );
  expect(rows.map(Object.values)).toEqual([
    [at(0), 1, 'a'],
    [at(0), 2, 'b'],
    [at(10), 1, 'c'],
  ]);
});

test('top ranks rows in sliding windows, with ties and with null last', async () => {
  const least = readings
    .window(sliding('10 seconds', '5 seconds'))
    .top(1, { by: 'value', ascending: true, withTies: true, as: 'place' });
  const rows = await resultOf(
    least.select('windowStart', 'device', 'place'),
    'append',
    one(reading('a', 0, null), reading('b', 5, 2), reading('c', 6, 2), reading('d', 10, 1)),
  );
  expect(sorted(rows.map(Object.values))).toEqual([
    [at(-5), 'a', 1],
    [at(0), 'b', 1],
    [at(0), 'c', 1],
    [at(5), 'd', 1],
    [at(10), 'd', 1],
  ]);
});

test('the first rows of a key are replaced in the sink as better ones come', async () => {
  const run = start(readings.groupBy('device').top(2, { by: 'value' }).select('rank', 'value'), 'update');
  await run.send([reading('a', 0, 1), reading('a', 1, 5)]);
  run.emitted();
  await run.send([reading('a', 2, 3), reading('a', 3, 0)]);
  expect(run.emitted()).toEqual([{ rank: 2, value: 3 }]);
  expect(run.rows()).toEqual([
    { rank: 1, value: 5 },
    { rank: 2, value: 3 },
  ]);
});

test("an aggregate of each device's latest reading lets the old one go, and a group that empties is removed", async () => {
  const bySite = readings
    .latest('device')
    .groupBy('site')
    .aggregate({ mean: avg('value'), high: max('value'), newest: last('device') });
  const events = [
    reading('a', 0, 100, 'east'),
    reading('b', 1, 0.1),
    reading('c', 2, 1e15),
    reading('a', 3, 0.3),
    reading('c', 4, 0.2),
    reading('a', 1, 50, 'west'),
  ];
  const [row, ...others] = await resultOf(
    bySite.map((each) => ({ ...each, mean: each.mean.toFixed(9) })),
    'update',
    one(...events),
  );
  expect([row, others]).toEqual([{ site: 'north', mean: '0.200000000', high: 0.3, newest: 'c' }, []]);
});

test('a rank of running totals brings a row back when the leader falls', async () => {
  const leader = readings
    .groupBy('device')
    .aggregate({ total: sum('value') })
    .top(1, { by: 'total' });
  const rows = await resultOf(leader, 'complete', one(reading('a', 0, 5), reading('b', 1, 9), reading('b', 2, -8)));
  expect(rows).toEqual([{ device: 'a', total: 5, rank: 1 }]);
});

test('changing rows go through a reference join and a flatMap, and lose the rows that they no longer give', async () => {
  const rows = readings
    .latest('device')
    .join([{ device: 'a', room: 7 }], { on: 'device' })
    .flatMap(({ room, value }) => Array.from({ length: value }, (_, n) => ({ room, n })));
  expect(await resultOf(rows, 'update', one(reading('a', 0, 3), reading('a', 1, 2)))).toEqual([
    { room: 7, n: 0 },
    { room: 7, n: 1 },
  ]);
});

test('a window that reaches the sink through a reference join is still updated as it changes', async () => {
  const run = start(
    perDevice('1 minute')
      .aggregate({ n: count() })
      .join([{ device: 'a', room: 7 }], { on: 'device' })
      .select('room', 'n'),
    'update',
  );
  await run.send([reading('a', 0, 0)]);
  await run.send([reading('a', 1, 0)]);
  expect([run.emitted(), run.rows()]).toEqual([
    [
      { room: 7, n: 1 },
      { room: 7, n: 2 },
    ],
    [{ room: 7, n: 2 }],
  ]);
});

test('a silent key gets empty rows for a stated time after its last event', async () => {
  const counts = perDevice('10 seconds').aggregate({ n: count(), mean: avg('value') }, { silentKeysFor: '25 seconds' });
  const rows = await resultOf(
    counts.select('windowStart', 'n', 'mean'),
    'append',
    one(reading('a', 4, 1), reading('a', 65, 2), reading('a', 81, 3)),
  );
  const empty = (seconds) => [at(seconds), 0, null];
  expect(rows.map(Object.values)).toEqual([
    [at(0), 1, 1],
    empty(10),
    empty(20),
    [at(60), 1, 2],
    empty(70),
    [at(80), 1, 3],
    empty(90),
    empty(100),
  ]);
});

test('a session after another operator still takes a row at its very end', async () => {
  const sessions = readings
    .groupBy()
    .over({ before: lag('value') })
    .groupBy('device')
    .window(session('5 seconds'))
    .aggregate({ n: count() });
  expect(await resultOf(sessions.select('n'), 'append', one(reading('a', 0, 0), reading('a', 5, 0)))).toEqual([
    { n: 2 },
  ]);
});

test('a session is cut at its longest duration, and the next event starts another', async () => {
  const sessions = readings
    .groupBy('device')
    .window(session('5 seconds', { maxDuration: '10 seconds' }))
    .aggregate({ n: count() });
  const batches = [
    ['readings', reading('a', 4, 0), reading('a', 0, 0)],
    ...one(...[9, 10, 15, 21].map((seconds) => reading('a', seconds, 0))),
  ];
  const rows = await resultOf(sessions, 'append', batches);
  expect(rows.map(({ windowStart, windowEnd, n }) => [windowStart, windowEnd, n])).toEqual([
    [at(0), at(10), 3],
    [at(10), at(20), 2],
    [at(21), at(26), 1],
  ]);
});

test('a row that a step between two operators throws on is a dead letter, and the others count', async () => {
  const inverses = perDevice('5 seconds')
    .aggregate({ total: sum('value') })
    .map((row) => ({ inverse: 1 / row.total }));
  const run = start(
    inverses
      .window(tumbling('1 minute'))
      .aggregate({ total: sum('inverse') })
      .select('total'),
  );
  await run.send([reading('a', 0, 0), reading('b', 0, 2)]);
  await run.finish();
  expect(run.rows()).toEqual([{ total: 0.5 }]);
  const [letter, ...others] = await run.deadLetters();
  expect([letter.message, JSON.parse(Buffer.from(letter.body).toString()).device, others]).toEqual([
    expect.stringMatching(/finite number/),
    'a',
    [],
  ]);
});

test('at the end of the input every timer fires, and one that only repeats itself stops', async () => {
  const later = (time) => ({ eventTime: new Date(time.getTime() + 10_000) });
  const run = start(
    readings.groupBy('device').transformWithState({
      initial: () => [],
      onRow({ time, value }, context) {
        context.state.push(value);
        context.setTimer('next', later(time));
      },
      onTimer({ time }, context) {
        context.setTimer('next', later(time));
        return [{ value: context.state.shift() ?? null }];
      },
    }),
  );
  await run.send([reading('a', 0, 1), reading('a', 1, 2)]);
  await run.finish();
  expect(run.rows()).toEqual([{ value: 1 }, { value: 2 }, { value: null }]);
});

test.each([
  [
    'the builder removes it',
    (latest) =>
      latest
        .filter(({ value }) => value > 90)
        .groupBy()
        .aggregate({ n: count() }),
    [],
  ],
  ['SQL keeps it', (latest) => sql('SELECT count(*) AS n FROM latest WHERE value > 90', { latest }), [{ n: 0 }]],
])('when a total with no key has no rows left %s, however the events were batched', async (_, total, expected) => {
  const events = [reading('a', 0, 100), reading('a', 1, 20)];
  for (const batches of [[events], events.map((event) => [event])]) {
    const run = testQuery(total(readings.latest('device')).writeTo(memorySink(), { name: 'total', mode: 'update' }));
    for (const batch of batches) await run.send(batch);
    expect(run.rows()).toEqual(expected);
  }
});

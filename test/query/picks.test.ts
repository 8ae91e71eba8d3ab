import {
  avg,
  collectSet,
  count,
  defineAggregate,
  first,
  last,
  maxBy,
  minBy,
  session,
  sliding,
  tumbling,
  where,
} from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { describe, expect, it } from 'vitest';
import { at, reading, readings, reasons, sink } from './readings.js';

const now = at('13:00:00');
const timed = readings.withWatermark('time', '1 minute');
const write = (results, mode = 'update') => results.writeTo(sink, { name: 'q', mode });
const EVENTS = [
  reading('12:00:03', 'c', 95),
  reading('12:00:01', 'b', 5),
  reading('12:00:02', 'a', 95),
  reading('12:00:04', 'b', null),
  reading('12:00:00', 'd', 20),
];

describe.each([
  ['no window', (rows) => rows, 'update'],
  ['a tumbling window', (rows) => rows.window(tumbling('1 minute')), 'append'],
  ['a sliding window', (rows) => rows.window(sliding('1 minute', '2 seconds')), 'update'],
  ['a session', (rows) => rows.window(session('1 minute')), 'append'],
])('with %s', (_, windowed, mode) => {
  it.each([1, 3])('whole rows, sets and filters are right over %i partitions and restarts', async (partitions) => {
    const aggregates = {
      coldest: minBy('temp'),
      hottest: maxBy('temp'),
      first: first(),
      last: last(),
      devices: collectSet('device'),
      temps: collectSet('temp'),
      hot: where(count(), ({ temp }) => temp > 90),
      none: where(avg('temp'), () => false),
      both: where(
        where(maxBy('temp'), ({ temp }) => temp < 90),
        ({ device }) => device !== 'd',
      ),
    };
    const kit = testQuery(write(windowed(timed).aggregate(aggregates), mode), { now, partitions });
    for (const [index, event] of EVENTS.entries()) {
      await kit.send([event], { partition: index % partitions });
      await kit.restart();
    }
    if (mode === 'append') await kit.send([reading('12:30:00')]);
    expect(kit.rows().find(({ windowStart = at('12:00:00') }) => windowStart === at('12:00:00'))).toMatchObject({
      coldest: EVENTS[1],
      hottest: EVENTS[2],
      first: EVENTS[4],
      last: EVENTS[3],
      devices: ['a', 'b', 'c', 'd'],
      temps: [5, 20, 95],
      hot: 2,
      none: null,
      both: EVENTS[1],
    });
  });
});

it('sets an event aside whole when the test of one aggregate throws on it', async () => {
  const picky = where(count(), ({ temp }) => temp.toFixed());
  const kit = testQuery(write(readings.aggregate({ all: count(), picky })), { now });
  await kit.send(EVENTS);
  expect([kit.rows(), await reasons(kit)]).toEqual([[{ all: 4, picky: 4 }], ['failed']]);
});

it('keeps a picked row as it was, though a step reuses its object', async () => {
  const shared = {};
  const kit = testQuery(
    write(
      readings.map(({ device, temp }) => Object.assign(shared, { device, temp })).aggregate({ row: minBy('temp') }),
    ),
    { now },
  );
  await kit.send(EVENTS);
  expect(kit.rows()).toEqual([{ row: { device: 'b', temp: 5 } }]);
});

const own = (name) =>
  defineAggregate({ name, create: () => 0, add: (n) => n + 1, merge: (a, b) => a + b, result: (n) => n });

it.each([
  ['a filter is added', count(), where(count(), () => true)],
  ["minBy takes the place of a user's", own('minBy')('temp'), minBy('temp')],
  ["collectSet takes the place of a user's", own('collectSet')('temp'), collectSet('temp')],
])('does not read the earlier state when %s', async (_, before, after) => {
  const kit = testQuery(write(readings.aggregate({ n: count(), value: before })), { now });
  await kit.send([EVENTS[0]]);
  await kit.restart(write(readings.aggregate({ n: count(), value: after })));
  await kit.send([EVENTS[1]]);
  expect(kit.rows()).toEqual([{ n: 2, value: null }]);
});

it.each([
  [() => where('temp', () => true), 'takes an aggregate first'],
  [() => where(count()), 'where()'],
  [() => readings.aggregate({ row: last() }), 'needs event time'],
])('refuses misuse: %#', (define, message) => {
  expect(define).toThrow(message);
});

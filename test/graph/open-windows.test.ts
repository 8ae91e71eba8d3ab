import { eventHub, stream, sum, tumbling } from 'tidemark';
import { expect, it } from 'vitest';
import { at, Reading, reading, readings, resultOf } from './shop.js';

const totalsOf = (rows) =>
  rows
    .groupBy('device')
    .window(tumbling('1 minute'))
    .aggregate({ total: sum('value') });
const best = (rows) => rows.top(1, { by: 'total' }).select('windowStart', 'device');
const batches = [
  ['readings', reading('a', 0, 5), reading('b', 1, 4)],
  ['readings', reading('b', 2, 4), reading('a', 60, 1)],
] as const;
const winners = [
  { windowStart: at(0), device: 'b' },
  { windowStart: at(60), device: 'a' },
];

it('top() ranks each window on its own when no watermark closes them', async () => {
  const rows = stream(eventHub('readings', { schema: Reading })).withEventTime('time');
  expect(await resultOf(best(totalsOf(rows)), 'update', batches)).toEqual(winners);
});

it('and after a join with no bound in time', async () => {
  const known = totalsOf(readings).semiJoin(readings, { on: 'device' });
  expect(await resultOf(best(known), 'update', batches)).toEqual(winners);
});

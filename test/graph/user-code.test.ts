import { count, sum, tumbling, where } from 'tidemark';
import { expect, it } from 'vitest';
import { reading, readings, resultOf, start } from './shop.js';

const one = [['readings', reading('a', 0, 1)]] as const;
const total = (rows) => rows.aggregate({ total: sum('value') });
const byDevice = (handler) => readings.groupBy('device').transformWithState({ initial: () => 0, ...handler });

async function lettersAfterOne(rows, mode) {
  const run = start(rows, mode);
  await run.send([reading('a', 0, 1)]);
  await run.finish();
  await run.advance('1 minute');
  expect(run.rows()).toEqual([]);
  return (await run.deadLetters()).map(({ message }) => message);
}

it('two branches may fill the same object', async () => {
  const shared = {};
  const times = (factor) => readings.map(({ value }) => Object.assign(shared, { value: value * factor }));
  expect(await resultOf(total(times(1).union(times(10))), 'update', one)).toEqual([{ total: 11 }]);
});

it('so may a step after custom state that gives several rows', async () => {
  const shared = {};
  const rows = byDevice({ onRow: () => [{ value: 1 }, { value: 2 }] }).map((row) => Object.assign(shared, row));
  expect(await resultOf(total(rows), 'update', one)).toEqual([{ total: 3 }]);
});

const withList = readings.map((row) => ({ ...row, list: [1] }));

it("an aggregate's test cannot change the rows that a join holds", async () => {
  const pairs = withList.join(readings, { on: 'device', within: '1 minute' });
  const counted = pairs.aggregate({ n: where(count(), ({ left }) => left.list.pop()) });
  const batches = [0, 1, 2].map((second) => ['readings', reading('a', second, 1)] as const);
  expect(await resultOf(counted, 'update', batches)).toEqual([{ n: 9 }]);
});

it('nor those of another branch', async () => {
  const counted = withList.aggregate({ n: where(count(), ({ list }) => list.pop()) });
  expect(await resultOf(counted.union(withList.select('list')), 'update', one)).toEqual([{ list: [1] }, { n: 1 }]);
});

class Money {
  cents = 150;
  toJSON() {
    return this.cents / 100;
  }
}

class Named {
  get device() {
    return 'a';
  }
}

it.each([
  ['toJSON', readings.map(({ device }) => ({ device, price: new Money() })).latest('device'), /Money/],
  ['a getter', readings.map(() => new Named()).leftJoin(readings, { on: 'device', within: '1 s' }), /Named/],
  [
    'no fields',
    readings
      .map(({ value }) => value)
      .groupBy()
      .over({ n: count() }),
    /over\(\) adds fields/,
  ],
])('a row with %s is a dead letter where it would be kept as something else', async (_, rows, message) => {
  expect(await lettersAfterOne(rows, 'update')).toEqual([expect.stringMatching(message)]);
});

it.each([
  ['for the end of time', () => ({ eventTime: new Date(8.64e15) })],
  ['by the clock for after the input has ended', (now) => ({ processingTime: new Date(Number(now) + 1000) })],
])('the row of a timer that is set %s is in no window, and so a dead letter', async (_, when) => {
  const rows = byDevice({ onRow: (_row, { setTimer, now }) => setTimer('t', when(now)), onTimer: () => [{}] });
  const counted = rows.window(tumbling('1 minute')).aggregate({ n: count() });
  expect(await lettersAfterOne(counted, 'append')).toEqual([expect.stringMatching(/after the input had ended/)]);
});

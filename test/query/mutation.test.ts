// Queries whose code changes, keeps or shares the objects that it is given.
import { expect, test } from 'vitest';
import { count, countDistinct, defineAggregate, first, max, min, sum } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { reading, readings, sink } from './readings.js';

async function rowsOf(results, mode, ...batches) {
  const kit = testQuery(results.writeTo(sink, { name: 'mutation', mode }));
  for (const batch of batches) await kit.send(batch);
  expect(await kit.deadLetters()).toEqual([]);
  return kit.rows();
}

const one = (device = 'd1', temp = 1) => reading('12:00:00', device, temp);

test('a flatMap that yields one object again and again gives each row as it was then', async () => {
  const split = readings.flatMap(function* (row) {
    for (const device of row.device.split('+')) yield Object.assign(row, { device });
  });
  expect(await rowsOf(split.groupBy('device').aggregate({ n: count() }), 'update', [one('a+b')])).toEqual([
    { device: 'a', n: 1 },
    { device: 'b', n: 1 },
  ]);
});

test('a map that changes its row does not change the other rows of a flatMap', async () => {
  const doubled = readings.flatMap((row) => [row, row]).map((row) => Object.assign(row, { temp: row.temp * 2 }));
  expect(await rowsOf(doubled.aggregate({ total: sum('temp') }), 'update', [one()])).toEqual([{ total: 4 }]);
});

test('a map cannot change the reference data for later events', async () => {
  const rates = [{ device: 'd1', tiers: [{ price: 5 }, { price: 7 }], since: new Date(0), tax: (price) => 2 * price }];
  const priced = readings.join(rates, { on: 'device' }).map(({ tiers, since, tax }) => ({
    price: tax(tiers.shift().price++),
    since: since.setTime(since.getTime() + 1),
  }));
  expect(await rowsOf(priced, 'append', [one(), one()], [one()])).toEqual(Array(3).fill({ price: 10, since: 1 }));
});

test('an aggregate that keeps a value as its accumulator shares it with no other group', async () => {
  const add = (total, vector) => {
    if (!total || !vector) return total ?? vector;
    vector.forEach((value, at) => (total[at] += value));
    return total;
  };
  const vectorSum = defineAggregate({ name: 'vectorSum', create: () => null, add, merge: add, result: (all) => all });
  const totals = readings
    .map(({ device, temp }) => ({ device, vector: [temp, 1] }))
    .flatMap((row) => [row, { ...row, device: 'all' }])
    .groupBy('device')
    .aggregate({ total: vectorSum('vector') });
  expect(await rowsOf(totals, 'update', [one('a', 1), one('b', 10)])).toEqual([
    { device: 'a', total: [1, 1] },
    { device: 'all', total: [11, 2] },
    { device: 'b', total: [10, 1] },
  ]);
});

test('an aggregate that uses up its value gets all of it', async () => {
  const drain = defineAggregate({
    name: 'drain',
    create: () => 0,
    add: (total, values) => total + values.splice(0).length,
    merge: (a, b) => a + b,
    result: (total) => total,
  });
  const totals = readings.map(() => ({ values: [1, 2] })).aggregate({ a: drain('values'), b: drain('values') });
  expect(await rowsOf(totals, 'update', [one()])).toEqual([{ a: 2, b: 2 }]);
});

test('a map on the rows of custom state does not change the state that they came from', async () => {
  const cents = readings
    .groupBy('device')
    .transformWithState({
      initial: () => ({ total: 0 }),
      onRow({ temp }, { state }) {
        state.total += temp;
        return [state, state];
      },
    })
    .map((row) => Object.assign(row, { total: row.total * 100 }));
  expect(await rowsOf(cents, 'append', [one(), one()])).toEqual([100, 100, 200, 200].map((total) => ({ total })));
});

test('an accumulator that is a typed array keeps its buffer to itself when it is stored', async () => {
  const add = (bytes, value) => ((new Float64Array(bytes.buffer, 0, 1)[0] += value), bytes);
  const read = (bytes) => new Float64Array(bytes.buffer, 0, 1)[0];
  const create = () => new Uint8Array(8);
  const packed = defineAggregate({ name: 'packed', create, add, merge: (a, b) => add(a, read(b)), result: read });
  const totals = readings.groupBy('device').aggregate({ total: packed('temp') });
  const kit = testQuery(totals.writeTo(sink, { name: 'packed', mode: 'update' }));
  const batch = [reading('12:00:00', 'd1', 1), reading('12:00:00', 'd2', 10)];
  await kit.send(batch);
  await kit.restart();
  await kit.send(batch);
  expect(kit.rows().map(({ total }) => total)).toEqual([2, 20]);
});

const shared = new Date(0);
const stamp = (ms) => (shared.setTime(ms), shared);
const box = { device: '', at: shared, inner: { at: shared } };
const reuse = ({ device, temp }) => Object.assign(box, { device, at: stamp(temp) });
const spread = (row) => [1, 2, 3].map((temp) => ({ ...row, temp }));
const timed = readings.withWatermark('time', '1 minute');
const REUSERS = {
  map: [timed.map(reuse), [one('d1', 1), one('d1', 2), one('d1', 3)]],
  'map after a flatMap': [timed.flatMap(spread).map(reuse), [one()]],
  'map after a join': [
    timed
      .select('device')
      .join(spread({ device: 'd1' }), { on: 'device' })
      .map(reuse),
    [one()],
  ],
  'map after dropDuplicates': [timed.dropDuplicates('temp').flatMap(spread).map(reuse), [one()]],
  generator: [
    timed.flatMap(function* (row) {
      for (const each of spread(row)) yield reuse(each);
    }),
    [one()],
  ],
};
const iso = (ms) => new Date(ms).toISOString();

test.each(Object.entries(REUSERS))(
  'a %s that reuses one Date gives each row its own time',
  async (_, [rows, batch]) => {
    const extremes = rows.aggregate({ least: min('at'), most: max('at'), n: countDistinct('at') });
    expect(await rowsOf(extremes, 'update', batch)).toEqual([{ least: iso(1), most: iso(3), n: 3 }]);
    const keyed = await rowsOf(rows.groupBy('at').aggregate({ inner: first('inner') }), 'update', batch);
    expect(keyed).toEqual([1, 2, 3].map((ms) => ({ at: iso(ms), inner: { at: iso(ms) } })));
    expect((await rowsOf(rows, 'append', batch)).map(({ at }) => at)).toEqual([1, 2, 3].map(iso));
  },
);

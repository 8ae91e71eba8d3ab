// In update mode a key's row stays in the sink when its state is gone, and a filter must still be able to remove it.
import { expect, test } from 'vitest';
import { cosmos, foreachBatch, memorySink } from '../../shared/index.js';
import { reading, readings, Rig, times } from '../engine/rig.js';
import { entriesOf } from '../operators/state-rig.js';

const rowOf = ({ device, value }) => [{ device, label: `on ${device}`, value }];
const ENDS = {
  expires: { initial: () => 0, expireAfter: '1 minute', onRow: (row, context) => (context.state++, rowOf(row)) },
  'is cleared': { initial: () => 0, onRow: (row, context) => (context.clear(), rowOf(row)) },
};

function start(end, sink) {
  const rig = new Rig();
  const positive = readings()
    .groupBy('device')
    .transformWithState(ENDS[end])
    .filter(({ value }) => value > 0);
  const engine = rig.start(positive.writeTo(sink, { name: 'q', mode: 'update' }));
  const send = (device, value) => rig.feed(engine, [reading('12:00:00', device, value)]);
  const removals = () =>
    rig.batches.flatMap(({ changes }) => changes.filter(({ removed }) => removed).map(({ row }) => row));
  return { rig, engine, send, removals };
}

test.each([
  ['expires', memorySink(), { device: 'd1' }],
  ['is cleared', memorySink(), { device: 'd1' }],
  ['expires', cosmos('results', { partitionKey: 'device' }), { device: 'd1' }],
  ['expires', foreachBatch(() => undefined), { device: 'd1', label: 'on d1', value: -1 }],
])('a key that %s leaves no state, and can still lose its row (%#)', async (end, sink, removal) => {
  const { rig, engine, send, removals } = start(end, sink);
  await rig.feed(
    engine,
    times(50, (key) => reading('12:00:00', `d${key}`)),
  );
  await rig.tick(engine, 120_000);
  expect([await entriesOf(engine), rig.sink.rows().length]).toEqual([0, 50]);
  await send('d1', -1);
  expect([removals(), rig.sink.rows().length]).toEqual([[removal], 49]);
});

test('a row that only its values can find stays remembered', async () => {
  const { rig, engine, send, removals } = start('expires', cosmos('results', { partitionKey: 'value' }));
  await send('d1', 5);
  await rig.tick(engine, 120_000);
  await send('d1', -1);
  expect(removals()).toEqual([{ device: 'd1', label: 'on d1', value: 5 }]);
});

test('a key that is filtered out causes no removal until a row is forgotten, and then one', async () => {
  const { rig, engine, send, removals } = start('expires', memorySink());
  await send('cold', -1);
  await send('hot', 1);
  expect(removals()).toEqual([]);
  await rig.tick(engine, 120_000);
  for (const value of [-1, -2]) await send('cold', value);
  expect(removals()).toEqual([{ device: 'cold' }]);
});

test('a second removal in one batch keeps the row as it was written', async () => {
  const { rig, engine, removals } = start('is cleared', memorySink());
  await rig.feed(
    engine,
    [5, -1, -2].map((value) => reading('12:00:00', 'd1', value)),
  );
  expect(removals()).toEqual([{ device: 'd1', label: 'on d1', value: 5 }]);
});

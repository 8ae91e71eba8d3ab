import { count, memorySink, tumbling } from 'tidemark';
import { describe, expect, test } from 'vitest';
import { formatStatus } from '../../cli/control/format.js';
import { layOut } from '../../dashboard/layers.js';
import { formatPrometheus } from '../../shared/status/prometheus.js';
import { hub, Order, orders, Payment, payments } from '../graph/shop.js';
import { at, reading } from '../query/readings.js';
import { createRig } from './rig.js';

const WITHIN = { on: 'order', within: { after: '10 minutes' } };
const counted = (rows) => rows.window(tumbling('1 minute')).aggregate({ n: count() });
const event = (order, time) => ({ order, time: at(time) });
const rigOf = (rows, shards = 1) => createRig(rows.writeTo(memorySink(), { name: 'shop', mode: 'append', shards }));

/** At 12:15, one of two orders is paid. */
async function openShop(rows = counted(orders.leftJoin(payments, WITHIN)), shards = 1) {
  const rig = rigOf(rows, shards);
  await rig.send([event('a', '12:14:10'), event('b', '12:14:55')], 'orders/0');
  await rig.send([event('a', '12:14:50')], 'payments/0');
  await rig.tick();
  return rig;
}

describe('the diagnosis of a graph', () => {
  test.each([1, 2])('names the source that has fallen silent, with %i shards', async (shards) => {
    const rig = await openShop(undefined, shards);
    rig.pass(12 * 60);
    await rig.send([event('c', '12:27:00')], 'orders/0');
    expect((await rig.tick()).status.diagnosis).toMatchObject([
      {
        code: 'waits-for-events',
        severity: 'warning',
        message: expect.stringMatching(/^The join waits for `payments`, which has been silent for 12 minutes\./),
        remedy: expect.stringContaining('closeAfterQuiet'),
      },
    ]);
  });

  test('names a source that has never had an event', async () => {
    const rig = rigOf(orders.antiJoin(payments, WITHIN));
    await rig.send([event('a', '12:14:10')], 'orders/0');
    rig.pass(15 * 60);
    expect((await rig.tick()).status.diagnosis[0].message).toBe(
      'The join waits for `payments`, which has been silent for 15 minutes. It needs an event dated 12:24:11 UTC or later from there.',
    );
  });

  test.each([1, 2])('blames the join for a window that it holds back, with %i shards', async (shards) => {
    const rig = await openShop(undefined, shards);
    rig.pass(180);
    await rig.send([event('c', '12:17:50')], 'orders/0');
    await rig.send([event('c', '12:17:55')], 'payments/0');
    expect((await rig.tick()).status.diagnosis[0].message).toMatch(/^The join waits for `orders`\. .* 12:17:56 UTC/);
  });

  test('says when the wait for a quiet source ends', async () => {
    const quiet = { closeAfterQuiet: '20 minutes' };
    const rig = await openShop(hub('orders', Order, quiet).antiJoin(hub('payments', Payment, quiet), WITHIN));
    expect((await rig.finding('waits-for-quiet')).message).toMatch(/`payments`.* the wait ends at 12:35 UTC\.$/);
  });

  test('names a partition that is behind with its source', async () => {
    const rig = await openShop();
    rig.enqueue([event('b', '12:15:00')], 'payments/0');
    rig.pass(90);
    expect((await rig.finding('waits-for-partition')).message).toBe(
      'The join waits for partition payments/0, which is 1 event behind (90 seconds).',
    );
  });
});

describe('the plan as text', () => {
  const treeOf = (status) =>
    formatStatus(status)
      .split('\n\n')
      .find((part) => part.startsWith('operator'));

  test.each([1, 2])('is a tree with the figures of each operator, with %i shards', async (shards) => {
    const rig = await openShop(undefined, shards);
    expect(treeOf(await rig.status()).split('\n')).toEqual([
      'operator               rows in  rows out  state entries  watermark',
      'window                       1         0              1  2024-06-01T12:14:10.000Z',
      '└─ join                      3         1              3  2024-06-01T12:14:50.000Z',
      '   ├─ left: orders           2         2              -  2024-06-01T12:14:55.000Z',
      '   └─ right: payments        1         1              -  2024-06-01T12:14:50.000Z',
    ]);
  });

  test('spells out once what is read twice, also before the query has run', async () => {
    const tree = treeOf(await rigOf(orders.join(orders, WITHIN)).status());
    expect(tree).toMatch(/├─ left: orders +- +- +- +-\n +└─ right: orders \(as above\)$/);
  });

  test('has no tree for one source and one operator, or from an app that sends no graph', async () => {
    const rig = createRig();
    await rig.send([reading('12:14:10')]);
    const status = await rig.status();
    expect(treeOf(status)).toBeUndefined();
    expect(formatStatus({ ...status, plan: { ...status.plan, graph: undefined } })).toBe(formatStatus(status));
  });
});

test('Prometheus gets each operator, and each partition with its source', async () => {
  const lines = formatPrometheus([await (await openShop()).status()]).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'tidemark_events_read_total{query="shop",partition="orders/0"} 2',
      'tidemark_events_read_total{query="shop",partition="payments/0"} 1',
      'tidemark_operator_rows_in_total{query="shop",operator="join"} 3',
      'tidemark_operator_rows_out_total{query="shop",operator="join"} 1',
      'tidemark_operator_state_entries{query="shop",operator="window"} 1',
    ]),
  );
});

test('the drawing leads an edge past the layers that it skips, and gives each input its own end', async () => {
  const { graph } = (await rigOf(orders.semiJoin(payments, WITHIN).join(payments, WITHIN)).status()).plan;
  const layers = layOut(graph);
  expect(layers.map(({ cells }) => cells.map(({ at, isPassing }) => (isPassing ? '|' : graph[at].name)))).toEqual([
    ['orders', 'payments'],
    ['join 1', '|'],
    ['join 2'],
    ['output'],
  ]);
  expect(layers[0].edges.map(({ from }) => from)).toEqual([0.25, 0.75, 0.75]);
  expect(layers[0].edges[2].to).toBe(layers[1].edges[1].from);
  expect(layers[1].edges.map(({ to }) => to)).toEqual([0.375, 0.625]);
});

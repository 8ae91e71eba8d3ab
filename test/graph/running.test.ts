import { count, lag, max, sum, trailing, tumbling } from 'tidemark';
import { expect, test } from 'vitest';
import { lettersOf, many, shrink, total } from '../recovery/site.js';
import { at, hub, Order, orders, Payment, payments, reading, readings, sorted } from './shop.js';
import { Shop } from './site.js';

const within = { on: 'order', within: { after: '10 seconds' } };
const perMinute = (rows) => rows.window(tumbling('1 minute')).aggregate({ n: count() });
const paidPerMinute = perMinute(orders.join(payments, within));
const unpaid = orders.antiJoin(payments, within).select('order');
const sale = (order, seconds) => ({ order: String(order), time: at(seconds) });

/** An order every five seconds, and its payment a second later, unless it is one of those left unpaid. */
async function sell(shop, engine, from, to, isUnpaid = () => false) {
  for (let seconds = from; seconds < to; seconds += 5) {
    shop.after(seconds + 1);
    const send = (source, body) => (engine ? shop.deliver(engine, source, [body]) : shop.enqueue(source, [body]));
    await send('orders', sale(seconds, seconds));
    if (shop.hubs.payments) await send('payments', sale(isUnpaid(seconds) ? 'other' : seconds, seconds + 1));
  }
}

test('a join and a window take no more Table calls a batch than a plain window', async () => {
  const callsPerBatch = async (rows) => {
    const shop = new Shop();
    const engine = shop.run(rows);
    await sell(shop, engine, 0, 120);
    let calls = 0;
    // The control row is read once a second, however many batches there are.
    shop.beforeCall = (_, space) => void (calls += Number(/\|(log|shard|timeline)\b/.test(space)));
    await sell(shop, engine, 120, 720);
    return calls / 120 / engine.plan.sources.length;
  };
  const plain = await callsPerBatch(perMinute(orders));
  expect(await callsPerBatch(paidPerMinute)).toBeLessThanOrEqual(plain);
  expect(plain).toBeLessThan(2.2);
});

test.each([
  ['a join and a window', paidPerMinute],
  ['a full join', orders.fullJoin(payments, within)],
  ['an as-of join with a limit', orders.asOfJoin(payments, { on: 'order', within: '20 seconds' })],
  ['a trailing time', orders.groupBy('order').over({ n: trailing(count(), '20 seconds') })],
  [
    'silent keys, ranked',
    orders
      .groupBy('order')
      .window(tumbling('10 seconds'))
      .aggregate({ n: count() }, { silentKeysFor: '20 seconds' })
      .top(2, { by: 'n' }),
  ],
])('the state of %s stays flat over a long run', async (_, rows) => {
  const shop = new Shop();
  const engine = shop.run(rows);
  await sell(shop, engine, 0, 300);
  const early = shop.peakEntries;
  await sell(shop, engine, 300, 1500);
  expect([shop.peakEntries, early > 0]).toEqual([early, true]);
});

test.each([1, 2])('a backlog of two hubs is read in step, with %i shards', async (shards) => {
  shrink({ stepEvents: 20, turnRows: 40 });
  const shop = new Shop();
  const engine = shop.run(paidPerMinute, 'append', { shards });
  await shop.tick(engine, 0);
  await sell(shop, undefined, 0, 6060);
  for (let ticks = 0; ticks < 3; ticks++) await shop.tick(engine);
  expect(total(shop.sink.rows())).toBe(1200);
  expect(shop.peakEntries).toBeLessThan(150);
});

test('a quiet source with closeAfterQuiet keeps up with the backlog of another', async () => {
  const shop = new Shop();
  const engine = shop.run(orders.antiJoin(hub('payments', Payment, { closeAfterQuiet: '1 minute' }), within));
  await shop.tick(engine, 0);
  for (let seconds = 0; seconds < 20_000; seconds += 5) {
    shop.after(seconds);
    shop.enqueue('orders', [sale(seconds, seconds)]);
  }
  await shop.tick(engine);
  expect(shop.sink.rows().length).toBeGreaterThan(3990);
  // The hub gives a thousand events at a time.
  expect(shop.peakEntries).toBeLessThan(1010);
});

test('the replay that a late payment names takes its order off the unpaid, and leaves earlier rows alone', async () => {
  const shop = new Shop();
  const engine = shop.run(unpaid);
  await sell(shop, engine, 0, 7200, (seconds) => seconds % 1000 === 0);
  await shop.deliver(engine, 'payments', [sale(6000, 6008)]);
  await shop.expireBefore(1500);
  const [{ message }] = await lettersOf(engine);
  expect(message).toContain('tidemark reset q --from 2024-06-01T13:39:58Z');

  const preview = await engine.previewReset(new Date(at(5998)));
  expect(preview).toMatchObject({
    needsForce: false,
    recomputes: [expect.stringMatching(/^Every row whose event time is/)],
  });
  await shop.replay(engine, Date.parse(at(5998)));
  expect(shop.sink.rows().map(({ order }) => Number(order))).toEqual([0, 1000, 2000, 3000, 4000, 5000, 7000]);
  expect(await lettersOf(engine)).toEqual([]);
});

test('a replay writes no row that depends on an event which is gone', async () => {
  const shop = new Shop();
  const engine = shop.run(payments.antiJoin(orders, { on: 'order', within: { before: '10 seconds' } }));
  await sell(shop, engine, 0, 600);
  shop.hubs.orders.expire('0', 30);
  await shop.replay(engine);
  expect([shop.sink.rows(), await lettersOf(engine)]).toEqual([[], []]);
});

test('a replay is refused if a history by rows would be lost, and when forced it keeps whole windows', async () => {
  const shop = new Shop();
  const engine = shop.run(perMinute(orders.groupBy().over({ before: lag('order') })));
  await sell(shop, engine, 0, 305);
  await shop.tick(engine);
  await shop.expireBefore(90);
  expect(await engine.previewReset('earliest')).toMatchObject({
    needsForce: true,
    loses: [expect.stringMatching(/depends on all earlier events/)],
  });
  await shop.replay(engine, undefined, { force: true });
  expect(shop.sink.rows().map(({ n }) => n)).toEqual([12, 12, 12, 12, 12]);
});

test('edited steps, a changed condition and an added aggregate keep the state of every operator', async () => {
  const shop = new Shop();
  const before = shop.run(paidPerMinute);
  await shop.deliver(before, 'orders', [sale('a', 1), sale('b', 2)]);
  await shop.deliver(before, 'payments', [sale('a', 3)]);
  const pairs = orders.filter(Boolean).join(payments, { ...within, where: () => true });
  const after = shop.run(
    pairs
      .map(({ right }) => right)
      .window(tumbling('1 minute'))
      .aggregate({ n: count(), paid: sum('paid') }),
  );
  shop.after(100);
  await shop.deliver(after, 'payments', [sale('b', 4), sale('y', 100)]);
  await shop.deliver(after, 'orders', [sale('x', 100)]);
  expect(shop.sink.rows()).toMatchObject([{ n: 2, paid: null }]);
});

test.each([
  [
    'another bound',
    perMinute(orders.join(payments, { on: 'order', within: '1 minute' })),
    /its join was .*10 seconds after.* and is now .*1 minute/,
  ],
  ['another kind of join', perMinute(orders.leftJoin(payments, within)), /its join was join\(.* and is now leftJoin\(/],
  [
    'a further operator',
    paidPerMinute.top(1, { by: 'n' }),
    /its operators were \[join, window\] and are now \[join, window, rank, output\]/,
  ],
  ['another source', perMinute(hub('returns', Order).join(payments, within)), /its source was/],
  ['no join', perMinute(orders), /its operators were \[join, window\] and are now \[aggregate\]/],
])('a graph with %s is refused, and writes nothing', async (_, edited, reason) => {
  const shop = new Shop();
  await shop.deliver(shop.run(paidPerMinute), 'orders', [sale('a', 1)]);
  const stored = () => [...shop.store.spaces].flatMap(([, rows]) => [...rows.values()].map(({ etag }) => etag));
  const before = stored();
  await expect(shop.run(edited).tick()).rejects.toThrow(reason);
  expect(stored()).toEqual(before);
});

test('an aggregate that a later total reads cannot change, since that would pass over its null', async () => {
  const shop = new Shop();
  const hourly = (aggregates) =>
    readings
      .window(tumbling('1 minute'))
      .aggregate(aggregates)
      .window(tumbling('1 hour'))
      .aggregate({ total: sum('value') });
  await shop.deliver(shop.run(hourly({ value: sum('value'), n: count() })), 'readings', [reading('a', 0, 1)]);
  await shop.run(hourly({ n: count(), value: sum('value') })).tick();
  await expect(shop.run(hourly({ n: count(), value: max('value') })).tick()).rejects.toThrow(
    /its window 1 was .*value: sum\(value\).* and is now .*value: max\(value\)/,
  );
});

test('a column that is added to over is null until it has seen all of its frame', async () => {
  const shop = new Shop();
  const history = (columns) => readings.groupBy('device').over({ before: lag('value'), ...columns });
  shop.after(100);
  await shop.deliver(
    shop.run(history({})),
    'readings',
    many(3, (second) => reading('a', second, 1)),
  );
  const after = shop.run(history({ three: trailing(max('value'), 3), all: sum('value') }));
  await shop.deliver(
    after,
    'readings',
    many(4, (second) => reading('a', 3 + second, 1)),
  );
  const rows = sorted(shop.sink.rows()).slice(2);
  expect(rows.map(({ before, three, all }) => [before, three, all])).toEqual([
    [1, null, null],
    [1, null, null],
    [1, 1, null],
    [1, 1, null],
  ]);
});

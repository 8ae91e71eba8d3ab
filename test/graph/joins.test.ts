import { count, memorySink, sum, timestamp, tumbling } from 'tidemark';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { at, hub, Order, orders, Payment, payments, reading, readings, resultOf, start } from './shop.js';

const order = (order, seconds, total = 0) => ({ order, time: at(seconds), total });
const payment = (order, seconds, paid = 0) => ({ order, time: at(seconds), paid });
const within = { on: 'order', within: { after: '10 seconds' } };
const totals = (pairs) => pairs.map(({ left, right }) => ({ total: left?.total ?? null, paid: right?.paid ?? null }));
const SALES = [
  ['orders', order('a', 0, 1), order('b', 1, 2), order(null, 1, 3)],
  ['payments', payment('a', 0, 10), payment('c', 2, 30), payment(null, 2, 40)],
  ['payments', payment('a', 10, 11), payment('b', 11.001, 20)],
  ['orders', order('c', 3, 4)],
] as const;
const MATCHED = [
  { total: 1, paid: 10 },
  { total: 1, paid: 11 },
];
const UNPAID = [2, 3, 4].map((total) => ({ total, paid: null }));
const UNORDERED = [20, 30, 40].map((paid) => ({ total: null, paid }));

test.each([
  ['join', MATCHED],
  ['leftJoin', [...MATCHED, ...UNPAID]],
  ['rightJoin', [...MATCHED, ...UNORDERED]],
  ['fullJoin', [...MATCHED, ...UNPAID, ...UNORDERED]],
])('%s matches within its bound, ends included, and never on a null key', async (join, expected) => {
  expect(await resultOf(totals(orders[join](payments, within)), 'append', SALES)).toEqual(expected);
});

test.each([
  ['semiJoin', [1]],
  ['antiJoin', [2, 3, 4]],
])('%s gives each left row at most once', async (join, expected) => {
  const rows = await resultOf(orders[join](payments, within).select('total'), 'append', SALES);
  expect(rows.map(({ total }) => total)).toEqual(expected);
});

test('a match comes at once, and an unmatched row once both watermarks have passed its bound', async () => {
  const run = start(totals(orders.leftJoin(payments, within)));
  await run.send([order('a', 0, 1), order('b', 0, 2), order('x', 60, 9)], { source: 'orders' });
  await run.send([payment('a', 10, 5)], { source: 'payments' });
  expect(run.emitted()).toEqual([{ total: 1, paid: 5 }]);
  await run.send([payment('y', 10.001)], { source: 'payments' });
  expect(run.emitted()).toEqual([{ total: 2, paid: null }]);
});

test('a further condition decides the match, and not what is written', async () => {
  const joined = orders.leftJoin(payments, { ...within, where: (left, right) => right.paid > 10 });
  expect(await resultOf(totals(joined), 'append', SALES)).toEqual([MATCHED[1], ...UNPAID]);
});

test('a pair that the condition throws on is a dead letter, and its row is not called unmatched', async () => {
  const where = (left, right) => right.paid.nothing.there;
  const run = start(orders.antiJoin(payments, { ...within, where }));
  await run.send([order('a', 0, 1)], { source: 'orders' });
  await run.send([payment('a', 1, 2)], { source: 'payments' });
  await run.finish();
  expect(run.rows()).toEqual([]);
  const letters = await run.deadLetters();
  expect(letters.map(({ body }) => JSON.parse(Buffer.from(body).toString()))).toEqual([
    { order: 'a', left: order('a', 0, 1), right: payment('a', 1, 2) },
  ]);
});

test('a bound can be a time in the left row', async () => {
  const offers = hub('offers', Order.extend({ ends: timestamp() }));
  const joined = totals(offers.leftJoin(payments, { on: 'order', within: { until: 'ends' } }));
  const rows = await resultOf(joined, 'append', [
    ['offers', { ...order('a', 0, 1), ends: at(100) }, { ...order('a', 1, 2), ends: at(5) }],
    ['payments', payment('a', 50, 7)],
    ['offers', { ...order('a', 200, 3), ends: at(201) }],
    ['payments', payment('a', 100, 8), payment('a', 101, 9)],
  ]);
  expect(rows).toEqual([
    { total: 1, paid: 7 },
    { total: 1, paid: 8 },
    { total: 2, paid: null },
    { total: 3, paid: null },
  ]);
});

test('a join by window matches rows of one window only', async () => {
  const joined = totals(orders.join(payments, { on: 'order', window: tumbling('10 seconds') }));
  const batches = [
    ['orders', order('a', 9, 1)],
    ['payments', payment('a', 0, 5), payment('a', 10, 6)],
  ] as const;
  expect(await resultOf(joined, 'append', batches)).toEqual([{ total: 1, paid: 5 }]);
});

test('results of the same windows join', async () => {
  const sumOf = (rows, field) => rows.window(tumbling('10 seconds')).aggregate({ [field]: sum(field) });
  const joined = totals(sumOf(orders, 'total').fullJoin(sumOf(payments, 'paid'), { on: [], window: 'same' }));
  expect(await resultOf(joined, 'append', SALES)).toEqual([
    { total: 10, paid: 80 },
    { total: null, paid: 31 },
  ]);
});

test('an inner join with no bound matches across any time, and makes nothing late', async () => {
  const batches = [
    ['orders', order('b', 3000), order('a', 0, 1)],
    ['payments', payment('c', 3000)],
    ['payments', payment('a', 1, 5)],
  ] as const;
  expect(await resultOf(totals(orders.join(payments, { on: 'order' })), 'append', batches)).toEqual([
    { total: 1, paid: 5 },
  ]);
});

test('a stream joins itself, and is decoded once', async () => {
  let decoded = 0;
  const counted = hub(
    'readings',
    z.object({ device: z.string(), time: timestamp(), value: z.number().refine(() => ++decoded) }),
  );
  const where = (before, after) => after.value > before.value;
  const run = start(
    counted
      .join(counted, { on: 'device', within: { after: '5 seconds' }, where })
      .map(({ left, right }) => ({ rise: [left.value, right.value] })),
  );
  await run.send([reading('a', 0, 1), reading('a', 4, 2), reading('a', 8, 3)]);
  expect(run.rows()).toEqual([{ rise: [1, 2] }, { rise: [2, 3] }]);
  expect(decoded).toBe(3);
});

test('a window after a chain of joins waits for matches that come long after its end', async () => {
  const shipments = hub('shipments', Payment);
  const perWindow = orders
    .join(payments, within)
    .join(shipments, { on: 'order', within: { after: '1 minute' } })
    .window(tumbling('5 seconds'))
    .aggregate({ n: count() })
    .select('windowStart', 'n');
  const rows = await resultOf(perWindow, 'append', [
    ['orders', order('a', 1), order('b', 2), order('x', 500)],
    ['payments', payment('a', 9), payment('b', 12), payment('y', 500)],
    ['shipments', payment('a', 30)],
    ['shipments', payment('b', 62)],
  ]);
  expect(rows).toEqual([{ windowStart: at(0), n: 2 }]);
});

test('an as-of join gives the row that held at the time, whichever side comes first', async () => {
  const limits = hub('limits', z.object({ device: z.string(), time: timestamp(), value: z.number() }));
  const batches = [
    ['readings', reading('a', 0, 1), reading('a', 5, 2), reading('a', 9, 3), reading('a', 30, 4), reading('b', 30, 5)],
    ['limits', reading('a', 5, 50)],
    ['limits', reading('a', 8, 80), reading('a', 31, 90)],
  ] as const;
  const limitsOf = async (options) => {
    const joined = readings.asOfJoin(limits, { on: 'device', ...options });
    const rows = await resultOf(
      joined.map(({ left, right }) => ({ value: left.value, limit: right?.value })),
      'append',
      batches,
    );
    return rows.map(({ limit }) => limit);
  };
  expect(await limitsOf({})).toEqual([null, 50, 80, 80, null]);
  expect(await limitsOf({ within: '10 seconds' })).toEqual([null, 50, 80, null, null]);
});

test('a quiet source holds the others, unless it has closeAfterQuiet', async () => {
  const unpaid = async (options) => {
    const run = start(orders.antiJoin(hub('payments', Payment, options), within).select('order'), 'append', {
      now: at(100),
    });
    await run.send([order('a', 0), order('b', 95)], { source: 'orders' });
    await run.advance('30 seconds');
    const early = run.rows();
    await run.advance('1 minute');
    return [early, run.rows()];
  };
  expect(await unpaid({})).toEqual([[], []]);
  expect(await unpaid({ closeAfterQuiet: '1 minute' })).toEqual([[], [{ order: 'a' }]]);
});

test("an event is late by its own source's watermark alone", async () => {
  const run = start(totals(orders.join(payments, within)));
  await run.send([order('a', 0, 1), order('x', 1000)], { source: 'orders' });
  await run.send([payment('a', 5, 2)], { source: 'payments' });
  await run.send([payment('a', 4, 3)], { source: 'payments' });
  expect(run.rows()).toEqual([{ total: 1, paid: 2 }]);
  expect(await run.deadLetters()).toMatchObject([{ reason: 'late', partition: 'payments/0', sequenceNumber: 1 }]);
});

test('a dead letter of one source is retried with that source and its schema', async () => {
  const query = (schema) => totals(orders.join(hub('pay-ments.eu', schema), within));
  const run = start(query(Payment));
  await run.send([order('a', 0, 1)], { source: 'orders' });
  await run.send([payment('a', 5, '2')], { source: 'pay-ments.eu' });
  const mended = query(Payment.extend({ paid: z.coerce.number() }));
  await run.restart(mended.writeTo(memorySink(), { name: 'q' }));
  await run.retryDeadLetters();
  await run.retryDeadLetters();
  expect(run.rows()).toEqual([{ total: 1, paid: 2 }]);
  expect(await run.deadLetters()).toEqual([]);
});

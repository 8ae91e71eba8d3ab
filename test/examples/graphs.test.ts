import { testQuery } from 'tidemark/testing';
import { expect, test } from 'vitest';
import { hourlyUse } from '../../functions/hourly-use.js';
import { unpaidOrders } from '../../functions/unpaid-orders.js';

const at = (time: string) => `2026-01-05T${time}:00.000Z`;

test('an order is reported once its ten minutes have passed, though both hubs fall silent', async () => {
  const run = testQuery(unpaidOrders, { now: at('12:00') });
  const order = (name) => ({ time: at('12:00'), order: name, total: 25 });
  const pay = (name, time) => run.send([{ time: at(time), order: name }], { source: 'payments' });

  await pay('paid early', '11:59');
  await run.send(['paid early', 'paid just in time', 'paid too late', 'never paid'].map(order), { source: 'orders' });
  await run.advance('10 minutes');
  await pay('paid just in time', '12:10');
  expect(run.rows()).toEqual([]);

  await run.advance('1 minute');
  await pay('paid too late', '12:11');
  await run.advance('2 minutes');
  expect(new Set(run.rows())).toEqual(new Set([order('paid too late'), order('never paid')]));
  expect(await run.deadLetters()).toEqual([]);
});

test('an order is reported though no payment has ever come', async () => {
  const run = testQuery(unpaidOrders, { now: at('12:00') });
  await run.send([{ time: at('12:00'), order: 'o1', total: 25 }], { source: 'orders' });
  await run.advance('11 minutes');
  expect(run.rows()).toMatchObject([{ order: 'o1' }]);
});

test('a meter counts what it used each hour, across a reset and in order of event time', async () => {
  const run = testQuery(hourlyUse, { now: at('14:00') });
  const reading = (time, meter, total) => ({ time: at(time), meter, total });

  await run.send([reading('12:10', 'm1', 5000), reading('12:52', 'm1', 5500), reading('12:50', 'm2', 70)]);
  await run.send([reading('12:49', 'm1', 5400), reading('13:10', 'm1', 5600), reading('13:20', 'm2', 90)]);
  await run.send([reading('13:30', 'm1', 40), reading('13:50', 'm1', 300)]);
  await run.finish();

  expect(
    run
      .rows()
      .map((row) => `${row.windowStart.slice(11, 16)} ${row.meter} ${row.wattHours}`)
      .sort(),
  ).toEqual(['12:00 m1 500', '12:00 m2 0', '13:00 m1 400', '13:00 m2 20']);
});

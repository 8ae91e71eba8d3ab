// Compiled and never run, by compile.test.ts.
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import {
  avg,
  cosmos,
  count,
  eventHub,
  lag,
  max,
  numeric,
  type Query,
  type Results,
  stream,
  type Stream,
  sum,
  timestamp,
  trailing,
  tumbling,
} from 'tidemark';

const Order = z.object({ order: z.string(), time: timestamp(), total: numeric(), code: z.string() });
const Payment = z.object({ order: z.string(), time: timestamp(), paid: numeric(), code: numeric() });
type Order = z.output<typeof Order>;
type Payment = z.output<typeof Payment>;
const orders = stream(eventHub('orders', { schema: Order })).withWatermark('time', '1 minute');
const payments = stream(eventHub('payments', { schema: Payment })).withWatermark('time', '1 minute');
const within = '10 minutes';
const name = 'typed';
declare function rowOf<Row>(rows: { readonly row?: Row }): Row;
declare function outputOf<Output>(query: Query<Output>): Output;

expectTypeOf(rowOf(orders.join(payments, { on: 'order' }))).toEqualTypeOf<{
  order: string;
  left: Order;
  right: Payment;
}>();
expectTypeOf(rowOf(orders.leftJoin(payments, { on: ['order'], within })).right).toEqualTypeOf<Payment | null>();
expectTypeOf(rowOf(orders.rightJoin(payments, { on: 'order', within })).left).toEqualTypeOf<Order | null>();
expectTypeOf(rowOf(orders.fullJoin(payments, { on: 'order', within })).order).toEqualTypeOf<string>();
expectTypeOf(rowOf(orders.antiJoin(payments, { on: 'order', within }))).toEqualTypeOf<Order>();
expectTypeOf(rowOf(orders.asOfJoin(payments, { on: 'order' })).right).toEqualTypeOf<Payment | null>();
expectTypeOf(rowOf(orders.join(payments, { on: [], within }))).toEqualTypeOf<{ left: Order; right: Payment }>();
expectTypeOf(rowOf(orders.union(payments))).toEqualTypeOf<Order | Payment>();
orders.semiJoin(payments, {
  on: 'order',
  within: { until: 'time' },
  where: (order, payment) => payment.paid > order.total,
});
orders.union(payments).groupBy('order').window(tumbling('1 hour')).aggregate({ n: count() });

// @ts-expect-error Only one side has this field.
orders.join(payments, { on: 'total' });
// @ts-expect-error Text never equals a number.
orders.semiJoin(payments, { on: 'code' });
// @ts-expect-error A bound is a time.
orders.antiJoin(payments, { on: 'order', within: { until: 'total' } });
// @ts-expect-error There may be no payment.
orders.leftJoin(payments, { on: 'order', within }).map(({ right }) => right.paid);

const history = orders
  .groupBy('code')
  .over({ before: lag('total'), last: lag(), high: trailing(max('time'), 3), all: sum('total') });
expectTypeOf(rowOf(history.select('before', 'last', 'high', 'all'))).toEqualTypeOf<{
  before: number | null;
  last: Order | null;
  high: Date;
  all: number;
}>();
// @ts-expect-error No such field.
orders.groupBy('code').over({ before: lag('totl') });
// @ts-expect-error Text has no mean.
orders.groupBy('code').over({ mean: trailing(avg('order'), 3) });

const hourly = orders.groupBy('code').window(tumbling('1 hour'));
const totals = hourly.aggregate({ total: sum('total') });
const best = totals.top(3, { by: 'total', as: 'place' }).select('code', 'place');
expectTypeOf(outputOf(best.writeTo(cosmos('best'), { name, mode: 'append' }))).toEqualTypeOf<{
  code: string;
  place: number;
}>();
expectTypeOf(rowOf(hourly.top(1, { by: ['total', 'time'] })).windowEnd).toEqualTypeOf<string>();
expectTypeOf(rowOf(totals.window(tumbling('1 day')).aggregate({ peak: max('total') })).peak).toEqualTypeOf<number>();
const filled = hourly.aggregate({ n: count(), total: sum('total') }, { silentKeysFor: '1 day' });
expectTypeOf(rowOf(filled.select('n', 'total'))).toEqualTypeOf<{ n: number; total: number | null }>();
// @ts-expect-error No such field.
totals.top(3, { by: 'n' });
// @ts-expect-error The latest row changes.
orders.latest('code').writeTo(cosmos('latest'), { name, mode: 'append' });

// Annotations that a program of the first release may have.
export const anyMode: Results<{ total: number }, 'update'> = totals.select('total');
export const timed: Stream<Order, 'watermark'> = orders.filter(Boolean);

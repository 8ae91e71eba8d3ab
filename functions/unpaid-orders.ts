import { cosmos, eventHub, numeric, register, stream, timestamp } from 'tidemark';
import { z } from 'zod';

const Order = z.object({ time: timestamp(), order: z.string(), total: numeric() });
const Payment = z.object({ time: timestamp(), order: z.string() });

// Without closeAfterQuiet, an order would be reported only once both hubs had a later event.
const quiet = { closeAfterQuiet: '1 minute' } as const;
const orders = stream(eventHub('orders', { schema: Order })).withWatermark('time', '30 seconds', quiet);
const payments = stream(eventHub('payments', { schema: Payment })).withWatermark('time', '30 seconds', quiet);

/** Each order that was not paid within ten minutes. The two clocks may differ, so a payment can seem to come first. */
export const unpaidOrders = orders
  .antiJoin(payments, { on: 'order', within: { before: '1 minute', after: '10 minutes' } })
  .writeTo(cosmos('unpaid-orders'), { name: 'unpaid-orders', mode: 'append' });

register(unpaidOrders);

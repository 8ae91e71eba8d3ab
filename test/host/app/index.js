import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import {
  cosmos,
  eventHub,
  foreachBatch,
  numeric,
  register,
  stream,
  timestamp,
  tumbling,
} from '../../../dist/shared/index.js';
import { totals } from '../../support/fleet.js';

const schema = z.object({ time: timestamp(), device: z.string(), temp: numeric() });
const perMinute = (options = { consumerGroup: 'all' }) =>
  stream(eventHub('fleet', { schema, ...options }))
    .withWatermark('time', '30 seconds')
    .groupBy('device')
    .window(tumbling('1 minute'))
    .aggregate(totals);
const toCosmos = (name, options) => perMinute().writeTo(cosmos(name, options), { name, mode: 'update' });

/** Until the file exists, its sink does as `trouble` says. */
const troubled = (name, trouble) =>
  perMinute().writeTo(
    foreachBatch(async () => {
      while (!existsSync(process.env.MENDED)) await trouble();
    }),
    { name, mode: 'update' },
  );

register(toCosmos('steady'), toCosmos('stopped'));
// As a later file of the app would.
register(
  troubled('failing', () => Promise.reject(new Error('The sink is down.'))),
  troubled('hanging', () => sleep(100)),
  toCosmos('no-sink', { connection: 'Absent' }),
  perMinute({ connection: 'AbsentHub' }).writeTo(cosmos('no-hub'), { name: 'no-hub', mode: 'update' }),
);
if (process.env.WITH_LATECOMER) register(toCosmos('latecomer'));

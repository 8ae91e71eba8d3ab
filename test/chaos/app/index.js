import { z } from 'zod';
import { cosmos, eventHub, register, stream, timestamp, tumbling } from '../../../dist/shared/index.js';
import { perMinute, readings, totals } from '../../support/fleet.js';

const Inspection = z.object({ time: timestamp(), device: z.string(), inspector: z.string() });
const inspections = stream(eventHub('inspections', { schema: Inspection })).withWatermark('time', '40 seconds');

register(
  // The window has another key than the join, so rows pass from two shards to two others.
  readings('telemetry')
    .withWatermark('time', '30 seconds')
    .leftJoin(inspections, { on: 'device', within: { after: '1 second' } })
    .map(({ left, right }) => ({ temp: left.temp, inspector: right?.inspector ?? 'nobody' }))
    .groupBy('inspector')
    .window(tumbling('1 minute'))
    .aggregate(totals)
    .writeTo(cosmos('inspected'), { name: 'inspected', mode: 'append', shards: 2 }),
  perMinute('telemetry').writeTo(cosmos('devices'), { name: 'devices', mode: 'append', shards: 2 }),
  readings('telemetry')
    .map((reading, event) => ({ ...reading, partition: event.partition }))
    .groupBy('partition')
    .aggregate(totals)
    .writeTo(cosmos('partitions'), { name: 'partitions', mode: 'update' }),
);

import { avg, cosmos, count, tumbling } from 'tidemark';
import { readings } from './readings.js';

/**
 * Each thermostat's mean temperature over five minutes. Cosmos DB bills every write, so a row is written at most once
 * in the `trigger` interval. `npm start` ignores that interval, to show the rows as they change.
 */
export const deviceTemps = readings
  .withWatermark('time', '10 seconds')
  .groupBy('device')
  .window(tumbling('5 minutes'))
  .aggregate({ readings: count(), mean: avg('temp') })
  .writeTo(cosmos('temps'), { name: 'device-temps', mode: 'update', trigger: '5 minutes' });

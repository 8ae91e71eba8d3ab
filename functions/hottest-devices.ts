import { cosmos, register, sql } from 'tidemark';
import { readings } from './readings.js';

/** The three hottest devices of each half minute, in SQL. */
export const hottestDevices = sql(
  `WITH means AS (
     SELECT window, device, avg(temp) AS mean FROM readings GROUP BY window(time, '30 seconds'), device
   ), ranked AS (
     SELECT *, row_number() OVER (PARTITION BY window ORDER BY mean DESC, device) AS place FROM means
   )
   SELECT window.start AS windowStart, place, device, round(mean, 1) AS mean FROM ranked WHERE place <= 3`,
  { readings: readings.withWatermark('time', '10 seconds') },
).writeTo(cosmos('hottest-devices'), { name: 'hottest-devices', mode: 'append' });

register(hottestDevices);

import { cosmos, eventHub, lag, numeric, register, stream, sum, timestamp, tumbling } from 'tidemark';
import { z } from 'zod';

/** A meter sends all that it has counted so far, in watt-hours. */
const Reading = z.object({ time: timestamp(), meter: z.string(), total: numeric() });

function usedSince(previous: number | null, total: number): number {
  if (previous === null) return 0;
  // A meter that was reset has counted up from zero again.
  return total < previous ? total : total - previous;
}

/** What each meter used in each hour. The use between two readings counts in the hour of the later one. */
export const hourlyUse = stream(eventHub('meters', { schema: Reading }))
  .withWatermark('time', '5 minutes', { closeAfterQuiet: '30 minutes' })
  .groupBy('meter')
  .over({ previous: lag('total') })
  .map(({ meter, previous, total }) => ({ meter, used: usedSince(previous, total) }))
  .groupBy('meter')
  .window(tumbling('1 hour'))
  .aggregate({ wattHours: sum('used') })
  .writeTo(cosmos('hourly-use'), { name: 'hourly-use', mode: 'update' });

register(hourlyUse);

import { z } from 'zod';
import { eventHub, memorySink, sql, stream, timestamp } from 'tidemark';
import { testQuery } from 'tidemark/testing';

export const Reading = z.object({
  id: z.string().nullish(),
  time: timestamp(),
  device: z.string().nullish(),
  site: z.string().nullish(),
  temp: z.number().nullish(),
  level: z.number().int().nullish(),
  tags: z.array(z.string()).nullish(),
  meta: z.object({ firmware: z.string(), battery: z.number().nullish() }).nullish(),
});
const Alarm = z.object({
  id: z.string(),
  time: timestamp(),
  device: z.string(),
  site: z.string().nullish(),
  kind: z.string(),
});

export const readings = stream(eventHub('readings', { schema: Reading })).withWatermark('time', '5 seconds');
export const alarms = stream(eventHub('alarms', { schema: Alarm })).withWatermark('time', '5 seconds');
export const rooms = [{ device: 'd1', room: 'lab', ceiling: 40.5 }];
export const tables = { readings, alarms, rooms };

export const at = (seconds: number) => new Date(Date.UTC(2024, 5, 1) + seconds * 1000).toISOString();

export const queryOf = (text, mode = 'append', given = tables, options = {}) =>
  sql(text, given, options).writeTo(memorySink(), { name: 'test', mode });

/** The rows and the dead letters that some readings give, once the input has ended. */
export async function outcomeOf(query, events) {
  const test = testQuery(query);
  await test.send(
    events.map((event, index) => ({ time: at(index), ...event })),
    { source: 'readings' },
  );
  await test.finish();
  return { rows: test.rows(), letters: (await test.deadLetters()).map(({ message }) => message) };
}

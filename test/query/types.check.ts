// Compiled and never run, by compile.test.ts.
import { expectTypeOf } from 'vitest';
import { z } from 'zod';
import {
  avg,
  collectSet,
  cosmos,
  count,
  defineAggregate,
  eventHub,
  last,
  maxBy,
  min,
  numeric,
  type Query,
  session,
  stddev,
  stream,
  sum,
  timestamp,
  tumbling,
  where,
} from 'tidemark';

const schema = z.object({
  time: timestamp(),
  device: z.string(),
  site: z.string().optional(),
  temp: numeric(),
  wind: numeric().nullable(),
});
const readings = stream(eventHub('telemetry', { schema }));
const timed = readings.withWatermark('time', '10 minutes');
const hourly = timed.groupBy('device', 'site').window(tumbling('1 hour'));
const name = 'typed';
declare function outputOf<Output>(query: Query<Output>): Output;

const squares = defineAggregate({
  name: 'squares',
  create: () => 0,
  add: (total, value: number) => total + value ** 2,
  merge: (a, b) => a + b,
  result: (total) => String(total),
});
const summary = hourly.aggregate({
  n: count(),
  mean: avg('temp'),
  gusts: sum('wind'),
  spread: stddev('temp'),
  since: min('time'),
  where: last('site'),
  squares: squares('temp'),
});
expectTypeOf(outputOf(summary.writeTo(cosmos('temps'), { name, mode: 'append' }))).toEqualTypeOf<{
  windowStart: string;
  windowEnd: string;
  device: string;
  site: string | null;
  n: number;
  mean: number;
  gusts: number | null;
  spread: number | null;
  since: string;
  where: string | null;
  squares: string;
}>();

const rooms = [{ device: 'd1', room: 'lab' }];
const joined = readings.leftJoin(rooms, { on: 'device' }).select('room', 'time');
expectTypeOf(outputOf(joined.writeTo(cosmos('temps'), { name }))).toEqualTypeOf<{
  room: string | null;
  time: string;
}>();

const tracked = timed.groupBy('device').transformWithState({
  initial: () => ({ seen: 0 }),
  onRow: (_, { key, state }) => [{ device: key.device, seen: ++state.seen }],
});
expectTypeOf(outputOf(tracked.writeTo(cosmos('temps'), { name, mode: 'update' }))).toEqualTypeOf<{
  device: string;
  seen: number;
}>();

// @ts-expect-error -- no such field
hourly.aggregate({ mean: avg('tmp') });
// @ts-expect-error -- text has no mean
hourly.aggregate({ mean: avg('device') });
// @ts-expect-error -- nor squares
hourly.aggregate({ squares: squares('device') });
// @ts-expect-error -- no such key
timed.groupBy('room');
// @ts-expect-error -- a number is no event time
readings.withWatermark('temp', '1 minute');
// @ts-expect-error -- no such unit
readings.withWatermark('time', '1 minuet');
// @ts-expect-error -- a window needs event time
readings.groupBy('device').window(tumbling('1 hour'));
// @ts-expect-error -- so does forgetting duplicates
readings.dropDuplicatesWithinWatermark('device');
// @ts-expect-error -- a step cannot wait
readings.map((row) => Promise.resolve(row));
// @ts-expect-error -- the sides share no such field
readings.join(rooms, { on: 'room' });

const n = { n: count() };
const unbounded = readings.withEventTime('time').window(tumbling('1 hour')).aggregate(n);
// @ts-expect-error -- append needs a watermark
unbounded.writeTo(cosmos('temps'), { name, mode: 'append' });
// @ts-expect-error -- and a window
timed.aggregate(n).writeTo(cosmos('temps'), { name, mode: 'append' });
const sessions = timed.window(session('1 minute')).aggregate(n);
// @ts-expect-error -- sessions cannot be updated
sessions.writeTo(cosmos('temps'), { name, mode: 'update' });
// @ts-expect-error -- complete needs an aggregate
readings.writeTo(cosmos('temps'), { name, mode: 'complete' });

// Aggregates of whole rows, sets and filters.
stream(eventHub('h', { schema: z.object({ time: timestamp(), device: z.string(), temp: z.number() }) }))
  .withEventTime('time')
  .aggregate({
    hot: where(count(), (row) => row.temp > 90),
    mean: where(avg('temp'), (row) => row.device === 'd1'),
    hottest: maxBy('temp'),
    latest: last(),
    times: collectSet('time'),
    // @ts-expect-error The row has no such field.
    wrong: where(count(), (row) => row.tmep > 90),
  })
  .map((row) => {
    const typed: { hot: number; device: string; time: Date; times: string[] } = {
      hot: row.hot,
      device: row.hottest.device,
      time: row.latest.time,
      times: row.times,
    };
    // @ts-expect-error No row may have passed the test.
    const mean: number = row.mean;
    return { ...typed, mean };
  });

const nested = stream(
  eventHub('nested', {
    schema: z.object({
      ids: z.object({ device: z.string() }).optional(),
      message: z.object({ time: timestamp(), payload: z.object({ temp: numeric(), count: z.bigint() }) }),
      'dotted.price': z.string(),
      tags: z.record(z.string(), z.number()),
    }),
  }),
).withWatermark('message.time', '1 minute');
export const byPath = nested.groupBy('ids.device').aggregate({
  least: min('message.time'),
  temp: sum('message.payload.temp', { exact: true }),
  count: sum('message.payload.count'),
  mean: avg('message.payload.count', { exact: true }),
  price: sum('dotted.price', { exact: true }),
  tagged: sum('tags.any'),
});
expectTypeOf<NonNullable<typeof byPath.row>>().toEqualTypeOf<{
  'ids.device': string | null;
  least: Date;
  temp: number;
  count: bigint;
  mean: number;
  price: string;
  tagged: number;
}>();
nested.select('message.payload.temp').filter((row) => row['message.payload.temp'] > 0);
nested.join(nested, { on: 'ids.device' }).top(1, { by: 'left.message.payload.temp' });
// @ts-expect-error The object has no such field.
nested.groupBy('ids.devcie');
// @ts-expect-error An object is no key.
nested.groupBy('message.payload');
// @ts-expect-error Only an exact sum takes text.
nested.aggregate({ total: sum('ids.device') });

import { eventHub, memorySink, numeric, sql, stream, sum, timestamp } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { CAPTURE, captured, container } from './avro-writer.js';

const from = (schema, options = {}) => stream(eventHub('events', { schema, ...options }));

async function run(text, events, bodies, mode = 'update') {
  const test = testQuery(sql(text, { events }).writeTo(memorySink(), { name: 'q', mode }), { now: '2024-06-02' });
  await test.send(bodies);
  await test.finish();
  return [test.rows(), (await test.deadLetters()).map(({ message }) => message)];
}

it('SQL reads the rows of envelopes and of Capture, with their types', async () => {
  const schema = z.object({
    time: timestamp({ unit: 'ticks' }),
    id: z.string(),
    n: z.bigint(),
    hum: numeric().optional(),
  });
  const events = from(schema, { rowsAt: 'Body.records' }).withWatermark('time', '1 minute');
  const body = '{"records":[{"time":638528400010000000,"id":7,"n":9007199254740993,"hum":NaN},{"id":7}]}';
  const text = `SELECT window.start AS start, id, max(n) AS most, count(hum) AS known FROM events GROUP BY window(time, '1 hour'), id`;
  expect(await run(text, events, [container(CAPTURE, [[captured(body)]]), { Body: body }], 'append')).toEqual([
    [{ start: '2024-06-01T12:00:00.000Z', id: '7', most: '9007199254740993', known: 0 }],
    Array(2).fill(expect.stringMatching(/^time: is missing/)),
  ]);
});

const Nested = z.object({
  message: z.object({ time: timestamp(), payload: z.object({ at: timestamp(), amount: z.string() }) }),
});
const TIME = '2024-06-01T10:00:00.000Z';
const nested = ['19.99', '-19.99'].map((amount) => ({ message: { time: TIME, payload: { at: TIME, amount } } }));

it.each(['message.time', 'message.payload.at'])('SQL has windows on the event time %s', async (time) => {
  const events = from(Nested).withWatermark(time, '1 minute');
  const text = `SELECT window.start AS start, count(*) AS n FROM events GROUP BY window(${time}, '1 hour')`;
  expect(await run(text, events, nested, 'append')).toEqual([[{ start: TIME, n: 2 }], []]);
  expect((await run('SELECT * FROM events', events, nested, 'append'))[0]).toEqual(nested);
});

it('SQL knows the types of fields that the builder named by a path, and of an exact sum', async () => {
  const events = from(Nested)
    .select('message.time', 'message.payload')
    .groupBy('message.time')
    .aggregate({ total: sum('message.payload.amount', { exact: true }) });
  const text = 'SELECT hour(`message.time`) AS hour, length(total) AS length, total FROM events';
  expect(await run(text, events, nested)).toEqual([[{ hour: 10, length: 4, total: '0.00' }], []]);
});

it('SQL knows the columns of a stream whose tombstones are filtered out', async () => {
  const events = from(z.object({ id: z.string() }).nullable()).filter((row) => row !== null);
  const text = 'SELECT count(id) AS n FROM events';
  expect(await run(text, events, [{ id: 'a' }, ''])).toEqual([[{ n: 1 }], []]);
});

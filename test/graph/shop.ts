import { eventHub, memorySink, stream, timestamp } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { z } from 'zod';

const START_MS = Date.parse('2024-06-01T12:00:00Z');

/** So many seconds after noon. */
export const at = (seconds: number) => new Date(START_MS + seconds * 1000).toISOString();

export const Order = z.object({ order: z.string().nullable(), time: timestamp(), total: z.number().default(0) });
export const Payment = z.object({ order: z.string().nullable(), time: timestamp(), paid: z.number().default(0) });
export const Reading = z.object({
  device: z.string(),
  site: z.string().default('north'),
  time: timestamp(),
  value: z.number().nullable().default(0),
});

export const hub = (name, schema, options?) =>
  stream(eventHub(name, { schema })).withWatermark('time', '0 seconds', options);
export const orders = hub('orders', Order);
export const payments = hub('payments', Payment);
export const readings = hub('readings', Reading);

export const reading = (device, seconds, value, site?) => ({ device, time: at(seconds), value, site });

export function start(rows, mode = 'append', { partitions = 1, now = at(3600), ...options } = {}) {
  return testQuery(rows.writeTo(memorySink(), { name: 'q', mode, ...options }), { partitions, now });
}

export const sorted = (rows) => rows.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));

/** The rows at the end of the input, which must be the same with partitions, shards and a crash in every batch. */
export async function resultOf(rows, mode, batches: readonly (readonly [source: string, ...events: object[]])[]) {
  const results = [];
  for (const [partitions, shards] of [
    [1, 1],
    [3, 1],
    [2, 3],
  ]) {
    const run = start(rows, mode, { partitions, shards });
    for (const [index, [source, ...events]] of batches.entries()) {
      if (partitions > 1) run.crash({ afterWrites: index % 5 });
      await run.send(events, { source, partition: index % partitions });
      if (partitions > 1) await run.restart();
    }
    await run.finish();
    const [letter] = await run.deadLetters();
    if (letter) throw new Error(`A dead letter: ${letter.message}`);
    results.push(sorted(run.rows()));
    if (JSON.stringify(results.at(-1)) !== JSON.stringify(results[0])) {
      throw new Error(
        `With ${shards} shards: ${JSON.stringify(results.at(-1))}, and not ${JSON.stringify(results[0])}`,
      );
    }
  }
  return results[0];
}

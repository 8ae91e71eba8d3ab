import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { rowRate } from '../../cli/cost/rows.js';
import { TEMPLATE_SIZING } from '../../cli/cost/sizing.js';
import { standInFor } from '../../cli/cost/stand-in.js';
import { measureTraffic } from '../../cli/cost/traffic.js';
import { count, eventHub, max, memorySink, sliding, stream, timestamp, tumbling } from '../../shared/index.js';

const schema = z.object({ time: timestamp(), key: z.string(), value: z.number() });
const hub = (name = 'a') => stream(eventHub(name, { schema })).withWatermark('time', '1 second');
const planOf = (result, options) => result.writeTo(memorySink(), { name: 'q', ...options }).plan;
const counts = (window) =>
  hub()
    .groupBy('key')
    .window(window)
    .aggregate({ n: count(), last: max('time') });
const load = { rate: 100, keys: 50 };

describe("the estimate of a query's rows is near what the engine writes, and its stand-in makes as many calls", () => {
  test.each([
    ['copies', hub(), { mode: 'append' }],
    ['windows', counts(tumbling('30 seconds')), { mode: 'append' }],
    ['sliding windows', counts(sliding('1 minute', '10 seconds')), { mode: 'append' }],
    ['updated windows', counts(tumbling('1 hour')), { mode: 'update', trigger: '20 seconds' }],
    ['running totals', hub().groupBy('key').aggregate({ n: count() }), { mode: 'update', trigger: '20 seconds' }],
    ['the top of each window', counts(tumbling('30 seconds')).top(3, { by: 'n' }), { mode: 'append' }],
    ['a union', hub().union(hub('b')), { mode: 'append' }],
  ])('%s', async (_, result, options) => {
    const plan = planOf(result, options);
    const measured = await measureTraffic(plan, load, TEMPLATE_SIZING, { minutes: 3 });
    const { inserts, replaces } = rowRate(plan, load, Math.max(plan.triggerMs / 1000, 2.5));
    const ratio = (60 * (inserts + replaces)) / measured.rows;
    expect(ratio).toBeGreaterThan(0.9);
    expect(ratio).toBeLessThan(1.25);
    const { tableCalls } = await measureTraffic(standInFor(plan), load, TEMPLATE_SIZING);
    expect(Math.abs(Math.log(tableCalls / measured.tableCalls))).toBeLessThan(Math.log(1.4));
  });
});

describe('while the host gathers events for ten seconds', () => {
  test.each([10, 1000])(
    'at %i events a second none is read twice, and no window waits over 15 seconds',
    async (rate) => {
      const delays = [];
      const onRow = ({ windowEnd }, nowMs) => delays.push(nowMs - Date.parse(windowEnd));
      const plan = planOf(counts(tumbling('7 seconds')), { mode: 'append' });
      const traffic = await measureTraffic(plan, { rate, keys: 10 }, TEMPLATE_SIZING, { minutes: 3, onRow });
      expect(traffic.rereadEvents).toBe(0);
      expect(delays.length).toBeGreaterThan(300);
      expect(Math.max(...delays)).toBeLessThanOrEqual(15_000);
    },
  );

  test('an update follows its batch at once', async () => {
    const delays = [];
    const onRow = ({ last }, nowMs) => delays.push(nowMs - Date.parse(last));
    const plan = planOf(counts(tumbling('1 hour')), { mode: 'update' });
    await measureTraffic(plan, { rate: 10, keys: 10_000 }, TEMPLATE_SIZING, { onRow });
    expect(Math.max(...delays)).toBe(10_000);
  });
});

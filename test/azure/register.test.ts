import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { registeredQueries } from '../../shared/host/registry.js';
import { Ticker, tickPeriod } from '../../shared/host/ticker.js';
import { eventHub, memorySink, register, stream } from '../../shared/index.js';
import { testQuery } from '../../shared/testing/index.js';

test('outside a host, registering is quiet and refuses a name used twice', async () => {
  const warn = vi.spyOn(console, 'warn');
  const { hourlyTemps } = await import('../../functions/hourly-temps.js');
  expect(registeredQueries()).toContain(hourlyTemps);
  expect(warn).not.toHaveBeenCalled();
  expect(() => register(hourlyTemps)).toThrow('registered twice');
});

test("one query's hang or failure does not stop the others' ticks", async () => {
  const hangs = vi.fn(() => new Promise<void>(() => {}));
  const works = vi.fn(async () => {});
  const ticks = new Map(Object.entries({ hangs, fails: () => Promise.reject(new Error('down')), works }));
  const ticker = new Ticker(10);
  for (let tick = 0; tick < 2; tick++) await expect(ticker.run(ticks)).rejects.toThrow('Query "fails": down');
  expect([hangs.mock.calls.length, works.mock.calls.length]).toEqual([1, 2]);
});

test('the period of the timer comes from its setting', () => {
  const schedule = (TIDEMARK_TICK_SECONDS?) => tickPeriod({ settings: { TIDEMARK_TICK_SECONDS } }).schedule;
  expect([schedule(), schedule('120')]).toEqual(['*/30 * * * * *', '0 */2 * * * *']);
  expect(() => schedule('90')).toThrow('TIDEMARK_TICK_SECONDS');
});

test('the example alerts once for a device that falls silent', async () => {
  const { silentDevices } = await import('../../functions/silent-devices.js');
  const time = '2026-01-05T12:00:00.000Z';
  const run = testQuery(silentDevices, { now: time });
  await run.send([{ time, device: 'd1', temp: '95' }]);
  await run.advance('4 minutes');
  expect(run.rows()).toEqual([]);
  await run.advance('2 minutes');
  await run.advance('10 minutes');
  expect(run.rows()).toEqual([{ device: 'd1', silentSince: time }]);
});

test('a name that the host would refuse for its trigger is refused', () => {
  const events = stream(eventHub('telemetry', { schema: z.object({}) }));
  expect(() => register(events.writeTo(memorySink(), { name: 'host', mode: 'append' }))).toThrow('reserves "host"');
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { inspectApp } from '../../dist/cli/app/inspect.js';
import { eventHub } from '../../shared/index.js';
import { folderWith } from '../support/command.js';
import { minuteOf, naiveTotals, readingSender, rowReader } from '../support/readings.js';
import { eventHubOptions, startRunner } from '../support/runner.js';
import { provisionApp, type Stack, startStack } from '../support/stack.js';
import { until } from '../support/until.js';

const app = new URL('app', import.meta.url);

let stack: Stack;
beforeAll(async () => {
  stack = await startStack();
  await provisionApp({ ...stack, settings: { ...stack.settings, WITH_LATECOMER: '1' } }, app);
});
afterAll(() => stack.stop());

test('the queries of a consumer group have one trigger and two groups in all', async () => {
  const { functions, queries } = await inspectApp(app);
  expect(functions.map(({ name }) => name).filter((name) => !name.startsWith('tidemark_'))).toEqual([
    'all__fleet',
    'no-hub',
  ]);
  const groups = queries.flatMap(({ resources }) => resources.flatMap(({ consumerGroups = [] }) => consumerGroups));
  expect([...new Set(groups)]).toEqual(['all', 'all-repair', 'no-hub', 'no-hub-repair']);
});

test.each(['$Default', 'a-repair', 'Upper', '', 7])('the consumer group %j is refused', (consumerGroup) => {
  expect(() => eventHub('fleet', { schema: z.object({}), consumerGroup })).toThrow('cannot be the consumerGroup');
});

test('a query that fails, hangs, is stopped, lacks a setting or comes later holds up no other, and catches up', async () => {
  const MENDED = join(folderWith({}), 'mended');
  const batching = eventHubOptions({ minEventBatchSize: 200, maxEventBatchSize: 200, maxWaitTime: '00:00:01' });
  const start = (more = {}) => {
    const runner = startRunner(app, {
      ...stack.settings,
      ...batching,
      TIDEMARK_MAX_WAIT_SECONDS: '1',
      MENDED,
      ...more,
    });
    onTestFinished(() => runner.stop());
    return runner;
  };
  // With no timer, only the shared trigger can bring the events.
  let runner = start({ 'AzureWebJobs.tidemark_tick.Disabled': 'true' });
  const call = async (path, method = 'GET') =>
    (
      await fetch(`${await runner.url}/api/tidemark/queries/${path}`, {
        method,
        body: method === 'POST' ? '{}' : undefined,
      })
    ).json();
  const feed = readingSender(stack, 'fleet');
  onTestFinished(() => feed.producer.close());
  const isWhole = async (query) =>
    expect(await rowReader(stack, query)()).toEqual(
      naiveTotals(feed.sent, (reading) => ({ ...minuteOf(reading), device: reading.device })),
    );

  expect((await call('stopped/stop', 'POST')).state).toBe('stopped');
  await feed.sendUpTo(4000);
  await until(() => isWhole('steady'), 200);
  expect(await rowReader(stack, 'stopped')()).toEqual([]);
  for (const [query, setting] of [
    ['no-sink', 'Absent'],
    ['no-hub', 'AbsentHub'],
  ]) {
    const { state, diagnosis } = await call(query);
    expect([state, diagnosis[0].code]).toEqual(['failing', 'setting-missing']);
    expect(diagnosis[0].message).toContain(`The setting ${setting} is missing`);
  }
  expect(runner.output()).toMatch(/Query "failing" failed on partition \d.*The sink is down/);
  expect(runner.output()).not.toContain('tidemark.batch');

  writeFileSync(MENDED, '');
  await call('stopped/resume', 'POST');
  await runner.stop();
  runner = start({ WITH_LATECOMER: '1' });
  await feed.sendUpTo(4400);
  for (const query of ['steady', 'stopped', 'latecomer']) await until(() => isWhole(query), 200);
  for (const query of ['failing', 'hanging']) {
    await until(
      async () => expect((await call(query)).progress.counts).toMatchObject({ read: 4400, accepted: 4400 }),
      200,
    );
  }
});

import { EventHubProducerClient } from '@azure/event-hubs';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { inspectApp } from '../../dist/cli/app/inspect.js';
import { startCommand } from '../support/command.js';
import { minuteOf, naiveTotals, readingSender, rowReader } from '../support/readings.js';
import { eventHubOptions, startRunner } from '../support/runner.js';
import { provisionApp, type Stack, startStack } from '../support/stack.js';
import { until } from '../support/until.js';

const app = new URL('app', import.meta.url);

let stack: Stack;
beforeAll(async () => {
  stack = await startStack();
  await provisionApp(stack, app);
});
afterAll(() => stack.stop());

function run(flags = []) {
  const runner = startRunner(
    app,
    {
      ...stack.settings,
      ...eventHubOptions({ maxEventBatchSize: 200 }),
      AzureFunctionsJobHost__logging__logLevel__default: 'Debug',
      TIDEMARK_LOG_BATCHES: 'true',
    },
    flags,
  );
  onTestFinished(() => runner.stop());
  return runner;
}

const send = (hub) => startCommand(['send', hub], { env: stack.settings });
const lines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

test('readings at 00:01, 00:03 and 00:06 give means of 96.5 and 98 in Cosmos DB', async () => {
  run();
  const at = (second) => `2024-01-01T00:00:${second}.000Z`;
  const readings = Object.entries({ '01': '95', '03': '98', '06': '98' });
  send('thermostat').process.stdin!.end(
    lines(readings.map(([second, temp]) => ({ time: at(second), device: 'd1', temp }))),
  );

  const means = rowReader(stack, 'means');
  await until(async () =>
    expect(await means()).toEqual([
      { windowStart: at('00'), windowEnd: at('05'), mean: 96.5 },
      { windowStart: at('05'), windowEnd: at('10'), mean: 98 },
    ]),
  );
});

test('a body that the host cannot pass to the trigger is counted, and a setting ends the endless retries', async () => {
  const producer = new EventHubProducerClient(stack.settings.EventHubConnection, 'values');
  await producer.sendBatch([{ body: {} }, { body: '{}', bodyType: 'value' }, { body: {} }]);
  await producer.close();
  const runner = run();

  const totals = rowReader(stack, 'values');
  await until(async () => expect(await totals()).toEqual([{ n: 3 }]));
  await until(() => expect(runner.output()).toContain('AMQP value'));
  const retriesWith = async (settings) => {
    const { functions } = await inspectApp(app, { ...process.env, ...stack.settings, ...settings });
    return functions.find(({ name }) => name === 'values').retryOptions.maxRetryCount;
  };
  expect([await retriesWith({}), await retriesWith({ TIDEMARK_MAX_RETRIES: '20' })]).toEqual([-1, 20]);
});

test('20,000 events over four partitions count exactly once, though one of two runners is killed midway', async () => {
  const [victim, survivor] = [run(), run(['--long-objects'])];
  await Promise.all([victim.url, survivor.url]);
  const feed = readingSender(stack, 'fleet');
  onTestFinished(() => feed.producer.close());
  const minutes = rowReader(stack, 'minutes');
  const batchesOf = (runner) => runner.output().match(/"query":"minutes".*"partition"/g)?.length ?? 0;

  // Both must own partitions, or the kill would prove nothing.
  await until(async () => {
    await feed.sendUpTo(Math.min(5000, feed.sent.length + 8));
    expect(Math.min(batchesOf(victim), batchesOf(survivor))).toBeGreaterThan(0);
  }, 100);
  await feed.sendUpTo(10_000);
  await victim.stop('SIGKILL');
  await feed.sendUpTo(20_000);

  const expected = naiveTotals(feed.sent, (reading) => ({ ...minuteOf(reading), device: reading.device }));
  await until(async () => expect(await minutes()).toEqual(expected), 200);
});

test('a feed that cannot replay, piped into send, counts each post once through repeats and a reconnect', async () => {
  run();
  const topics = rowReader(stack, 'topics');
  const counts = async () => Object.fromEntries((await topics()).map(({ topic, n }) => [topic, n]));
  const posts = (topic, ids) => lines(ids.map((id) => ({ id: `${id}`, time: 1_700_000_000 + id, topic })));

  const first = send('posts');
  first.process.stdin!.write(posts('tea', [1, 2, 2, 3]));
  await until(async () => expect(await counts()).toEqual({ tea: 3 }));
  await (first.process.kill('SIGKILL'), first.ended);
  send('posts').process.stdin!.end(posts('tea', [2, 3, 4]) + posts('rain', [5, 5]));

  await until(async () => expect(await counts()).toEqual({ tea: 4, rain: 1 }));
});

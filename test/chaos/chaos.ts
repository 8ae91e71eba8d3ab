import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { minuteOf, naiveTotals, PARTITIONS, readingAt, readingSender, rowReader } from '../support/readings.js';
import { provisionApp, startStack } from '../support/stack.js';
import { inspectionAt, naiveInspected, READINGS_PER_INSPECTION } from './inspections.js';
import { APP, type Instance, type Proxied, startInstance } from './instance.js';

export type Fault = 'kill' | 'pause' | 'cut';

export interface Recovery {
  readonly fault: Fault;
  /** From the fault until Cosmos DB counts, in every partition, an event that was sent after it. */
  readonly ms: number;
}

interface Target {
  readonly service: Proxied;
  readonly request: RegExp;
}

const RUNNERS = 3;
const STEPS_OF_FEED = 10;
/** The readings are history, so the last windows close only after the wait for it, of up to two minutes. */
const PATIENCE_MS = 240_000;
/** A fault strikes after a write to one of these has been carried out, and before the writer hears of it. */
const TARGETS: Target[] = [
  { service: 'table', request: /./ },
  { service: 'cosmos', request: /./ },
  { service: 'table', request: /./ },
  // A commit of the join, or of the window that it feeds.
  { service: 'table', request: /inspected\|[^"]*shard\|/ },
];

/** Feeds three runners while the faults strike one after another. Throws unless the result is exact. */
export async function runChaos(events: number, faults: Fault[], report: (recovery: Recovery) => void): Promise<number> {
  const stack = await startStack();
  const feed = readingSender(stack, 'telemetry');
  const inspections = readingSender(stack, 'inspections', inspectionAt);
  const instances: Instance[] = [];
  const aftermaths: Promise<void>[] = [];
  let trap: (Target & { spring(victim: Instance): void }) | undefined;

  const readPartitions = rowReader(stack, 'partitions');
  const readDevices = rowReader(stack, 'devices');
  const readInspected = rowReader(stack, 'inspected');
  const highest = Array(PARTITIONS).fill(0);

  async function waitFor(what: string, isDone: () => boolean | Promise<boolean>) {
    for (const deadlineMs = Date.now() + PATIENCE_MS; !(await isDone()); await sleep(100)) {
      for (const instance of instances) instance.checkAlive();
      assert(Date.now() < deadlineMs, `Gave up waiting for ${what}. Counts by partition: ${highest}`);
    }
  }

  async function leastCount() {
    for (const { partition, n } of await readPartitions()) {
      assert(n >= highest[partition], `Partition ${partition} went back from ${highest[partition]} to ${n}.`);
      const stored = stack.hubs.get('telemetry').partition(partition).last.sequenceNumber + 1;
      assert(n <= stored, `Partition ${partition} counts ${n} of ${stored} events.`);
      highest[partition] = n;
    }
    return Math.min(...highest);
  }

  async function sendUpTo(total: number) {
    // Inspections go by the hundred, so they trail the readings and take few batches.
    const inspected = 100 * Math.floor(total / READINGS_PER_INSPECTION / 100);
    await Promise.all([feed.sendUpTo(total), inspections.sendUpTo(inspected)]);
  }

  async function feedUpTo(total: number) {
    const step = Math.ceil((total - feed.sent.length) / STEPS_OF_FEED);
    while (feed.sent.length < total) {
      await sendUpTo(Math.min(total, feed.sent.length + step));
      await sleep(100);
    }
  }

  async function strike(fault: Fault, target: Target, total: number) {
    let struckMs = 0;
    await feedUpTo(feed.sent.length + Math.floor((total - feed.sent.length) / 4));
    trap = {
      ...target,
      spring(victim) {
        trap = undefined;
        struckMs = Date.now();
        aftermaths.push(victim[fault]());
      },
    };
    await waitFor(`a write to ${target.service}`, async () => {
      await sendUpTo(Math.min(total - PARTITIONS, feed.sent.length + 2 * PARTITIONS));
      return struckMs > 0;
    });
    const countBefore = Math.ceil(feed.sent.length / PARTITIONS);
    const recovered = waitFor(`recovery from a ${fault}`, async () => (await leastCount()) > countBefore);
    await Promise.all([feedUpTo(total), recovered.then(() => report({ fault, ms: Date.now() - struckMs }))]);
  }

  try {
    await provisionApp(stack, APP, PARTITIONS);
    for (let index = 0; index < RUNNERS; index++) {
      const onWrite = (service: Proxied, request: string) =>
        trap?.service === service && trap.request.test(request) && trap.spring(instances[index]);
      instances.push(await startInstance(stack, index === 0 ? ['--long-objects'] : [], onWrite));
    }
    await Promise.all(instances.map((instance) => instance.ready()));

    for (const [index, fault] of faults.entries()) {
      const total = PARTITIONS * Math.floor((events * (index + 1)) / faults.length / PARTITIONS);
      await strike(fault, TARGETS[index % TARGETS.length], total);
    }
    await Promise.all(aftermaths);
    await sendUpTo(events);

    // One event in each hub, an hour on, closes every window before its own.
    const last = readingAt(events + 360_000);
    await feed.producer.sendBatch([{ body: last }], { partitionId: `${events % PARTITIONS}` });
    await inspections.producer.sendBatch([{ body: inspectionAt(events + 360_000) }], { partitionId: '0' });
    const expected = {
      inspected: naiveInspected(feed.sent, inspections.sent),
      devices: naiveTotals(feed.sent, (reading) => ({ ...minuteOf(reading), device: reading.device })),
      partitions: naiveTotals([...feed.sent, last], (_, index) => ({ partition: `${index % PARTITIONS}` })),
    };
    const found = async () => ({
      inspected: await readInspected(),
      devices: await readDevices(),
      partitions: await readPartitions(),
    });
    await waitFor('the exact result', async () => isDeepStrictEqual(await found(), expected)).catch(() => {});
    // A runner that has just woken may still hold stale rows to write.
    await sleep(2000);
    assert.deepEqual(await found(), expected);
    return Object.values(expected).flat().length;
  } catch (error) {
    for (const [index, instance] of instances.entries())
      console.error(`Runner ${index}:\n${instance.output().slice(-4000)}`);
    throw error;
  } finally {
    trap = undefined;
    await Promise.allSettled(aftermaths);
    await Promise.all(instances.map((instance) => instance.stop()));
    await Promise.all([feed.producer.close(), inspections.producer.close()]);
    await stack.stop();
  }
}

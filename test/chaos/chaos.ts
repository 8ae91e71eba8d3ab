import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { minuteOf, naiveTotals, PARTITIONS, readingAt, readingSender, rowReader } from '../support/readings.js';
import { provisionApp, startStack } from '../support/stack.js';
import { APP, type Instance, type Proxied, startInstance } from './instance.js';

export type Fault = 'kill' | 'pause' | 'cut';

export interface Recovery {
  readonly fault: Fault;
  /** From the fault until Cosmos DB counts, in every partition, an event that was sent after it. */
  readonly ms: number;
}

const RUNNERS = 3;
const STEPS_OF_FEED = 10;
/** The readings are history, so the last windows close only after the wait for it, of up to two minutes. */
const PATIENCE_MS = 240_000;
/** A fault strikes after a write to one of these has been carried out, and before the writer hears of it. */
const TARGETS: Proxied[] = ['table', 'cosmos', 'table', 'table'];

/** Feeds three runners while the faults strike one after another. Throws unless the result is exact. */
export async function runChaos(events: number, faults: Fault[], report: (recovery: Recovery) => void): Promise<number> {
  const stack = await startStack();
  const feed = readingSender(stack, 'telemetry');
  const instances: Instance[] = [];
  const aftermaths: Promise<void>[] = [];
  let trap: { service: Proxied; spring(victim: Instance): void } | undefined;

  const readPartitions = rowReader(stack, 'partitions');
  const readDevices = rowReader(stack, 'devices');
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

  async function feedUpTo(total: number) {
    const step = Math.ceil((total - feed.sent.length) / STEPS_OF_FEED);
    while (feed.sent.length < total) {
      await feed.sendUpTo(Math.min(total, feed.sent.length + step));
      await sleep(100);
    }
  }

  async function strike(fault: Fault, service: Proxied, total: number) {
    let struckMs = 0;
    await feedUpTo(feed.sent.length + Math.floor((total - feed.sent.length) / 4));
    trap = {
      service,
      spring(victim) {
        trap = undefined;
        struckMs = Date.now();
        aftermaths.push(victim[fault]());
      },
    };
    await waitFor(`a write to ${service}`, async () => {
      await feed.sendUpTo(Math.min(total - PARTITIONS, feed.sent.length + 2 * PARTITIONS));
      return struckMs > 0;
    });
    const countBefore = Math.ceil(feed.sent.length / PARTITIONS);
    const recovered = waitFor(`recovery from a ${fault}`, async () => (await leastCount()) > countBefore);
    await Promise.all([feedUpTo(total), recovered.then(() => report({ fault, ms: Date.now() - struckMs }))]);
  }

  try {
    await provisionApp(stack, APP, PARTITIONS);
    for (let index = 0; index < RUNNERS; index++) {
      const onWrite = (service: Proxied) => trap?.service === service && trap.spring(instances[index]);
      instances.push(await startInstance(stack, index === 0 ? ['--long-objects'] : [], onWrite));
    }
    await Promise.all(instances.map((instance) => instance.ready()));

    for (const [index, fault] of faults.entries()) {
      const total = PARTITIONS * Math.floor((events * (index + 1)) / faults.length / PARTITIONS);
      await strike(fault, TARGETS[index % TARGETS.length], total);
    }
    await Promise.all(aftermaths);
    await feed.sendUpTo(events);

    // One reading, an hour on, closes every window before its own.
    const last = readingAt(events + 360_000);
    await feed.producer.sendBatch([{ body: last }], { partitionId: `${events % PARTITIONS}` });
    const expected = {
      devices: naiveTotals(feed.sent, (reading) => ({ ...minuteOf(reading), device: reading.device })),
      partitions: naiveTotals([...feed.sent, last], (_, index) => ({ partition: `${index % PARTITIONS}` })),
    };
    const found = async () => ({ devices: await readDevices(), partitions: await readPartitions() });
    await waitFor('the exact result', async () => isDeepStrictEqual(await found(), expected)).catch(() => {});
    // A runner that has just woken may still hold stale rows to write.
    await sleep(2000);
    assert.deepEqual(await found(), expected);
    return expected.devices.length + expected.partitions.length;
  } catch (error) {
    for (const [index, instance] of instances.entries())
      console.error(`Runner ${index}:\n${instance.output().slice(-4000)}`);
    throw error;
  } finally {
    trap = undefined;
    await Promise.allSettled(aftermaths);
    await Promise.all(instances.map((instance) => instance.stop()));
    await feed.producer.close();
    await stack.stop();
  }
}

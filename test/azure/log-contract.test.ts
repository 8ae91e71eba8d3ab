import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { fromTrigger } from '../../shared/azure/hub-events.js';
import { HubLog } from '../../shared/azure/hub-log.js';
import type { SourceLog } from '../../shared/ports/source.js';
import { eventHub, iotHub } from '../../shared/sources/event-hub.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { startStack } from '../support/stack.js';

let stack;
beforeAll(async () => {
  stack = await startStack('hubs');
});
afterAll(() => stack.stop());

const schema = z.unknown();
const START_MS = Date.UTC(2026, 0, 5, 10);

function inMemory() {
  const log = new MemoryLog(2);
  return {
    log,
    append: (body, enqueuedMs) => log.append('0', { body, enqueuedMs }),
    expire: (first) => log.expire('0', first),
    addPartition: () => log.addPartition(),
    recreate: () => log.recreate(Date.now()),
  };
}

function onEventHubs() {
  const recreate = () => stack.hubs.create('telemetry', { partitions: 2, consumerGroups: ['temps-repair'] });
  const hub = recreate();
  return {
    log: eventHub('telemetry', { schema }).open({ query: 'temps', environment: stack }),
    append: (body, enqueuedMs) => hub.enqueue([body], { partitionId: '0', enqueuedMs }),
    expire: (first) => hub.partition('0').expireBefore(first),
    addPartition: () => hub.addPartitions(1),
    recreate,
  };
}

async function readAll(log: SourceLog, from, end) {
  const events = [];
  for await (const batch of log.read('0', { sequenceNumber: from, element: 0 }, end)) events.push(...batch);
  return events;
}

describe.each([
  ['in memory', inMemory],
  ['on Event Hubs', onEventHubs],
])('a log %s', (_, open) => {
  let hub;
  let log: SourceLog;
  beforeEach(() => {
    hub = open();
    log = hub.log;
  });
  afterEach(() => log.close());

  const range = (from, end) => Array.from({ length: end - from }, (_, index) => from + index);
  const fill = (count) => range(0, count).forEach((n) => hub.append(Buffer.from(`${n}`), START_MS + 10 * n));
  const numbers = async (from, end) => (await readAll(log, from, end)).map((event) => event.sequenceNumber);

  test('keeps its identity when partitions are added, and changes it when it is made again', async () => {
    const { identity, createdMs, partitions } = await log.topology();
    expect(partitions).toEqual(['0', '1']);
    hub.addPartition();
    expect(await log.topology()).toEqual({ identity, createdMs, partitions: ['0', '1', '2'] });
    const beforeMs = Date.now();
    hub.recreate();
    expect((await log.topology()).createdMs).toBeGreaterThanOrEqual(beforeMs);
    expect((await log.topology()).identity).not.toBe(identity);
  });

  test('tells what a partition retains', async () => {
    expect(await log.extent('0')).toEqual({ first: 0, end: 0 });
    fill(10);
    expect(await log.extent('0')).toEqual({ first: 0, end: 10 });
    hub.expire(9);
    expect(await log.extent('0')).toEqual({ first: 9, end: 10 });
    hub.expire(10);
    expect(await log.extent('0')).toEqual({ first: 10, end: 10 });
  });

  test('fails for a partition that it does not have', async () => {
    await expect(log.extent('7')).rejects.toThrow(/partition/);
  });

  test('reads exactly the range, in order, also when reads overlap', async () => {
    fill(2600);
    const reads = await Promise.all([numbers(0, 1), numbers(7, 2507), numbers(2599, 2600), numbers(2600, 2600)]);
    expect(reads).toEqual([[0], range(7, 2507), [2599], []]);
  });

  test('gives bodies as the bytes that were sent, and times to the millisecond', async () => {
    const bodies = [Buffer.from('{ "a": 1.0 }'), Buffer.alloc(0), Buffer.from([0xff, 0, 0x8b]), Buffer.from('"text"')];
    bodies.forEach((body, index) => hub.append(body, START_MS + index));
    expect(await readAll(log, 0, 4)).toEqual(
      bodies.map((body, index) => ({ sequenceNumber: index, enqueuedMs: START_MS + index, body })),
    );
  });

  test('starts at the oldest retained event, and finishes when the whole range has expired', async () => {
    fill(20);
    hub.expire(15);
    expect(await numbers(10, 18)).toEqual([15, 16, 17]);
    expect(await numbers(10, 15)).toEqual([]);
    hub.expire(20);
    expect(await numbers(10, 20)).toEqual([]);
  });

  test('lets go of a read that is left early', async () => {
    fill(1500);
    for (let reader = 0; reader < 7; reader++) {
      for await (const batch of log.read('0', { sequenceNumber: reader, element: 0 }, 1500)) {
        expect(batch[0].sequenceNumber).toBe(reader);
        break;
      }
    }
  });

  test('locates the first retained event at or after a time', async () => {
    expect(await log.locate('0', START_MS)).toBe(0);
    fill(10);
    hub.expire(2);
    const located = [];
    for (const ms of [0, START_MS + 50, START_MS + 51, START_MS + 90, START_MS + 91]) {
      located.push(await log.locate('0', ms));
    }
    expect(located).toEqual([2, 5, 6, 9, 10]);
  });
});

describe('the hub log', () => {
  const address = { kind: 'eventHub', connection: 'EventHubConnection', name: 'telemetry' } as const;

  test('throws rather than finish when events of the range do not arrive', async () => {
    stack.hubs.create('telemetry').enqueue(['a', 'b'], { partitionId: '0' });
    const log = new HubLog(stack, address, 'group', 2000);
    await expect(readAll(log, 0, 3)).rejects.toThrow(/did not arrive|no answer/);
    await log.close();
  });

  test('lets more reads than a consumer group takes go on in turns, each from where it was', async () => {
    stack.hubs.create('telemetry').enqueue(Array(1100).fill('a'), { partitionId: '0' });
    const log = new HubLog(stack, address, 'group');
    const reads = Array.from({ length: 6 }, () =>
      log.read('0', { sequenceNumber: 0, element: 0 }, 1100)[Symbol.asyncIterator](),
    );
    const seen = reads.map(() => []);
    for (let isDone = false; !isDone;) {
      const batches = await Promise.all(reads.map((read) => read.next()));
      batches.forEach(({ value = [] }, at) => seen[at].push(...value.map(({ sequenceNumber }) => sequenceNumber)));
      isDone = batches.every(({ done }) => done);
    }
    expect(seen).toEqual(reads.map(() => [...Array(1100).keys()]));
    await log.close();
  });

  test('finds the edge of what is retained', async () => {
    const hub = stack.hubs.create('telemetry');
    for (const n of [0, 1, 2]) hub.enqueue(['a'], { partitionId: '0', enqueuedMs: START_MS + n });
    const log = new HubLog(stack, address, 'group', 2000);
    expect(await log.edge('0')).toEqual({ first: 0, wholeFrom: 0 });
    hub.partition('0').expireBefore(1);
    expect(await log.edge('0')).toEqual({ first: 1, wholeFrom: 1, goneByMs: START_MS + 1 });
    hub.partition('0').expireBefore(3);
    const emptied = { first: 3, wholeFrom: 3, goneByMs: START_MS + 2 };
    expect(await log.edge('0')).toEqual(emptied);

    const reported = await log.properties('0');
    log.properties = async () => ({ ...reported, isEmpty: false, beginningSequenceNumber: 0 });
    expect(await log.edge('0')).toEqual(emptied);
    await log.close();
  }, 30_000);

  test('does not take a reader that is refused for an empty partition', async () => {
    stack.hubs.create('telemetry', { consumerGroups: [] }).enqueue(['a'], { partitionId: '0', enqueuedMs: START_MS });
    const log = new HubLog(stack, address, 'temps-repair');
    await expect(log.edge('0')).rejects.toThrow('consumer group "temps-repair"');
    await log.close();
  });

  test('names a consumer group that is missing', async () => {
    stack.hubs.create('telemetry', { consumerGroups: [] }).enqueue(['a'], { partitionId: '0' });
    const log = new HubLog(stack, address, 'temps-repair');
    await expect(readAll(log, 0, 1)).rejects.toThrow('consumer group "temps-repair"');
    await log.close();
  });

  test("gives an IoT Hub message as the trigger does, from the connection string's hub", async () => {
    stack.hubs.create('iothub-ehub-1').enqueue(['{}'], {
      partitionId: '0',
      enqueuedMs: START_MS + 120,
      properties: { TraceId: 't', level: 3, SentAt: new Date(START_MS), Raw: Buffer.from('hi'), Gain: Infinity },
      annotations: {
        'iothub-connection-device-id': 'd1',
        'iothub-connection-module-id': 'm',
        'x-opt-kafka-key': Buffer.from('k'),
      },
    });
    const settings = { IotHubConnection: `${stack.settings.EventHubConnection};EntityPath=iothub-ehub-1` };
    const log = iotHub('devices', { schema }).open({ query: 'temps', environment: { settings } });
    const { events } = fromTrigger([Buffer.from('{}')], {
      partitionContext: { partitionId: '0' },
      sequenceNumberArray: [0],
      enqueuedTimeUtcArray: ['2026-01-05T10:00:00.12'],
      propertiesArray: [{ traceId: 't', level: 3, sentAt: '2026-01-05T10:00:00Z', raw: 'aGk=', gain: 'Infinity' }],
      systemPropertiesArray: [
        {
          'iothub-connection-device-id': 'd1',
          'iothub-connection-module-id': 'm',
          'x-opt-kafka-key': 'aw==',
          'x-opt-offset': '0',
          sequenceNumber: 0,
          partitionKey: null,
        },
      ],
    });
    expect(events[0].deviceId).toBe('d1');
    expect(await readAll(log, 0, 1)).toEqual(events);
    await log.close();
  });
});

test.each([
  [() => eventHub('a/b', { schema }), /hub's name/],
  [() => eventHub('telemetry'), /needs a schema/],
  [() => eventHub('telemetry', { schema, connection: 'Endpoint=sb://x/;SharedAccessKey=k' }), /^(?!.*sb:).*a setting/],
])('a hub source that cannot work is refused: %#', (define, message) => {
  expect(define).toThrow(message);
});

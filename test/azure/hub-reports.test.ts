import { describe, expect, test } from 'vitest';
import { HubLog } from '../../shared/azure/hub-log.js';

const START_MS = Date.UTC(2024, 0, 5, 10);

/** The real log over a hub of ten events, whose two calls into the SDK are replaced by ones that can mislead. */
function hubWith({ first, reportedFirst = first, reportedLast = 9, startMs = START_MS, deaf = 0 }) {
  const events = Array.from({ length: 10 }, (_, n) => ({ sequenceNumber: n, enqueuedMs: startMs + n }));
  const log = new HubLog({ settings: {} }, { kind: 'eventHub', name: 'h', connection: 'X' }, 'g');
  const hub = { log, links: 0, reportedLast };
  log.properties = async () => ({
    isEmpty: false,
    beginningSequenceNumber: reportedFirst,
    lastEnqueuedSequenceNumber: hub.reportedLast,
    lastEnqueuedOnUtc: new Date(startMs + hub.reportedLast),
  });
  log.receive = async function* (_, { sequenceNumber = 0, enqueuedOn = 0 }, size) {
    const left = events.slice(Math.max(first, sequenceNumber)).filter(({ enqueuedMs }) => enqueuedMs > enqueuedOn);
    if (hub.links++ < deaf) left.length = 0;
    for (;;) yield left.splice(0, size);
  };
  return hub;
}

async function numbers(log, from, end) {
  const events = [];
  for await (const batch of log.read('0', { sequenceNumber: from, element: 0 }, end)) events.push(...batch);
  return events.map(({ sequenceNumber }) => sequenceNumber);
}

describe('a hub that reports expired events', () => {
  test.each([0, 6])('from %i has its true first event found', async (reportedFirst) => {
    const { log } = hubWith({ first: 7, reportedFirst });
    expect(await log.edge('0')).toEqual({ first: 7, wholeFrom: 7, goneByMs: START_MS + 7 });
    expect(await log.locate('0', START_MS)).toBe(7);
    expect([await numbers(log, 0, 10), await numbers(log, 0, 7)]).toEqual([[7, 8, 9], []]);
  });

  test.each([0, 9])('from %i, and holds none, is found to be empty', async (reportedFirst) => {
    const { log } = hubWith({ first: 10, reportedFirst });
    expect(await log.edge('0')).toEqual({ first: 10, wholeFrom: 10, goneByMs: START_MS + 9 });
    expect(await log.locate('0', START_MS)).toBe(10);
    expect(await numbers(log, 3, 10)).toEqual([]);
  });
});

test('a hub whose reported end trails is read past it', async () => {
  const { log } = hubWith({ first: 9, reportedFirst: 8, reportedLast: 8 });
  expect(await log.edge('0')).toEqual({ first: 9, wholeFrom: 9, goneByMs: START_MS + 9 });
  expect(await numbers(log, 8, 10)).toEqual([9]);
});

describe.each([
  ['edge', (log) => log.edge('0')],
  ['locate', (log) => log.locate('0', START_MS)],
  ['read', (log) => numbers(log, 3, 10)],
])('%s does not take for an empty partition', (_, call) => {
  test('one link that stays silent', async () => {
    await expect(call(hubWith({ first: 0, deaf: 1 }).log)).rejects.toThrow('did not arrive');
  });

  test('silence about events that are too young to expire', async () => {
    const { log } = hubWith({ first: 0, deaf: Infinity, startMs: Date.now() - 60_000 });
    await expect(call(log)).rejects.toThrow('did not arrive');
  });

  test('silence while the hub takes events', async () => {
    const hub = hubWith({ first: 0, deaf: Infinity });
    const { properties } = hub.log;
    hub.log.properties = () => properties().finally(() => hub.reportedLast++);
    await expect(call(hub.log)).rejects.toThrow('did not arrive');
  });

  test('silence from a hub that stops answering', async () => {
    const hub = hubWith({ first: 0, deaf: Infinity });
    const { properties } = hub.log;
    hub.log.properties = () => (hub.links < 2 ? properties() : Promise.reject(new Error('no answer')));
    await expect(call(hub.log)).rejects.toThrow('no answer');
  });
});

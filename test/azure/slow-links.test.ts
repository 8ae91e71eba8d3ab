import { expect, test, vi } from 'vitest';
import { HubLog } from '../../shared/azure/hub-log.js';

// Each time that a link is opened, it is silent at first.
vi.mock('../../shared/azure/hub-link.js', async (original) => ({
  ...(await original()),
  HubLink: class {
    calls = 0;
    open = async () => undefined;
    next = async () => (++this.calls < 3 ? [] : [{ sequenceNumber: 0 }]);
    leave = async () => void (this.calls = 0);
  },
}));

test('reads that take turns at links which are slow to start do not take old events for expired', async () => {
  const log = new HubLog({ settings: {} }, { kind: 'eventHub', name: 'h', connection: 'X' }, 'g');
  log.properties = async () => ({
    isEmpty: false,
    beginningSequenceNumber: 0,
    lastEnqueuedSequenceNumber: 0,
    lastEnqueuedOnUtc: new Date(0),
  });
  const count = async () => {
    let events = 0;
    for await (const batch of log.read('0', { sequenceNumber: 0, element: 0 }, 1)) events += batch.length;
    return events;
  };
  expect(await Promise.all(Array.from({ length: 6 }, count))).toEqual([1, 1, 1, 1, 1, 1]);
});

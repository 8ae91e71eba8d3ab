import { earliestEventPosition, EventHubConsumerClient } from '@azure/event-hubs';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import { Refusal } from '../../cli/stack/hubs/errors.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { type Stack, startStack } from '../support/stack.js';
import { until } from '../support/until.js';

/** Call it at the top of a test file. It gives a function that makes a hub, and ways to read and to trouble that hub. */
export function localHubs() {
  let stack: Stack;
  const { hubWaitMs } = BUDGETS;
  beforeAll(async () => {
    stack = await startStack('hubs');
    BUDGETS.hubWaitMs = 1;
  });
  afterAll(async () => {
    BUDGETS.hubWaitMs = hubWaitMs;
    await stack.stop();
  });

  return (name = 'out', partitions = 4) => {
    const hub = stack.hubs.create(name, { partitions });
    const append = hub.append.bind(hub);
    const requests = vi.spyOn(hub, 'append');
    const size = () => hub.partitions.reduce((sum, { last }) => sum + last.sequenceNumber + 1, 0);
    return {
      requests,
      size,
      port: stack.ports.hubs,
      open(sink, settings = stack.settings) {
        const writer = sink.open({ settings });
        onTestFinished(() => writer.close());
        return writer;
      },
      /** `kindOf` gives the refusal for a request, if any. */
      refuse(kindOf) {
        requests.mockImplementation((events, route) => {
          const kind = kindOf(events);
          if (kind) throw new Refusal(kind, 'The request was terminated.');
          append(events, route);
        });
      },
      /** Every event, as the SDK's reader gets it, a partition at a time. */
      async events() {
        const found = hub.partitions.map(() => []);
        const consumer = new EventHubConsumerClient('$Default', stack.settings.EventHubConnection, name);
        consumer.subscribe(
          {
            async processEvents(events, { partitionId }) {
              found[partitionId].push(...events.map((event) => ({ ...event, partitionId })));
            },
            processError: async () => {},
          },
          { startPosition: earliestEventPosition, maxBatchSize: 1000, maxWaitTimeInSeconds: 0.05 },
        );
        await until(() => {
          if (found.flat().length < size()) throw new Error('Some events are still unread.');
        }).finally(() => consumer.close());
        return found.flat();
      },
      async bodies() {
        return (await this.events()).map(({ body }) => body);
      },
    };
  };
}

import { EventHubProducerClient } from '@azure/event-hubs';
import { cosmos } from '../../shared/sinks/cosmos/cosmos.js';
import type { Stack } from './stack.js';

export const PARTITIONS = 4;
const START_MS = Date.UTC(2024, 0, 1);

/** The reading at a place in a fixed sequence: a hundred a second, from 23 devices, up to 5 s out of order. */
export function readingAt(index: number) {
  const timeMs = START_MS + index * 10 - ((index * 7919) % 5000);
  return { time: new Date(timeMs).toISOString(), device: `d${(index * 31) % 23}`, temp: (index * 37) % 101 };
}

/** Sends a sequence round-robin, in rounds of 400, so that the sending itself makes no reading late. */
export function readingSender(stack: Stack, hub: string, eventAt = readingAt) {
  const producer = new EventHubProducerClient(stack.settings.EventHubConnection, hub);
  const sent: ReturnType<typeof readingAt>[] = [];
  return {
    sent,
    producer,
    async sendUpTo(total: number) {
      while (sent.length < total) {
        const first = sent.length;
        const round = Array.from({ length: Math.min(400, total - first) }, (_, index) => eventAt(first + index));
        for (let partition = 0; partition < PARTITIONS; partition++) {
          const own = round.filter((_, index) => (first + index) % PARTITIONS === partition);
          if (own.length > 0)
            await producer.sendBatch(
              own.map((body) => ({ body })),
              { partitionId: `${partition}` },
            );
        }
        sent.push(...round);
      }
    },
  };
}

/** The plain way to the answer, which shares nothing with the engine. */
export function naiveTotals(readings, keysOf) {
  const rows = new Map();
  for (const [index, reading] of readings.entries()) {
    const keys = keysOf(reading, index);
    const id = JSON.stringify(keys);
    const { n, total, high } = rows.get(id) ?? { n: 0, total: 0, high: -Infinity };
    rows.set(id, { ...keys, n: n + 1, total: total + reading.temp, high: Math.max(high, reading.temp) });
  }
  return inOrder([...rows.values()]);
}

export function minuteOf({ time }) {
  const startMs = Date.parse(`${time.slice(0, 16)}:00Z`);
  return { windowStart: new Date(startMs).toISOString(), windowEnd: new Date(startMs + 60_000).toISOString() };
}

/** Returns what reads all rows of a query from its Cosmos DB container. */
export function rowReader({ settings }: Stack, query: string, container = query) {
  const sink = cosmos(container).open({ settings });
  return async () => {
    const rows = [];
    for (let page = { continuation: undefined }; page; page = page.continuation && page) {
      page = await sink.read({ query, limit: 1000, continuation: page.continuation });
      rows.push(...page.rows);
    }
    return inOrder(rows);
  };
}

function inOrder(rows) {
  const place = (row) => `${row.windowStart} ${row.device} ${row.partition} ${row.inspector}`;
  return rows.sort((a, b) => place(a).localeCompare(place(b)));
}

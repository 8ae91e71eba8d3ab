import { Engine } from '../../shared/engine/engine.js';
import { mergeLogs } from '../../shared/engine/sources.js';
import { DEFAULT_TICK_SECONDS } from '../../shared/host/ticker.js';
import type { SinkWriter } from '../../shared/ports/sink.js';
import type { SourceEvent } from '../../shared/ports/source.js';
import type { Plan } from '../../shared/query/plan.js';
import { Monitor } from '../../shared/status/monitor.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import type { Load } from './rows.js';
import type { Sizing } from './sizing.js';

const TICK_MS = DEFAULT_TICK_SECONDS * 1000;
/** With no wait, the host calls again as soon as a batch has ended. */
const BATCH_CYCLE_MS = 100;
const STEP_MS = 25;
const WARM_UP_MS = 75_000;
const MINUTE_MS = 60_000;
/** Above this rate, events and batches are both thinned out, which leaves the number of calls as it is. */
const MAX_RATE = 10_000;

/** For each minute. */
export interface Traffic {
  readonly batches: number;
  readonly tableCalls: number;
  readonly rows: number;
  /** Events that were read from the hub apart from the trigger. */
  readonly rereadEvents: number;
}

/** One partition as the host has it. */
interface Gathering {
  readonly name: string;
  readonly id: string;
  readonly log: MemoryLog;
  events: SourceEvent[];
  sinceMs: number;
}

interface Options {
  readonly minutes?: number;
  /** Hears each row, and the time at which it is written. */
  readonly onRow?: (row: Readonly<Record<string, unknown>>, nowMs: number) => void;
}

/**
 * Runs the real engine on stores in memory and a simulated clock, with one instance for the trigger and one for the
 * timer, and counts what it does. Each event is `{ time, key, value }`, and they go round the keys and the partitions.
 */
export async function measureTraffic(
  plan: Plan,
  load: Load,
  sizing: Sizing,
  { minutes = 1, onRow }: Options = {},
): Promise<Traffic> {
  const counts = { batches: 0, tableCalls: 0, rows: 0, rereadEvents: 0 };
  const clock = new ManualClock(Date.UTC(2024, 0, 1));
  const logs = new Map(plan.sources.map((source) => [source, new CountingLog(sizing.partitions, counts)]));
  const sink: SinkWriter = {
    write: ({ changes }) => {
      counts.rows += changes.length;
      if (onRow) for (const { row } of changes) onRow(row, clock.nowMs);
      return Promise.resolve([]);
    },
  };
  const hostWaitMs = sizing.maxWaitSeconds * 1000;
  const source = mergeLogs(plan, (each) => logs.get(each)!);
  const ports = { store: countingStore(counts), source, sink, clock, hostWaitMs, environment: { settings: {} } };
  const [trigger, timer] = [1, 2].map((seed) => new Engine(plan, { ...ports, random: seededRandom(seed) }));
  const monitor = new Monitor(timer, TICK_MS);

  const rate = Math.min(load.rate, MAX_RATE);
  const batchSize = Math.ceil(sizing.batchSize * (load.rate > rate ? rate / load.rate : 1));
  const hubs = [...logs].map(([{ prefix }, log]) =>
    Array.from({ length: sizing.partitions }, (_, id): Gathering => ({
      name: prefix + id,
      id: `${id}`,
      log,
      events: [],
      sinceMs: 0,
    })),
  );
  const partitions = hubs.flat();
  // The partitions' first batches come at different times, as they do once an instance has run for a while.
  const cycleMs = hostWaitMs || BATCH_CYCLE_MS;
  partitions.forEach((each, at) => (each.sinceMs = -(at * cycleMs) / partitions.length));

  for (let elapsedMs = STEP_MS, sent = 0; elapsedMs < WARM_UP_MS + minutes * MINUTE_MS; elapsedMs += STEP_MS) {
    if (elapsedMs === WARM_UP_MS) Object.assign(counts, { batches: 0, tableCalls: 0, rows: 0, rereadEvents: 0 });
    clock.nowMs += STEP_MS;
    for (; sent < (rate * elapsedMs) / 1000; sent++) {
      const body = Buffer.from(`{"time":${clock.nowMs},"key":"k${sent % load.keys}","value":${sent % 100}}`);
      for (const hub of hubs) {
        const partition = hub[sent % hub.length];
        // The host's wait starts with the first event that it holds.
        if (partition.events.length === 0 && hostWaitMs > 0 && sent >= hub.length) partition.sinceMs = elapsedMs;
        partition.events.push(partition.log.append(partition.id, { body, enqueuedMs: clock.nowMs }));
      }
    }
    for (const partition of partitions) {
      const { events, sinceMs } = partition;
      if (events.length === 0 || (elapsedMs - sinceMs < cycleMs && events.length < batchSize)) continue;
      Object.assign(partition, { events: [], sinceMs: elapsedMs });
      await trigger.process(partition.name, events);
      partition.log.expire(partition.id, events[0].sequenceNumber);
      counts.batches++;
    }
    if (elapsedMs % TICK_MS === 0) await timer.tick().then(() => monitor.record(() => undefined));
  }
  const each = (total: number): number => total / minutes;
  return {
    batches: each(counts.batches),
    tableCalls: each(counts.tableCalls),
    rows: each(counts.rows),
    rereadEvents: each(counts.rereadEvents),
  };
}

class CountingLog extends MemoryLog {
  constructor(
    partitions: number,
    private readonly counts: { rereadEvents: number },
  ) {
    super(partitions);
  }

  override async *read(...range: Parameters<MemoryLog['read']>): AsyncIterable<readonly SourceEvent[]> {
    for await (const events of super.read(...range)) {
      this.counts.rereadEvents += events.length;
      yield events;
    }
  }
}

function countingStore(counts: { tableCalls: number }): MemoryStore {
  const store = new MemoryStore();
  return new Proxy(store, {
    get:
      (_, method: 'get') =>
      (...parameters: Parameters<MemoryStore['get']>) => {
        counts.tableCalls++;
        return store[method](...parameters);
      },
  });
}

import { count, eventHub, memorySink, stream, sum, timestamp, tumbling } from '../../shared/index.js';
import { z } from 'zod';
import { Engine } from '../../shared/engine/engine.js';
import { mergeLogs } from '../../shared/engine/sources.js';
import { all } from '../../shared/tasks/concurrency.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';

export const schema = z.object({ time: timestamp(), device: z.string(), value: z.number() });
export const readings = () => stream(eventHub('readings', { schema }));

/** A time of day on the day of the tests. */
export const at = (time: string) => new Date(`2024-03-05T${time}Z`);
export const reading = (time = '12:00:30', device = 'd1', value = 1) => ({ time: at(time), device, value });
export const times = (length: number, make: (index: number) => unknown = () => reading()) =>
  Array.from({ length }, (_, index) => make(index));

/** Count and sum per device and minute, with a delay of 10 seconds. */
export function perMinute({ rows = readings(), aggregates = { n: count(), total: sum('value') }, ...options } = {}) {
  const { key = 'device', size = '1 minute', delay = '10 seconds', ...write } = options;
  return rows
    .withWatermark('time', delay)
    .groupBy(key)
    .window(tumbling(size))
    .aggregate(aggregates)
    .writeTo(memorySink(), { name: 'q', mode: 'update', ...write });
}

/** The services around a query, in memory, for tests that decide each call of the engine themselves. */
export class Rig {
  readonly hub: MemoryLog;
  readonly clock = new ManualClock(at('12:10:00').getTime());
  readonly sink = memorySink();
  /** Every batch that the sink has taken. */
  readonly batches = [];
  store = new MemoryStore();
  sinkIsDown = false;
  /** Says which rows the sink refuses for good. */
  refuses: (row) => boolean = () => false;
  private readonly random = seededRandom(1);

  constructor(partitions = 1) {
    this.hub = new MemoryLog(partitions);
  }

  /** A new instance. `around` wraps each of its calls of the store and the sink. */
  start(query = perMinute(), around = (_call, proceed) => proceed()): Engine {
    const environment = { settings: {} };
    const store = Object.fromEntries(
      ['get', 'page', 'commit', 'put', 'delete'].map((method) => [
        method,
        async (space, ...rest) => around({ method, space }, () => this.store[method](space, ...rest)),
      ]),
    );
    const sink = { write: async (batch) => around({ method: 'write', space: 'sink' }, () => this.write(batch)) };
    const { hub, clock, random } = this;
    // Each of several sources has the same events.
    const source = mergeLogs(query.plan, () => hub);
    return new Engine(query.plan, { store, sink, source, clock, random, environment });
  }

  /** Enqueues events, and gives them as the host would deliver them. */
  send(bodies: readonly unknown[], partition = '0') {
    return bodies.map((each) => {
      const body = Buffer.from(typeof each === 'string' ? each : JSON.stringify(each));
      return this.hub.append(partition, { body, enqueuedMs: this.clock.nowMs });
    });
  }

  /** Enqueues events, and runs the trigger on them. */
  async feed(engine: Engine, bodies: readonly unknown[], partition = '0', observer?): Promise<void> {
    const events = this.send(bodies, partition);
    await all(engine.plan.sources.map(({ prefix }) => engine.process(prefix + partition, events, observer)));
  }

  /** The timer's next tick. */
  tick(engine: Engine, afterMs = 30_000): Promise<void> {
    this.clock.nowMs += afterMs;
    return engine.tick();
  }

  async write(batch) {
    if (this.sinkIsDown) throw new Error('The sink is down.');
    const changes = batch.changes.filter(({ row }) => !this.refuses(row));
    await this.sink.open({ settings: {} }).write({ ...batch, changes });
    this.batches.push({ ...batch, changes });
    return batch.changes.filter(({ row }) => this.refuses(row)).map(({ id }) => ({ id, reason: 'It is over 2 MB.' }));
  }

  /** The sink's counts, such as `{ '12:00 d1': 30 }`. */
  counts(): Record<string, number> {
    return Object.fromEntries(this.sink.rows().map((row) => [`${row.windowStart.slice(11, 16)} ${row.device}`, row.n]));
  }

  /** Every row of the table. */
  stored() {
    return [...this.store.spaces].flatMap(([space, rows]) => [...rows.values()].map((row) => ({ space, ...row })));
  }
}

/** Freezes an instance just before the first call that matches, until `wake`. */
export function freezeAt(matches: (call: { method: string; space: string }) => boolean) {
  let reach, wake;
  const reached = new Promise((resolve) => (reach = resolve));
  const woken = new Promise((resolve) => (wake = resolve));
  const around = async (call, proceed) => {
    if (matches(call)) await Promise.all([reach(), woken]);
    return proceed();
  };
  return { around, reached, wake };
}

export const failAt = (matches) => (call, proceed) => {
  if (matches(call)) throw new Error('The service is down.');
  return proceed();
};

export const logCommit = ({ method, space }) => method === 'commit' && space.includes('|log|');
export const shardCommit = ({ method, space }) => method === 'commit' && space.includes('|shard|');
export const sinkWrite = ({ space }) => space === 'sink';

/** Collects the engine's warnings. */
export function listener() {
  const warnings: string[] = [];
  return { warnings, warn: (message) => warnings.push(message), progress: () => undefined };
}

import { blobFiles, count, eventHub, memorySink, stream, timestamp, tumbling } from 'tidemark';
import { onTestFinished } from 'vitest';
import { z } from 'zod';
import { Engine } from '../../shared/engine/engine.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { addCounts, noCounts } from '../../shared/ports/progress.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import { Monitor } from '../../shared/status/monitor.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryFolder } from '../files/memory-folder.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
export const START = Date.parse('2024-03-11T00:00:00Z');

const schema = z.object({ time: timestamp(), key: z.string().default('a'), value: z.number().nullish() });
export const fromHub = () => stream(eventHub('events', { schema }));
export const fromFiles = () => stream(blobFiles('input/', { schema, format: 'json' }));
export const to = (results, mode = 'append', options = {}) =>
  results.writeTo(memorySink(), { name: 'q', mode, ...options });

/** Counts by key and window. */
export function counting({
  rows = fromHub(),
  window = tumbling('1 hour'),
  delay = '1 minute',
  watermark,
  mode,
  ...options
} = {}) {
  const groups = rows.withWatermark('time', delay, watermark).groupBy('key').window(window);
  return to(groups.aggregate({ n: count() }), mode, options);
}

export const many = (length, make) => Array.from({ length }, (_, at) => make(at));
export const total = (rows) => rows.reduce((sum, { n }) => sum + n, 0);

/** For the rest of the test. */
export function shrink(budgets) {
  const before = { ...BUDGETS };
  Object.assign(BUDGETS, budgets);
  onTestFinished(() => void Object.assign(BUDGETS, before));
}

/** A hub, a folder, a table and a sink in memory, with a record of the most that the query held and wrote. */
export class Site {
  readonly hub: MemoryLog;
  readonly folder = new MemoryFolder();
  readonly store = new MemoryStore();
  readonly clock = new ManualClock(START);
  readonly sink = memorySink();
  readonly batches = [];
  readonly observer = { warn: () => undefined, progress: () => void (this.clock.nowMs += this.batchMs) };
  /** How long a batch takes. */
  batchMs = 0;
  peakEntries = 0;
  isReadable = false;
  refuses: (row) => boolean = () => false;
  /** Runs before each call of the store. */
  beforeCall: (method: string, space: string) => unknown = () => undefined;
  private readonly random = seededRandom(1);

  constructor(partitions = 1) {
    this.hub = new MemoryLog(partitions);
  }

  start({ plan, name }, { source, settleMs, batchBytes } = {}): Engine {
    const environment = { settings: {} };
    const call =
      (method) =>
      async (space, ...rest) => {
        await this.beforeCall(method, space);
        const result = await this.store[method](space, ...rest);
        const entries = method === 'commit' && result && /"entries":(\d+)/.exec(Buffer.from(rest[0].data).toString());
        if (entries && space.includes('|shard|')) this.peakEntries = Math.max(this.peakEntries, Number(entries[1]));
        return result;
      };
    const store = Object.fromEntries(
      ['get', 'page', 'commit', 'put', 'delete'].map((method) => [method, call(method)]),
    );
    const ports = { store, clock: this.clock, random: this.random, environment };
    const files = { label: 'files', folder: this.folder, reader: plan.source.reader, settleMs, batchBytes };
    const writer = this.sink.open(environment);
    return new Engine(plan, {
      ...ports,
      source: source ?? (plan.source.trigger ? this.hub : new FileLog({ ...ports, query: name }, files)),
      sink: {
        write: async (batch) => {
          this.batches.push(batch);
          const refused = batch.changes.filter(({ row }) => this.refuses(row));
          const changes =
            refused.length === 0 ? batch.changes : batch.changes.filter((each) => !refused.includes(each));
          return [
            ...(await writer.write({ ...batch, changes })),
            ...refused.map(({ id }) => ({ id, reason: 'Too large.' })),
          ];
        },
        read: this.isReadable ? writer.read : undefined,
      },
    });
  }

  at(sinceStartMs: number): number {
    return (this.clock.nowMs = START + sinceStartMs);
  }

  send(bodies, partition = 0) {
    return bodies.map((each) => {
      const body = Buffer.from(typeof each === 'string' ? each : JSON.stringify(each));
      return this.hub.append(String(partition), { body, enqueuedMs: this.clock.nowMs });
    });
  }

  feed(engine, bodies, partition = 0): Promise<void> {
    return engine.process(String(partition), this.send(bodies, partition), this.observer);
  }

  upload(name, rows): void {
    this.folder.write(name, rows.map((row) => JSON.stringify(row)).join('\n'), this.clock.nowMs);
  }

  tick(engine, afterMs = 30 * SECOND): Promise<void> {
    this.clock.nowMs += afterMs;
    return engine.tick(this.observer);
  }

  /** Resets the query and lets the timer run, with the records of peaks and batches begun afresh. */
  async replay(engine, fromMs?: number, options?): Promise<void> {
    await engine.reset(fromMs === undefined ? 'earliest' : new Date(fromMs), options);
    [this.peakEntries, this.batches.length] = [0, 0];
    for (let ticks = 0; ticks < 2; ticks++) await this.tick(engine);
  }

  /** Each row's count, by window and key. */
  counts(key?: string): number[] {
    const rows = this.sink.rows().filter((row) => key === undefined || row.key === key);
    return rows.sort((a, b) => `${a.windowStart}${a.key}`.localeCompare(`${b.windowStart}${b.key}`)).map(({ n }) => n);
  }

  /** The hours at which the windows start that were written since the last replay began. */
  hoursWritten(): number[] {
    const rows = this.batches.flatMap(({ changes }) => changes.filter(({ removed }) => !removed));
    return [...new Set(rows.map(({ row }) => (Date.parse(row.windowStart) - START) / HOUR))].sort((a, b) => a - b);
  }
}

export const lettersOf = async (engine) => (await engine.deadLetters(Infinity)).letters;
export const statusOf = (engine) => new Monitor(engine, 30 * SECOND).status();

export async function countsOf(engine) {
  return (await engine.inspect()).logs.reduce(
    (sum, { head }) => addCounts(sum, head?.counts ?? noCounts()),
    noCounts(),
  );
}

import { memorySink } from 'tidemark';
import { mergeLogs } from '../../shared/engine/sources.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { Site } from '../recovery/site.js';

/** A site with a hub for each source, and a clock that starts at the noon of `shop.ts`. */
export class Shop extends Site {
  readonly hubs: Record<string, MemoryLog> = {};

  constructor(private readonly partitions = 1) {
    super();
    this.after(0);
  }

  after(seconds: number): void {
    this.clock.nowMs = Date.parse('2024-06-01T12:00:00Z') + seconds * 1000;
  }

  run(rows, mode = 'append', options = {}) {
    const query = rows.writeTo(memorySink(), { name: 'q', mode, ...options });
    const source = mergeLogs(query.plan, ({ name }) => (this.hubs[name] ??= new MemoryLog(this.partitions)));
    return this.start(query, { source });
  }

  enqueue(source: string, bodies, partition = 0) {
    const enqueuedMs = this.clock.nowMs;
    return bodies.map((each) =>
      this.hubs[source].append(String(partition), { body: Buffer.from(JSON.stringify(each)), enqueuedMs }),
    );
  }

  deliver(engine, source: string, bodies, partition = 0): Promise<void> {
    const { prefix } = engine.plan.sources.find(({ name }) => name === source);
    return engine.process(prefix + partition, this.enqueue(source, bodies, partition));
  }

  /** Retention takes all that arrived before this many seconds after noon. */
  async expireBefore(seconds: number): Promise<void> {
    for (const hub of Object.values(this.hubs))
      hub.expire('0', await hub.locate('0', Date.parse('2024-06-01T12:00:00Z') + seconds * 1000));
  }
}

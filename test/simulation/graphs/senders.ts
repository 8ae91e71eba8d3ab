import { mergeLogs } from '../../../shared/engine/sources.js';
import type { SourceEvent, SourceLog } from '../../../shared/ports/source.js';
import { MemoryFolder } from '../../files/memory-folder.js';
import { MemoryLog } from '../../../shared/testing/memory-log.js';
import { hash } from './user-code.js';
import type { World } from './world.js';

export interface Sent {
  readonly source: string;
  readonly place: string;
  readonly enqueuedMs: number;
  readonly body: { n: number; time: number; k: string | null; j: number; v: number | null; h: number; flaw: string };
}

/** The producers of all sources. Times are whole seconds, so that rows tie and fall on the very ends of bounds. */
export class Senders {
  readonly sent: Sent[] = [];
  readonly hubs: Record<string, MemoryLog> = {};
  readonly folders: Record<string, MemoryFolder> = {};
  /** All hubs, as the host reads them. */
  readonly hub: SourceLog;
  hasExpired = false;
  private readonly partitions: Record<string, number> = {};

  constructor(private readonly world: World) {
    for (const { name, isFiles, partitions } of world.scenario.sources) {
      if (isFiles) this.folders[name] = new MemoryFolder();
      else this.hubs[name] = new MemoryLog((this.partitions[name] = partitions));
    }
    this.hub = mergeLogs(world.plan, ({ name }) => this.hubs[name] ?? new MemoryLog());
  }

  noteBatch(_: string, events: readonly SourceEvent[]): readonly SourceEvent[] {
    return events;
  }

  /** Gives the partition, unless it was a file. */
  sendAny(source = this.world.dice.pick(this.world.scenario.sources)): string | undefined {
    const { dice, faults, scheduler } = this.world;
    const behindMs = faults.fires('event behind the delay') ? dice.between(0, 40_000) : 0;
    const time = 1000 * (1 + Math.floor((scheduler.nowMs - dice.between(0, source.delayMs) - behindMs) / 1000));
    const flaw = faults.fires('code throws in Log') ? 'throws' : faults.fires('invalid element') ? null : '';
    const row = {
      time,
      k: dice.pick(['a', 'a', 'a', 'b', 'b', null]),
      j: dice.between(0, 1),
      v: dice.pick([1, 2, 3, 4, null]),
    };
    const body = { ...row, h: hash(this.sent.length), flaw };
    return this.send(source.name, faults.fires('event sent twice') ? [body, body] : [body]);
  }

  sendHeartbeats(): void {
    const body = { time: this.world.scheduler.nowMs, k: null, j: 0, v: null, h: 0, flaw: 'heartbeat' };
    for (const { name } of this.world.scenario.sources) this.send(name, [body]);
  }

  addPartition(): void {
    const name = this.world.dice.pick(Object.keys(this.hubs));
    if (name) this.partitions[name] = Number(this.hubs[name].addPartition()) + 1;
  }

  /** Retention takes some of what the query has read. */
  async expire(): Promise<void> {
    const { dice, plan, store, scheduler } = this.world;
    const beforeMs = scheduler.nowMs - dice.pick([30_000, 60_000, 100_000]);
    for (const { name, prefix } of plan.sources.filter(({ trigger }) => trigger)) {
      for (let partition = 0; partition < this.partitions[name]; partition++) {
        const read = store.headOf(`log|0|${encodeURIComponent(prefix + partition)}`)?.sequenceNumber ?? 0;
        const first = Math.min(read, await this.hubs[name].locate(String(partition), beforeMs));
        this.hubs[name].expire(String(partition), first);
        this.hasExpired ||= first > 0;
      }
    }
  }

  private send(source: string, rows): string | undefined {
    const { dice, scheduler, plan } = this.world;
    const enqueuedMs = scheduler.nowMs;
    const partition = String(dice.between(0, (this.partitions[source] ?? 1) - 1));
    const bodies = rows.map((row, at) => ({ ...row, n: this.sent.length + at }));
    const place = ({ n }) => `${source}/${partition} ${String(n).padStart(6, '0')}`;
    this.sent.push(...bodies.map((body) => ({ source, place: place(body), enqueuedMs, body })));
    const texts = bodies.map((body) => JSON.stringify({ ...body, time: new Date(body.time) }));
    if (this.folders[source])
      return void this.folders[source].write(`${place(bodies[0]).slice(-6)}.json`, texts.join('\n'), enqueuedMs);
    for (const text of texts) this.hubs[source].append(partition, { body: Buffer.from(text), enqueuedMs });
    return plan.sources.find(({ name }) => name === source)!.prefix + partition;
  }
}

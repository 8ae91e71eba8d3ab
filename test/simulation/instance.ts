import { Engine } from '../../shared/engine/engine.js';
import { RetiredError, StateLimitError } from '../../shared/engine/errors.js';
import type { SinkWriter } from '../../shared/ports/sink.js';
import type { Extent, SourceLog } from '../../shared/ports/source.js';
import type { Store } from '../../shared/ports/store.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import { INJECTED } from './faults.js';
import type { Reset } from './operator.js';
import { SITES } from './queries.js';
import { REMOVALS_FROM } from './sink.js';
import type { Service, World } from './world.js';

export const MAX_SKEW_MS = 120_000;
/** The end that a hub reports may lack the events of this long. */
export const TRAILS_MS = 2000;

/** One process: the real engine, on ports that are slow and fail. */
export class Instance {
  isDead = false;
  /** The reset that it is carrying out. */
  reset: Reset | undefined;
  /** The batch and row that it was about to send when its life ran out. */
  diedAt: string | undefined;
  private frozenUntilMs = 0;
  private readonly engine: Engine;
  private readonly onDeath = new Set<() => void>();

  constructor(
    private readonly world: World,
    /** It is killed rather than send more of one shard's rows than this. */
    private readonly lifeRows = Infinity,
  ) {
    const { dice, faults, scheduler, scenario, senders, plan } = world;
    const skewMs = faults.fires('skewed clock') ? dice.between(-MAX_SKEW_MS, MAX_SKEW_MS) : 0;
    const ports = {
      store: this.store(),
      sink: this.sink(),
      environment: { settings: {}, loadSites: () => this.call('reference', () => SITES) },
      clock: { now: () => scheduler.nowMs + skewMs, sleep: (ms) => scheduler.sleep(ms) },
      random: dice.random,
    };
    const folder = {
      list: () => this.stream(senders.folder.list()),
      read: (file) => this.stream(senders.folder.read(file)),
    };
    const files = { label: 'files', folder, reader: plan.source.reader, settleMs: scenario.settleMs };
    const source = scenario.files ? new FileLog({ ...ports, query: plan.name }, files) : this.hub();
    const read = source.read.bind(source);
    source.read = async function* (partition, from, end) {
      for await (const events of read(partition, from, end)) yield senders.noteBatch(partition, events);
    };
    this.engine = new Engine(plan, { ...ports, source });
  }

  get isFrozen(): boolean {
    return this.frozenUntilMs > this.world.scheduler.nowMs;
  }

  /** One invocation. False if it failed or the process died. */
  invoke(work: (engine: Engine) => Promise<unknown>): Promise<boolean> {
    if (this.isDead) return Promise.resolve(false);
    return new Promise((resolve, reject) => {
      this.onDeath.add(() => resolve(false));
      work(this.engine).then(
        () => resolve(true),
        (error) => (this.mayThrow(error) ? resolve(false) : reject(error)),
      );
    });
  }

  private mayThrow(error: Error): boolean {
    const { world } = this;
    if (/replay of query "q" has stopped/.test(error.message)) return (world.isOvertaken = true);
    const mayPass =
      error instanceof StateLimitError ? world.scenario.tightEntries > 0 : /kept adding/.test(error.message);
    return isExpected(error) || (mayPass && !world.isRecovering);
  }

  private async call<Result>(service: Service, request: () => Result): Promise<Awaited<Result>> {
    const { dice, faults } = this.world;
    await this.travel('before');
    if (this.world.isDown(service) || faults.fires(`${service} throttled`)) throw INJECTED;
    this.world.trace(service);
    const result = await request();
    if (dice.chance(0.3)) await this.travel('after');
    return result;
  }

  private async write<Result>(service: Service, request: () => Result): Promise<Awaited<Result>> {
    const { dice, faults, scheduler } = this.world;
    const result = await this.call(service, () => {
      if (!faults.fires('write throws and lands later')) return request();
      scheduler.after(dice.pick([100, 3000, 40_000]) * dice.random(), async () => {
        try {
          await request();
        } catch (error) {
          if (error !== INJECTED) throw error;
        }
      });
      throw INJECTED;
    });
    await this.travel('after');
    if (faults.fires('write succeeds and throws')) throw INJECTED;
    return result;
  }

  /** A request on its way out, or a reply on its way back. For a dead process it never ends. */
  private async travel(when: 'before' | 'after'): Promise<void> {
    const { dice, faults, scheduler, latencyMs } = this.world;
    await scheduler.sleep(latencyMs * dice.random() ** 3);
    while (this.isFrozen) await scheduler.sleep(this.frozenUntilMs - scheduler.nowMs);
    if (!this.isDead && faults.fires(`freeze ${when} a call`)) {
      this.frozenUntilMs = scheduler.nowMs + dice.pick([5000, 60_000, 180_000]);
      await scheduler.sleep(this.frozenUntilMs - scheduler.nowMs);
    }
    if (!this.isDead && faults.fires(`crash ${when} a call`)) this.die();
    if (this.isDead) await new Promise(() => undefined);
  }

  private die(): void {
    this.isDead = true;
    for (const listener of this.onDeath) listener();
  }

  private sink(): SinkWriter {
    const sink = this.world.sink.open((request) => this.write('sink', request));
    const sent = new Map<number, number>();
    return {
      write: (batch) => {
        const { id, part, changes } = batch;
        sent.set(id.shard, (sent.get(id.shard) ?? 0) + (id.number < REMOVALS_FROM ? changes.length : 0));
        if (!this.isDead && sent.get(id.shard)! > this.lifeRows) {
          this.diedAt = `row ${part?.from ?? 0} of batch ${id.generation} ${id.shard} ${id.number}`;
          this.die();
        }
        return sink.write(batch);
      },
    };
  }

  private store(): Store {
    const { store, faults, dice, resets, scheduler } = this.world;
    // The engine would take a broken limit for an outage, and in places ignore it.
    const withinLimits = <Result>(write: Promise<Result>) => write.catch((error) => this.world.scheduler.fail(error));
    return {
      get: (space, key) => this.call('store', () => store.get(space, key)),
      put: (space, row) => this.write('store', () => withinLimits(store.put(space, row))),
      page: (space, request) =>
        this.call('store', () => {
          const { continuation = request.from } = request;
          if (faults.fires('empty page with a continuation')) return { rows: [], continuation };
          return store.page(space, faults.fires('short page') ? { ...request, limit: dice.between(1, 2) } : request);
        }),
      commit: async (space, guard, rows) => {
        const { reset } = this;
        const etag = await this.write('store', async () => {
          const before = store.control?.generation ?? 1;
          const committed = await withinLimits(store.commit(space, guard, rows));
          if (store.control?.generation > before) resets.set(before + 1, { ...reset!, committedMs: scheduler.nowMs });
          return committed;
        });
        return etag && !faults.fires('commit succeeds and reports a conflict') ? etag : undefined;
      },
      delete: (space, keys) =>
        this.write('store', async () => {
          if (!faults.fires('delete or bulk write stops halfway')) return store.delete(space, keys);
          const some = keys.filter(() => dice.chance(0.5));
          await store.delete(space, some);
          throw INJECTED;
        }),
    };
  }

  private hub(): SourceLog {
    const { dice, senders } = this.world;
    const { hub } = senders;
    async function* inSmallBatches(partition, from, end) {
      for await (const events of hub.read(partition, from, end)) {
        for (let at = 0; at < events.length;) yield events.slice(at, (at += dice.between(1, 6)));
      }
    }
    return {
      topology: () => this.call('source', () => hub.topology()),
      extent: (partition) => this.call('source', () => this.reportedExtent(partition)),
      locate: (partition, enqueuedMs) => this.call('source', () => hub.locate(partition, enqueuedMs)),
      read: (partition, from, end) => this.stream(inSmallBatches(partition, from, end)),
      close: () => hub.close(),
    };
  }

  private async reportedExtent(partition: string): Promise<Extent> {
    const { dice, faults, senders, scheduler } = this.world;
    let { first, end } = await senders.hub.extent(partition);
    if (first === end) return { first, end };
    if (faults.has('reported end trails')) {
      const settled = await senders.hub.locate(partition, scheduler.nowMs - TRAILS_MS);
      if (settled < end && faults.fires('reported end trails')) end = settled;
    }
    if (first > 0 && faults.fires('reported first event has expired')) first -= dice.between(1, Math.min(first, 5));
    return { first, end };
  }

  private async *stream<Item>(items: AsyncGenerator<Item>): AsyncGenerator<Item> {
    for (let next; !(next = await this.call('source', () => items.next())).done;) yield next.value;
  }
}

function isExpected(error: unknown): boolean {
  return error === INJECTED || error instanceof RetiredError || (error instanceof Error && isExpected(error.cause));
}

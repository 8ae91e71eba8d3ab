import type { Engine } from '../../shared/engine/engine.js';
import { RetiredError } from '../../shared/engine/errors.js';
import type { Folder } from '../../shared/ports/folder.js';
import type { Extent, SourceLog } from '../../shared/ports/source.js';
import type { Store } from '../../shared/ports/store.js';
import { INJECTED } from './faults.js';
import type { Service, World } from './world.js';

export const MAX_SKEW_MS = 120_000;
/** The end that a hub reports may lack the events of this long. */
export const TRAILS_MS = 2000;

export type Surroundings = Pick<World, 'dice' | 'faults' | 'scheduler' | 'latencyMs' | 'isDown' | 'trace'> & {
  readonly store: Store;
};

/** One process, whose calls are slow and fail, and which can freeze or die at any of them. */
export abstract class Process<Around extends Surroundings> {
  isDead = false;
  protected abstract readonly engine: Engine;
  private frozenUntilMs = 0;
  private readonly onDeath = new Set<() => void>();

  constructor(protected readonly world: Around) {}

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

  protected abstract mayThrow(error: Error): boolean;

  protected async call<Result>(service: Service, request: () => Result): Promise<Awaited<Result>> {
    const { dice, faults } = this.world;
    await this.travel('before');
    if (this.world.isDown(service) || faults.fires(`${service} throttled`)) throw INJECTED;
    this.world.trace(service);
    const result = await request();
    if (dice.chance(0.3)) await this.travel('after');
    return result;
  }

  protected async write<Result>(service: Service, request: () => Result): Promise<Awaited<Result>> {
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

  protected die(): void {
    this.isDead = true;
    for (const listener of this.onDeath) listener();
  }

  protected store(): Store {
    const { store, faults, dice } = this.world;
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
        const commit = this.committing(() => withinLimits(store.commit(space, guard, rows)));
        const etag = await this.write('store', commit);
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

  /** Lets a kind of instance watch its commits. */
  protected committing<Result>(commit: () => Promise<Result>): () => Promise<Result> {
    return commit;
  }

  protected folder(folder: Folder): Folder {
    return { list: () => this.stream(folder.list()), read: (file) => this.stream(folder.read(file)) };
  }

  protected hub(hub: SourceLog): SourceLog {
    const { dice } = this.world;
    async function* inSmallBatches(partition, from, end) {
      for await (const events of hub.read(partition, from, end)) {
        for (let at = 0; at < events.length;) yield events.slice(at, (at += dice.between(1, 6)));
      }
    }
    return {
      topology: () => this.call('source', () => hub.topology()),
      extent: (partition) => this.call('source', () => this.reportedExtent(hub, partition)),
      locate: (partition, enqueuedMs) => this.call('source', () => hub.locate(partition, enqueuedMs)),
      read: (partition, from, end) => this.stream(inSmallBatches(partition, from, end)),
      close: () => hub.close(),
    };
  }

  private async reportedExtent(hub: SourceLog, partition: string): Promise<Extent> {
    const { dice, faults, scheduler } = this.world;
    let { first, end } = await hub.extent(partition);
    if (first === end) return { first, end };
    if (faults.has('reported end trails')) {
      const settled = await hub.locate(partition, scheduler.nowMs - TRAILS_MS);
      if (settled < end && faults.fires('reported end trails')) end = settled;
    }
    if (first > 0 && faults.fires('reported first event has expired')) first -= dice.between(1, Math.min(first, 5));
    return { first, end };
  }

  private async *stream<Item>(items: AsyncGenerator<Item>): AsyncGenerator<Item> {
    for (let next; !(next = await this.call('source', () => items.next())).done;) yield next.value;
  }
}

export function isExpected(error: unknown): boolean {
  return error === INJECTED || error instanceof RetiredError || (error instanceof Error && isExpected(error.cause));
}

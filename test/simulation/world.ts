import { unseal } from '../../shared/codec/envelope.js';
import type { LogHead } from '../../shared/engine/layout.js';
import type { GuardRow, StoreRow } from '../../shared/ports/store.js';
import type { Plan } from '../../shared/query/plan.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { Dice } from './dice.js';
import { Faults } from './faults.js';
import { Instance } from './instance.js';
import { buildPlan, drawScenario, type Scenario, START_MS } from './queries.js';
import { Scheduler } from './scheduler.js';
import { Senders } from './senders.js';
import { SimulatedSink } from './sink.js';

export type Service = 'store' | 'source' | 'sink' | 'reference';

/** Remembers every head of every log, from which the oracle learns just which events were reported as lost. */
class WatchedStore extends MemoryStore {
  private readonly history: { space: string; data: Uint8Array }[] = [];

  override async commit(space: string, guard: GuardRow, rows: readonly StoreRow[]): Promise<string | undefined> {
    const etag = await super.commit(space, guard, rows);
    if (etag && guard.key === 'head') this.history.push({ space, data: guard.data });
    return etag;
  }

  headsOf(space: string): LogHead[] {
    const rows = this.history.filter((row) => row.space === space);
    return rows.map(({ data }) => unseal<{ value: LogHead }>(data, space).meta.value);
  }
}

/** All that one run consists of. */
export class World {
  readonly scheduler = new Scheduler(START_MS);
  readonly store = new WatchedStore();
  readonly sink = new SimulatedSink(this);
  readonly dice: Dice;
  readonly faults: Faults;
  readonly scenario: Scenario;
  readonly senders: Senders;
  readonly downUntilMs = new Map<Service, number>();
  /** The times that replays were asked to start from. */
  readonly replayPoints: number[] = [];
  /** A hash of when each call reached which service. */
  fingerprint = 0;
  /** What a new instance runs. */
  plan: Plan;
  private readonly instances: (Instance | undefined)[] = [];

  constructor(seed: number) {
    this.dice = new Dice(seed);
    this.scenario = drawScenario(this.dice);
    this.faults = new Faults(this.dice);
    this.senders = new Senders(this);
    this.plan = buildPlan(this.scenario, false);
  }

  /** Starts one in the place of any that is dead or frozen. */
  anyInstance(): Instance {
    const place = this.dice.between(0, this.scenario.instances - 1);
    const instance = this.instances[place];
    if (instance && !instance.isDead && !instance.isFrozen) return instance;
    return (this.instances[place] = new Instance(this, this.plan));
  }

  /** Old instances keep the partitions that they own. */
  deploy(): void {
    this.plan = buildPlan(this.scenario, true);
    this.instances.length = 0;
  }

  isDown(service: Service): boolean {
    return this.scheduler.nowMs < (this.downUntilMs.get(service) ?? 0);
  }

  trace(service: Service): void {
    this.fingerprint = (Math.imul(this.fingerprint, 31) + this.scheduler.nowMs - START_MS + service.length) | 0;
  }
}

import type { Plan } from '../../shared/query/plan.js';
import type { Dice } from './dice.js';
import { Faults } from './faults.js';
import { Instance } from './instance.js';
import type { Reset } from './operator.js';
import { MAX_SKEW_MS } from './process.js';
import { buildPlan, type Scenario, START_MS } from './queries.js';
import { RecordedStore } from './record.js';
import { Scheduler } from './scheduler.js';
import { Senders } from './senders.js';
import { SimulatedSink } from './sink.js';

export type Service = 'store' | 'source' | 'sink' | 'reference';

/** All that one run consists of. */
export class World {
  readonly scheduler = new Scheduler(START_MS);
  readonly store = new RecordedStore(this);
  readonly sink = new SimulatedSink(this);
  readonly faults: Faults;
  readonly senders: Senders;
  readonly downUntilMs = new Map<Service, number>();
  /** The resets that took effect, by the generation that each began. */
  readonly resets = new Map<number, Reset>();
  /** A hash of when each call reached which service. */
  fingerprint = 0;
  hostWaitMs = 0;
  /** What a new instance runs. */
  plan: Plan;
  /** These three change when the faults stop. */
  latencyMs: number;
  maxStateEntries: number;
  isRecovering = false;
  /** A replay has said that it cannot go on without events that are gone. */
  isOvertaken = false;
  /** The host gives up on a batch that still fails by then. */
  hostStopsMs = Infinity;
  /** The most elements that the source has given at once. */
  batchRows = 0;
  private readonly instances: (Instance | undefined)[] = [];

  constructor(
    readonly dice: Dice,
    readonly scenario: Scenario,
  ) {
    this.faults = new Faults(dice, scenario);
    this.senders = new Senders(this);
    this.latencyMs = scenario.latencyMs;
    this.maxStateEntries = scenario.tightEntries || Infinity;
    this.plan = this.planOf(false);
  }

  /** The most that an instance's clock has been off. */
  get skewMs(): number {
    return this.faults.fired.has('skewed clock') ? MAX_SKEW_MS : 0;
  }

  /** Starts one in the place of any that is dead or frozen. */
  anyInstance(): Instance {
    const place = this.dice.between(0, this.scenario.instances - 1);
    const instance = this.instances[place];
    if (instance && !instance.isDead && !instance.isFrozen) return instance;
    return (this.instances[place] = new Instance(this));
  }

  /** Old instances keep the partitions that they own. */
  deploy(): void {
    this.plan = this.planOf(true);
    this.instances.length = 0;
  }

  isDown(service: Service): boolean {
    return this.scheduler.nowMs < (this.downUntilMs.get(service) ?? 0);
  }

  trace(service: Service): void {
    this.fingerprint = (Math.imul(this.fingerprint, 31) + this.scheduler.nowMs - START_MS + service.length) | 0;
  }

  private planOf(isNew: boolean): Plan {
    const plan = { ...buildPlan(this.scenario, isNew) };
    return Object.defineProperty(plan, 'maxStateEntries', { get: () => this.maxStateEntries });
  }
}

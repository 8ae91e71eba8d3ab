import { unseal } from '../../../shared/codec/envelope.js';
import { Engine } from '../../../shared/engine/engine.js';
import { mergeLogs } from '../../../shared/engine/sources.js';
import type { ControlHead } from '../../../shared/engine/storage/layout.js';
import type { GuardRow, StoreRow } from '../../../shared/ports/store.js';
import type { Plan } from '../../../shared/query/plan.js';
import { FileLog } from '../../../shared/sources/files/file-log.js';
import { MemoryStore } from '../../../shared/testing/memory-store.js';
import type { Dice } from '../dice.js';
import { Faults } from '../faults.js';
import { isExpected, MAX_SKEW_MS, Process } from '../process.js';
import { START_MS } from '../queries.js';
import { Scheduler } from '../scheduler.js';
import { SimulatedSink } from '../sink.js';
import type { Service } from '../world.js';
import { buildPlan } from './build.js';
import type { Scenario } from './draw.js';
import { Senders } from './senders.js';

/** The table, and the last head that was committed in each of its spaces. */
class Store extends MemoryStore {
  readonly heads = new Map<string, never>();
  /** Some generation has set an event aside. */
  hadLetters = false;

  override async commit(space: string, guard: GuardRow, rows: readonly StoreRow[]): Promise<string | undefined> {
    const etag = await super.commit(space, guard, rows);
    if (!etag || guard.key !== 'head') return etag;
    const { value } = unseal(guard.data, space).meta;
    this.heads.set(space, value);
    this.hadLetters ||= value.counts?.late + value.counts?.rejected > 0 || value.letters > 0;
    return etag;
  }

  get control(): ControlHead | undefined {
    return this.heads.get('q|control');
  }

  /** Of the current generation. */
  headOf(part: string) {
    return this.heads.get(`q|${this.control?.stateId}|${this.control?.generation}|${part}`);
  }
}

/** All that one run of a graph consists of. */
export class World {
  readonly scheduler = new Scheduler(START_MS);
  readonly store = new Store();
  readonly sink = new SimulatedSink(this);
  readonly faults: Faults;
  readonly senders: Senders;
  readonly downUntilMs = new Map<Service, number>();
  plan: Plan;
  fingerprint = 0;
  hostWaitMs = 0;
  latencyMs: number;
  hostStopsMs = Infinity;
  /** The resets that have begun, and whose calls have not returned. One whose process died may still land. */
  resetting = 0;
  /** A replay has left some rows as they were. */
  hadPartialReplay = false;
  private readonly instances: (Instance | undefined)[] = [];

  constructor(
    readonly dice: Dice,
    readonly scenario: Scenario,
  ) {
    this.faults = new Faults(dice, { ...scenario, watermark: true });
    const { faults } = this;
    // These make an event fall behind the watermark, and then the batches decide how much of it counts.
    const lateness = [
      'event behind the delay',
      'reported end trails',
      'partition added',
      'dead letters retried',
    ] as const;
    if (scenario.isLenient) faults.disable(...lateness);
    if (scenario.isLenient && scenario.closesWhenQuiet) faults.disable('skewed clock');
    // After retention no replay could tell which rows a dead letter is in.
    if (scenario.theme === 'replays' && dice.chance(0.6)) {
      faults.disable(
        ...lateness,
        'invalid element',
        'code throws in Log',
        ...(scenario.closesWhenQuiet ? ['skewed clock'] : []),
      );
    } else {
      faults.disable('retention takes events');
    }
    this.latencyMs = scenario.latencyMs;
    this.plan = buildPlan(scenario, false);
    this.senders = new Senders(this);
  }

  anyInstance(): Instance {
    const place = this.dice.between(0, this.scenario.instances - 1);
    const instance = this.instances[place];
    if (instance && !instance.isDead && !instance.isFrozen) return instance;
    return (this.instances[place] = new Instance(this));
  }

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

class Instance extends Process<World> {
  protected readonly engine: Engine;

  constructor(world: World) {
    super(world);
    const { dice, faults, scheduler, senders, plan } = world;
    const skewMs = faults.fires('skewed clock') ? dice.between(-MAX_SKEW_MS, MAX_SKEW_MS) : 0;
    const ports = {
      store: this.store(),
      sink: world.sink.open((request) => this.write('sink', request)),
      environment: { settings: {} },
      clock: { now: () => scheduler.nowMs + skewMs, sleep: (ms) => scheduler.sleep(ms) },
      random: dice.random,
      hostWaitMs: world.hostWaitMs,
    };
    const source = mergeLogs(plan, ({ name, label, reader, trigger }) => {
      if (trigger) return this.hub(senders.hubs[name]);
      return new FileLog({ ...ports, query: plan.name }, { label, folder: this.folder(senders.folders[name]), reader });
    });
    this.engine = new Engine(plan, { ...ports, source });
  }

  protected mayThrow(error: Error): boolean {
    return isExpected(error) || /kept adding/.test(error.message);
  }
}

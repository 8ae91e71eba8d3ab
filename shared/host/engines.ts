import { setTimeout as sleep } from 'node:timers/promises';
import { STATE_TABLE, TableStore } from '../azure/table-store.js';
import { Engine } from '../engine/engine.js';
import type { Ports } from '../engine/runtime.js';
import { mergeLogs } from '../engine/sources.js';
import type { Clock } from '../ports/clock.js';
import type { Environment, Resource } from '../ports/environment.js';
import { messageOf, QueryError } from '../ports/errors.js';
import type { Plan, Query } from '../query/plan.js';
import { stripSecrets } from './secrets.js';
import { checkNoLoop, checkSettings, fitted, hostWaitMs } from './settings.js';

const SYSTEM_CLOCK: Clock = { now: () => Date.now(), sleep: (ms) => sleep(ms) };

/** All that these queries need to run on Azure. */
export function resourcesOf(queries: readonly Query[]): Resource[] {
  return [STATE_TABLE, ...queries.flatMap((query) => query.plan.resources)];
}

/** The engines of a process: one for each query, so that its trigger, timer and routes share its caches. */
export class Engines {
  private readonly opened = new Map<Plan, Engine>();
  private readonly store: TableStore;

  constructor(readonly environment: Environment) {
    this.store = new TableStore(environment);
  }

  /** Does no I/O. Throws if a setting is missing. */
  of(query: Query): Engine {
    const engine = this.opened.get(query.plan) ?? this.open(query);
    this.opened.set(query.plan, engine);
    return engine;
  }

  /** Why `of` would throw, if it would. */
  faultOf(query: Query): string | undefined {
    try {
      return void this.of(query);
    } catch (error) {
      return messageOf(error);
    }
  }

  /** For a query that cannot run: it reaches the stored state, so that the status and the dead letters can be read. */
  unconnected({ plan }: Query, fault: string): Engine {
    const refuse = (): never => {
      throw new QueryError(fault);
    };
    const refuseLater = (): Promise<never> => Promise.resolve().then(refuse);
    const source = {
      topology: refuseLater,
      extent: refuseLater,
      locate: refuseLater,
      read: refuse,
      close: () => Promise.resolve(),
    };
    return new Engine(plan, { ...this.commonPorts(), source, sink: { write: refuseLater, read: refuseLater } });
  }

  /** Closes connections. Nothing is lost without it. */
  async close(): Promise<void> {
    const engines = [...this.opened.values()];
    this.opened.clear();
    const ends = engines.flatMap(({ ports }) => [ports.source, ports.sink]);
    await Promise.allSettled(ends.map(async (end) => end.close?.()));
  }

  private open(query: Query): Engine {
    const { environment } = this;
    const plan = fitted(query.plan, environment);
    checkSettings(resourcesOf([query]), environment);
    checkNoLoop(plan.name, plan.resources, environment);
    const ports = this.commonPorts();
    return new Engine(plan, {
      ...ports,
      source: mergeLogs(plan, (source) => source.open({ ...ports, query: plan.name })),
      sink: plan.sink.open(environment),
    });
  }

  private commonPorts(): Omit<Ports, 'source' | 'sink'> {
    const { environment, store } = this;
    const redact = (text: string): string => stripSecrets(text, environment);
    return {
      environment,
      store,
      clock: SYSTEM_CLOCK,
      random: Math.random,
      redact,
      hostWaitMs: hostWaitMs(environment),
    };
  }
}

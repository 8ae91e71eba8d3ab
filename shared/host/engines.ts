import { setTimeout as sleep } from 'node:timers/promises';
import { STATE_TABLE, TableStore } from '../azure/table-store.js';
import { Engine } from '../engine/engine.js';
import { mergeLogs } from '../engine/sources.js';
import type { Clock } from '../ports/clock.js';
import type { Environment, Resource } from '../ports/environment.js';
import type { Plan, Query } from '../query/plan.js';
import { stripSecrets } from './secrets.js';
import { checkNoLoop, checkSettings } from './settings.js';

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

  /** Closes connections. Nothing is lost without it. */
  async close(): Promise<void> {
    const engines = [...this.opened.values()];
    this.opened.clear();
    const ends = engines.flatMap(({ ports }) => [ports.source, ports.sink]);
    await Promise.allSettled(ends.map(async (end) => end.close?.()));
  }

  private open(query: Query): Engine {
    const { environment, store } = this;
    const { plan } = query;
    checkSettings(resourcesOf([query]), environment);
    checkNoLoop(plan.name, plan.resources, environment);
    const context = { environment, store, clock: SYSTEM_CLOCK, random: Math.random };
    return new Engine(plan, {
      ...context,
      source: mergeLogs(plan, (source) => source.open({ ...context, query: plan.name })),
      sink: plan.sink.open(environment),
      redact: (text) => stripSecrets(text, environment),
    });
  }
}

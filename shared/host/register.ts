import { app, type EventHubFunctionOptions, type InvocationContext } from '@azure/functions';
import { createRequire } from 'node:module';
import { fromTrigger } from '../azure/hub-events.js';
import type { Engine } from '../engine/engine.js';
import { messageOf } from '../ports/errors.js';
import type { Observer } from '../ports/progress.js';
import type { NamedSource, Query } from '../query/plan.js';
import { batchLine, statusLine } from '../status/log-lines.js';
import { Monitor } from '../status/monitor.js';
import { measureBatch, measureStatus } from '../status/telemetry.js';
import { Engines, resourcesOf } from './engines.js';
import { addHttpFunctions } from './http-functions.js';
import { addToRegistry, registeredQueries } from './registry.js';
import { stripSecrets, withoutSecrets } from './secrets.js';
import { checkSettings, maxRetries, statedRetentionMs } from './settings.js';
import { Ticker, tickPeriod } from './ticker.js';

/** A query's name has no underscore, so its function cannot clash with this one. */
const TIMER_FUNCTION = 'tidemark_tick';

/** When retries run out the host skips the batch. While they last, the backlog stays in the hub. */
const BACKOFF = {
  strategy: 'exponentialBackoff',
  minimumInterval: { seconds: 1 },
  maximumInterval: { seconds: 15 },
} as const;

const environment = { settings: process.env };
const engines = new Engines(environment);
const monitors = new WeakMap<Engine, Monitor>();

/**
 * Adds queries to the Function app: an Event Hub trigger for each hub that one reads, named after it, and for all of them one timer
 * and the status routes. Outside a Functions host it only checks their names, so a test or `tidemark run` can import
 * the same file.
 */
export function register(...queries: Query[]): void {
  const isFirst = registeredQueries().length === 0 && queries.length > 0;
  addToRegistry(queries);
  if (!isInHost()) return;
  if (isFirst) addAppFunctions();
  for (const query of queries) for (const source of query.plan.sources) addTrigger(query, source);
}

/** What an app has once, however many queries it has. */
function addAppFunctions(): void {
  // The hook runs once every file is loaded, so one message names what all the queries miss.
  app.hook.appStart(() => {
    checkSettings(resourcesOf(registeredQueries()), environment);
    // Throws for a bad value, which would otherwise show only at the first tick.
    statedRetentionMs(environment);
  });
  app.hook.appTerminate(() => engines.close());
  addTimer();
  addHttpFunctions(() => registeredQueries().map(monitorOf), environment);
}

function addTrigger(query: Query, source: NamedSource): void {
  const trigger = source.trigger?.(query.name);
  if (!trigger) return;
  // The typings lack `dataType`. Without it the host parses bodies, and one that is not JSON fails its whole batch.
  const options: EventHubFunctionOptions & { dataType: 'binary' } = {
    connection: trigger.connection,
    eventHubName: trigger.hub,
    consumerGroup: trigger.consumerGroup,
    cardinality: 'many',
    dataType: 'binary',
    retry: { ...BACKOFF, maxRetryCount: maxRetries(environment) },
    handler: (bodies, context) =>
      hidingSecrets(async () => {
        const { partition, events } = fromTrigger(bodies, context.triggerMetadata);
        await engines.of(query).process(
          source.prefix + partition,
          events,
          observerOf(() => context),
        );
      }),
  };
  app.eventHub(functionName(query, source), options);
}

/** With several sources it is `QUERY__HUB`. A function's name has at most 128 letters, digits, hyphens and underscores. */
function functionName({ name, plan: { sources } }: Query, source: NamedSource): string {
  if (sources.length === 1) return name;
  const shortOf = (each: NamedSource): string =>
    each.name
      .replace(/[^\w-]/g, '_')
      .slice(0, 80)
      .toLowerCase();
  const isClear = sources.every((each) => each === source || shortOf(each) !== shortOf(source));
  return `${name}__${shortOf(source)}${isClear ? '' : `_${sources.indexOf(source)}`}`;
}

function addTimer(): void {
  const period = tickPeriod(environment);
  const ticker = new Ticker(period.ms);
  // A tick can outlast its invocation, whose context must then no longer be logged to.
  let current: InvocationContext | undefined;
  const observer = observerOf(() => current ?? console);
  app.timer(TIMER_FUNCTION, {
    schedule: period.schedule,
    // The monitor would write a blob on every tick, to make up for missed ones that the next tick covers anyway.
    useMonitor: false,
    handler: (_timer, context) =>
      hidingSecrets(async () => {
        current = context;
        const ticks = registeredQueries().map((query) => [query.name, () => engines.of(query).tick(observer)] as const);
        try {
          await ticker.run(new Map(ticks));
        } finally {
          // Also for a query whose tick failed or still runs, since that is what the alerts are for.
          await Promise.all(registeredQueries().map((query) => reportStatus(query, context)));
          current = undefined;
        }
      }),
  });
}

async function reportStatus(query: Query, context: InvocationContext): Promise<void> {
  try {
    await monitorOf(query).record((report) => {
      context.log(statusLine(report));
      measureStatus(report.status);
    });
  } catch (error) {
    context.warn(`The history of query "${query.name}" misses a tick: ${stripSecrets(messageOf(error), environment)}`);
  }
}

function monitorOf(query: Query): Monitor {
  const engine = engines.of(query);
  const monitor =
    monitors.get(engine) ?? new Monitor(engine, tickPeriod(environment).ms, statedRetentionMs(environment));
  monitors.set(engine, monitor);
  return monitor;
}

function observerOf(log: () => Pick<InvocationContext, 'log' | 'warn'>): Observer {
  return {
    progress: (progress) => {
      log().log(batchLine(progress));
      measureBatch(progress);
    },
    warn: (message) => log().warn(stripSecrets(message, environment)),
  };
}

async function hidingSecrets(work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    throw withoutSecrets(error, environment);
  }
}

/** The library makes the same test, but warns on the console when it fails. Only a host's worker has this module. */
function isInHost(): boolean {
  try {
    createRequire(import.meta.url)('@azure/functions-core');
    return true;
  } catch {
    return false;
  }
}

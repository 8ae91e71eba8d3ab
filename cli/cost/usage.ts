import { DEFAULT_TICK_SECONDS } from '../../shared/host/ticker.js';
import { triggerKey } from '../../shared/host/triggers.js';
import type { Plan } from '../../shared/query/plan.js';
import { groupBy } from '../../shared/tasks/group-by.js';
import type { Prices } from './prices.js';
import { type Load, rowRate, type RowRate } from './rows.js';
import { capacityFor, type HubTraffic, type Sizing, TEMPLATE_SIZING } from './sizing.js';
import { standInFor } from './stand-in.js';
import { measureTraffic, type Traffic } from './traffic.js';

/** Flex Consumption gives an instance a core for each 2 GB. */
const MB_PER_CORE = 2048;

export interface QueryLoad extends Load {
  readonly plan: Plan;
  /** Rows a second, where a running app has counted them. */
  readonly rows?: number;
}

export interface QueryUsage {
  readonly plan: Plan;
  readonly load: Load;
  readonly traffic: Traffic;
  readonly rows: RowRate;
}

export interface TriggerUsage {
  readonly hub: string;
  readonly queries: readonly string[];
  readonly rate: number;
  readonly batchesPerMinute: number;
  /** The instances that its events would keep busy all the time. */
  readonly busyInstances: number;
}

/** What an app uses, apart from what that costs. */
export interface Usage {
  readonly sizing: Sizing;
  readonly queries: readonly QueryUsage[];
  readonly triggers: readonly TriggerUsage[];
  readonly hubs: HubTraffic;
}

export async function usageOf(loads: readonly QueryLoad[], stated: Partial<Sizing>, prices: Prices): Promise<Usage> {
  const reads = loads.flatMap((load) =>
    load.plan.sources.flatMap((source) => {
      const trigger = source.trigger?.(load.plan.name);
      return trigger ? [{ ...load, trigger }] : [];
    }),
  );
  const rateOf = (some: readonly Load[]): number => Math.max(0, ...some.map(({ rate }) => rate));
  const byHub = [...groupBy(reads, ({ trigger }) => triggerKey({ ...trigger, consumerGroup: '' })).values()];
  const byTrigger = [...groupBy(reads, ({ trigger }) => triggerKey(trigger)).values()];
  const written = loads.filter(({ plan }) => plan.sink.resources.some(({ kind }) => kind === 'outputHub'));
  const hubs = {
    eventsIn: sum(byHub, rateOf) + sum(written, (load) => totalOf(rowsOf(load, 1))),
    eventsOut: sum(byTrigger, rateOf),
  };
  const sizing = { ...TEMPLATE_SIZING, ...capacityFor(hubs, rateOf(reads)), ...stated };

  const queries: QueryUsage[] = [];
  const measured = new Map<string, Traffic>();
  for (const load of loads) {
    const { plan, keys } = load;
    // Files are read by the timer, in a batch for each tick.
    const rate = plan.sources.some((source) => source.trigger !== undefined) ? load.rate : 0;
    const standIn = standInFor(plan);
    const likeness = JSON.stringify([rate, standIn.sources.length, standIn.shards, standIn.mode, standIn.triggerMs]);
    const traffic = measured.get(likeness) ?? (await measureTraffic(standIn, { rate, keys }, sizing));
    measured.set(likeness, traffic);
    const batchSeconds = traffic.batches > 0 ? 60 / traffic.batches : DEFAULT_TICK_SECONDS;
    queries.push({ plan, load, traffic, rows: rowsOf(load, batchSeconds) });
  }

  const triggers = byTrigger.map((sharers): TriggerUsage => {
    const { traffic, plan } = queries.find((each) => each.plan === sharers[0].plan)!;
    const cpuUs = prices.eventCpuUs + prices.queryCpuUs * sharers.length;
    return {
      hub: sharers[0].trigger.hub,
      queries: sharers.map((each) => each.plan.name),
      rate: rateOf(sharers),
      batchesPerMinute: traffic.batches / plan.sources.length,
      busyInstances: (rateOf(sharers) * cpuUs) / 1e6 / (sizing.instanceMemoryMB / MB_PER_CORE),
    };
  });
  return { sizing, queries, triggers, hubs };
}

/** A running app counts rows, and does not tell new ones from replaced ones. */
function rowsOf(load: QueryLoad, batchSeconds: number): RowRate {
  const everySeconds = Math.max(load.plan.triggerMs / 1000, batchSeconds);
  if (load.rows === undefined) return rowRate(load.plan, load, everySeconds);
  return load.plan.mode === 'append' ? { inserts: load.rows, replaces: 0 } : { inserts: 0, replaces: load.rows };
}

export function totalOf({ inserts, replaces }: RowRate): number {
  return inserts + replaces;
}

export function sum<Item>(items: readonly Item[], amountOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}

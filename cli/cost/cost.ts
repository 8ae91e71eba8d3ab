import type { Plan } from '../../shared/query/plan.js';
import type { HistoryPoint } from '../../shared/status/samples.js';
import { counted } from '../../shared/status/words.js';
import { Client, type ClientOptions } from '../control/client.js';
import { CommandError } from '../errors.js';
import { loadQueries } from '../run/load-query.js';
import { formatTable, printable } from '../table.js';
import { largestLine, warningsOn } from './advice.js';
import { type Bill, billOf, OWN_LINES } from './bill.js';
import { type Prices, readPrices, unitOf } from './prices.js';
import { statedSizing } from './sizing.js';
import { type QueryLoad, sum, totalOf, type Usage, usageOf } from './usage.js';

export interface CostOptions extends ClientOptions {
  readonly rate?: number;
  readonly keys: number;
  readonly query?: string;
  readonly wait?: number;
  readonly memory?: string;
  readonly prices?: string;
}

export async function cost(file: string, options: CostOptions): Promise<void> {
  const { rate, keys, wait, memory } = options;
  const prices = readPrices(options.prices);
  const sizing = {
    ...statedSizing(process.cwd()),
    ...(wait !== undefined && { maxWaitSeconds: wait }),
    ...(memory !== undefined && { instanceMemoryMB: Number(memory) }),
  };
  const loads: QueryLoad[] = [];
  for (const { plan } of await loadQueries(file, options.query)) {
    loads.push({ plan, keys, ...(rate === undefined ? await countedLoad(plan, options) : { rate }) });
  }
  const usage = await usageOf(loads, sizing, prices);
  const bill = billOf(usage, prices);
  process.stdout.write(`${options.json ? JSON.stringify(bill, null, 2) : describe(usage, bill, prices)}\n`);
  for (const warning of warningsOn(usage, prices)) process.stderr.write(`warning: ${printable(warning)}\n`);
}

/** The means over the running app's history, in which each point's rates cover the time since the one before. */
async function countedLoad(plan: Plan, options: ClientOptions): Promise<{ rate: number; rows: number | undefined }> {
  const { points } = await new Client(options)
    .get<{ points: HistoryPoint[] }>(['queries', plan.name, 'history'])
    .catch((error: Error) => {
      throw new CommandError(`With no --rate, the rates come from the running app. ${error.message}`);
    });
  const meanOf = (figure: 'eventsPerSecond' | 'rowsPerSecond'): number | undefined => {
    const spans = points.flatMap((point, at) => {
      const value = point[figure];
      return at > 0 && typeof value === 'number'
        ? [{ value, ms: Date.parse(point.time) - Date.parse(points[at - 1].time) }]
        : [];
    });
    return spans.length > 0 ? sum(spans, ({ value, ms }) => value * ms) / sum(spans, ({ ms }) => ms) : undefined;
  };
  const events = meanOf('eventsPerSecond');
  if (events === undefined) {
    throw new CommandError(`The app has no history of "${plan.name}" yet. Wait for two ticks, or give --rate.`);
  }
  return { rate: events / plan.sources.length, rows: meanOf('rowsPerSecond') };
}

function describe(usage: Usage, bill: Bill, prices: Prices): string {
  const { sizing } = usage;
  const queries = usage.queries.map(({ plan, load, traffic, rows }) => ({
    query: plan.name,
    'events/s': Math.round(load.rate * plan.sources.length * 10) / 10,
    'batches/min': Math.round(traffic.batches),
    'Table calls/min': Math.round(traffic.tableCalls),
    'rows/min': Math.round(totalOf(rows) * 60),
  }));
  const lines = Object.entries(bill.lines);
  const amounts = [
    ...lines.slice(0, OWN_LINES.length),
    ["Tidemark's own share", bill.own] as const,
    ...lines.slice(OWN_LINES.length),
    ['Total', bill.total] as const,
  ];
  const wait =
    sizing.maxWaitSeconds > 0 ? `batches of up to ${sizing.maxWaitSeconds} s` : 'batches as soon as data comes';
  return [
    `With ${wait}, instances of ${sizing.instanceMemoryMB} MB, ${counted(sizing.partitions, 'partition')} and ${counted(sizing.throughputUnits, 'throughput unit')}:`,
    formatTable(queries),
    ['US dollars a month', ...amounts.map(([name, dollars]) => name.padEnd(22) + dollars.toFixed(2).padStart(10))].join(
      '\n',
    ),
    largestLine(bill, usage),
    'This is an estimate from the prices below. To replace any, give --prices a JSON file of them.',
    formatTable(Object.entries(prices).map(([name, value]) => ({ name, value, unit: unitOf(name) }))),
  ].join('\n\n');
}

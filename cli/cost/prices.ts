import { existsSync } from 'node:fs';
import { readJsonFile } from '../app/json-file.js';
import { CommandError } from '../errors.js';

/** Each has its default and its unit. Dollars are US dollars. */
const STATED = {
  gbSecond: [0.000026, 'dollars for a GB-second of Functions'],
  executions: [0.4, 'dollars for a million executions'],
  tableCalls: [0.00036, 'dollars for 10,000 Table storage calls'],
  checkpoints: [0.0044, "dollars for 10,000 writes of a blob's metadata"],
  blobWrites: [0.054, 'dollars for 10,000 writes or listings of blobs'],
  logGb: [2.3, 'dollars for a GB of logs'],
  alert: [1.5, 'dollars a month for an alert'],
  throughputUnitHour: [0.03, 'dollars for an hour of a throughput unit'],
  events: [0.03, 'dollars for a million events'],
  requestUnits: [0.25, 'dollars for a million RU of serverless Cosmos DB'],
  autoscaleHour: [0.012, 'dollars for an hour of 100 RU/s with autoscale'],
  insertRu: [6, 'RU to write a new row'],
  replaceRu: [12, 'RU to replace a row'],
  batchWaitMs: [100, 'ms that a batch waits for storage and the sink'],
  eventCpuUs: [50, 'µs of CPU for the host and the worker to pass on an event'],
  queryCpuUs: [15, 'µs of CPU for each event in each query, with its commits and rows'],
} as const;

/** The prices, and the few quantities that cannot be counted outside Azure. */
export type Prices = Readonly<Record<keyof typeof STATED, number>>;

const DEFAULT_PRICES = Object.fromEntries(Object.entries(STATED).map(([name, [value]]) => [name, value])) as Prices;

export function unitOf(name: string): string {
  return STATED[name as keyof Prices][1];
}

/** The defaults, with those that a JSON file replaces. */
export function readPrices(file: string | undefined): Prices {
  if (file === undefined) return DEFAULT_PRICES;
  if (!existsSync(file)) throw new CommandError(`There is no file of prices ${file}.`);
  const given = readJsonFile(file) ?? {};
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(STATED, name)) {
      throw new CommandError(`${file}: ${JSON.stringify(name)} is no price. Use ${Object.keys(STATED).join(', ')}.`);
    }
    if (typeof value !== 'number' || value < 0) {
      throw new CommandError(`${file}: ${name} is ${JSON.stringify(value)}. Use a number, in ${unitOf(name)}.`);
    }
  }
  return { ...DEFAULT_PRICES, ...given };
}

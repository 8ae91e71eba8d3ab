import { PARAMETER_FILE, readParameters } from '../deploy/parameter-file.js';
import { CommandError } from '../errors.js';
import { HostOptions } from '../runner/host-options.js';

/** What the template's parameters and host.json say of a deployment. */
export interface Sizing {
  readonly maxWaitSeconds: number;
  readonly instanceMemoryMB: number;
  readonly batchSize: number;
  readonly partitions: number;
  readonly throughputUnits: number;
  /** 0 is serverless. */
  readonly cosmosMaxThroughput: number;
}

/** A test holds these against infra/main.bicep and host.json. */
export const TEMPLATE_SIZING: Sizing = {
  maxWaitSeconds: 10,
  instanceMemoryMB: 512,
  batchSize: 2000,
  partitions: 4,
  throughputUnits: 1,
  cosmosMaxThroughput: 0,
};

/** What a throughput unit takes in and gives out in a second, for events of up to 1 KB. */
export const UNIT_EVENTS_IN = 1000;
const UNIT_EVENTS_OUT = 4096;
export const MAX_THROUGHPUT_UNITS = 40;
const MAX_PARTITIONS = 32;
const HEADROOM = 1.2;

/** Events a second through the namespace. */
export interface HubTraffic {
  readonly eventsIn: number;
  readonly eventsOut: number;
}

export function unitsFor({ eventsIn, eventsOut }: HubTraffic): number {
  return Math.max(eventsIn / UNIT_EVENTS_IN, eventsOut / UNIT_EVENTS_OUT);
}

/** The least capacity that takes the traffic with a fifth to spare. `rate` is that of the busiest hub. */
export function capacityFor(traffic: HubTraffic, rate: number): Pick<Sizing, 'partitions' | 'throughputUnits'> {
  const partitions = 2 ** Math.ceil(Math.log2((rate * HEADROOM) / UNIT_EVENTS_IN));
  return {
    partitions: Math.min(MAX_PARTITIONS, Math.max(TEMPLATE_SIZING.partitions, partitions)),
    throughputUnits: Math.min(MAX_THROUGHPUT_UNITS, Math.max(1, Math.ceil(unitsFor(traffic) * HEADROOM))),
  };
}

/** What the project in `directory` states itself. */
export function statedSizing(directory: string): Partial<Sizing> {
  const parameters = readParameters(directory);
  const options = new HostOptions(directory, parameters.settings?.value ?? {});
  const { partitions, throughputUnits } = parameters.capacity?.value ?? {};
  const stated = Object.entries({
    maxWaitSeconds: parameters.maxWaitSeconds?.value,
    instanceMemoryMB: parameters.instanceMemoryMB?.value,
    cosmosMaxThroughput: parameters.cosmosMaxThroughput?.value,
    partitions,
    throughputUnits,
    batchSize: options.count('extensions:eventHubs:maxEventBatchSize', TEMPLATE_SIZING.batchSize),
  }).filter(([, value]) => value !== undefined);
  for (const [name, value] of stated) {
    const least = name === 'maxWaitSeconds' || name === 'cosmosMaxThroughput' ? 0 : 1;
    if (!Number.isInteger(value) || (value as number) < least) {
      throw new CommandError(
        `${PARAMETER_FILE}: ${name} is ${JSON.stringify(value)}. Use a whole number from ${least} up.`,
      );
    }
  }
  return Object.fromEntries(stated);
}

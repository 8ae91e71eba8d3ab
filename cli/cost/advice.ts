import { counted } from '../../shared/status/words.js';
import { groupBy } from '../../shared/tasks/group-by.js';
import { type Bill, containersOf, instancesOf, type LineName } from './bill.js';
import type { Prices } from './prices.js';
import { MAX_THROUGHPUT_UNITS, UNIT_EVENTS_IN, unitsFor } from './sizing.js';
import type { Usage } from './usage.js';

const SERVERLESS_RU = 5000;
const WRITE_LESS = "Give writeTo() a longer trigger interval, or use longer windows or mode 'append'.";
const whole = (amount: number): string => Math.round(amount).toLocaleString('en-US');

export function largestLine({ lines }: Bill, usage: Usage): string {
  const [[name]] = Object.entries(lines).sort(([, a], [, b]) => b - a);
  return `The largest line is ${name}. ${remedyFor(name as LineName, usage)}`;
}

function remedyFor(line: LineName, { sizing, triggers }: Usage): string {
  if (line === 'Cosmos DB') return `It goes by the rows that are written. ${WRITE_LESS}`;
  if (line === 'Event Hubs') return 'Send several readings in one event, as a JSON array. They then count as one.';
  if (line === 'Alerts') return 'Take those that you do not need out of infra/modules/alerts.bicep.';
  if (line === 'Logs') return 'Raise TIDEMARK_TICK_SECONDS, since each tick logs a line for each query.';
  if (groupBy(triggers, ({ hub }) => hub.toLowerCase()).size < triggers.length) {
    return 'Give the queries of a hub the same consumerGroup on their source, and they share one trigger.';
  }
  if (triggers.some(({ busyInstances }) => busyInstances > 0.5)) {
    return 'Most of it is the CPU that each event takes. Send several readings in one event, as a JSON array.';
  }
  if (sizing.maxWaitSeconds < 30) return 'It goes by the number of batches. Raise the parameter maxWaitSeconds.';
  return 'It goes by the number of batches and the size of an instance. Use fewer partitions, or smaller instances.';
}

/** Where the load would outrun a service, and what the bill leaves out. */
export function warningsOn({ sizing, queries, triggers, hubs }: Usage, prices: Prices): string[] {
  const warnings: string[] = [];
  const ruLimit = sizing.cosmosMaxThroughput || SERVERLESS_RU;
  for (const { name, ruPerSecond } of containersOf(queries, prices).filter((each) => each.ruPerSecond > ruLimit)) {
    warnings.push(
      `The Cosmos DB container "${name}" would need ${whole(ruPerSecond)} RU/s and takes ${whole(ruLimit)}, so its ` +
        `rows would fall ever further behind. ${WRITE_LESS} Or raise the parameter cosmosMaxThroughput.`,
    );
  }
  if (unitsFor(hubs) > sizing.throughputUnits) {
    const units = Math.ceil(unitsFor(hubs));
    warnings.push(
      `The hubs would need ${counted(units, 'throughput unit')} and have ${sizing.throughputUnits}. ` +
        (units > MAX_THROUGHPUT_UNITS
          ? 'Use a Premium namespace.'
          : 'Raise throughputUnits in the parameter capacity.'),
    );
  }
  for (const trigger of triggers) {
    if (trigger.rate > sizing.partitions * UNIT_EVENTS_IN) {
      warnings.push(
        `The hub "${trigger.hub}" has ${counted(sizing.partitions, 'partition')}, and each takes about ` +
          `${whole(UNIT_EVENTS_IN)} events a second. Make it with more.`,
      );
    }
    if (instancesOf(trigger) > 1) {
      warnings.push(
        `The trigger of ${trigger.queries.join(', ')} would need ${instancesOf(trigger)} instances. The scaler adds ` +
          'them only while events pile up, so rows would come later. A larger instanceMemoryMB has more CPU.',
      );
    }
  }
  for (const { plan } of queries) {
    const isPriced = plan.sink.resources.some(({ kind }) => kind === 'cosmosContainer' || kind === 'outputHub');
    const files = plan.sources.filter((source) => !source.trigger).map(({ label }) => `the reading of ${label}`);
    const left = [...files, ...(isPriced || plan.sink.resources.length === 0 ? [] : [plan.sink.label])];
    if (left.length > 0) warnings.push(`For "${plan.name}", the bill leaves out ${left.join(' and ')}.`);
  }
  return warnings;
}

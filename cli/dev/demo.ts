import { setTimeout as sleep } from 'node:timers/promises';
import { BlobServiceClient } from '@azure/storage-blob';
import { counted } from '../../shared/status/words.js';
import type { AppDescription } from '../app/inspect.js';
import type { Settings } from '../app/settings.js';
import { CommandError } from '../errors.js';
import { CHECKPOINT_CONTAINER } from '../runner/checkpoints.js';
import { reading, simulateDevices } from '../send/devices.js';
import { LOOPBACK } from '../stack/loopback.js';
import type { Stack } from '../stack/stack.js';
import { explainMisfits } from './misfits.js';
import { triggerHubs } from './needs.js';
import { Results } from './results.js';
import { readSamples } from './samples.js';

export const DEMO_SETTINGS = {
  // A line for each batch would bury the rows.
  AzureFunctionsJobHost__logging__logLevel__Function: 'Warning',
  // A trigger interval saves money in Azure, and here would only make the rows stand still.
  TIDEMARK_MAX_TRIGGER_SECONDS: '0',
};

const DEVICES = 3;
/** The local Cosmos DB server's queries slow down badly beyond 10,000 rows. */
const FEED_SECONDS = 3600;
const NEWEST_ROWS = 6;
const ONCE_TIMEOUT_MS = 90_000;

const START_SECONDS = Date.UTC(2024, 0, 1) / 1000;
const FIXED_INPUT = [
  reading(START_SECONDS + 1, 'd1', 95),
  reading(START_SECONDS + 2, 'd2', 70),
  reading(START_SECONDS + 3, 'd1', 98),
  reading(START_SECONDS + 6, 'd1', 98),
  reading(START_SECONDS + 7, 'd2', 72),
  // Hours later, to close the windows above for a query in append mode.
  reading(START_SECONDS + 2 * 3600, 'd1', 90),
];

/** Feeds the app its samples and thermostat readings, and shows what it writes to Cosmos DB. */
export class Demo {
  private readonly triggers: ReturnType<typeof triggerHubs>;
  private readonly samples: ReadonlyMap<string, readonly string[]>;
  /** The hub that gets the thermostats' readings. One that has samples gets none. */
  private readonly hub: string | undefined;
  private readonly unfed: readonly string[];
  private readonly results: Results;

  constructor(
    directory: string,
    private readonly stack: Stack,
    app: AppDescription,
    private readonly settings: Settings,
  ) {
    this.triggers = triggerHubs(app, settings);
    const hubs = [...new Set(this.triggers.map(({ name }) => name))];
    this.samples = readSamples(directory, hubs);
    const usual = hubs.includes('telemetry') ? 'telemetry' : hubs[0];
    this.hub = this.samples.has(usual) ? undefined : usual;
    const isFed = (name: string): boolean => name === this.hub || this.samples.has(name);
    this.unfed = hubs.filter((name) => !isFed(name));
    this.results = new Results(stack, app, hubs.filter(isFed));
    if (this.results.queries.length === 0) {
      throw new CommandError('--demo and --once need a query that reads an event hub and writes to Cosmos DB.');
    }
  }

  async run(signal: AbortSignal, dashboard: string | undefined): Promise<void> {
    this.sendSamples();
    if (this.hub) console.log(`Feeding the hub "${this.hub}" with ${DEVICES} simulated thermostats.`);
    const devices = simulateDevices({ devices: DEVICES, rate: DEVICES, count: DEVICES * FEED_SECONDS }, signal);
    let shown = '';
    let dueMs = 0;
    for await (const events of devices) {
      if (this.hub) for (const { body } of events) this.stack.hubs.get(this.hub).enqueue([body]);
      if (Date.now() < dueMs) continue;
      const tables = await this.results.format(NEWEST_ROWS);
      const misfits = tables === '' ? await this.misfits(dashboard) : undefined;
      // Feeding on would bury the user's own events among dead letters.
      if (misfits) return console.warn(`${misfits}\nThe thermostats have stopped. The app runs on.`);
      if (tables === shown) continue;
      shown = tables;
      dueMs = Date.now() + 3000;
      console.log(dashboard ? `${tables}\nDashboard: ${dashboard}` : tables);
    }
    if (!signal.aborted) console.log('The demo has stopped after an hour. The app runs on.');
  }

  async runOnce(signal: AbortSignal, dashboard: string | undefined): Promise<void> {
    this.sendSamples();
    if (this.hub) {
      this.stack.hubs.get(this.hub).enqueue(FIXED_INPUT, { partitionId: '0' });
      console.log(`Sent ${FIXED_INPUT.length} readings to the hub "${this.hub}":\n${FIXED_INPUT.join('\n')}`);
    }
    const deadlineMs = Date.now() + ONCE_TIMEOUT_MS;
    const pause = async (ms: number, problem: string): Promise<void> => {
      if (Date.now() > deadlineMs)
        throw new CommandError(`${problem} in ${ONCE_TIMEOUT_MS / 1000} s. See the output above.`);
      await sleep(ms, undefined, { signal });
    };

    while (!(await this.isInputRead())) await pause(100, 'The app did not read the input');
    // What a trigger leaves undone the timer does, so the rows are final once a tick has changed nothing.
    const tickMs = Number(this.settings.TIDEMARK_TICK_SECONDS) * 1000;
    for (let before = ''; ; await pause(tickMs + 1000, 'No row reached Cosmos DB')) {
      const tables = await this.results.format(1000);
      const misfits = tables === '' ? await this.misfits(dashboard) : undefined;
      if (misfits) throw new CommandError(misfits);
      if (tables !== '' && tables === before) return console.log(tables);
      before = tables;
    }
  }

  /** The events take turns over the partitions, since an empty one would hold the watermark back for a minute. */
  private sendSamples(): void {
    for (const [hub, events] of this.samples) {
      for (const body of events) this.stack.hubs.get(hub).enqueue([body]);
      console.log(`Sent ${counted(events.length, 'event')} from samples/${hub}.jsonl to the hub "${hub}".`);
    }
    for (const hub of this.unfed) {
      console.log(`The hub "${hub}" gets no events. Put some in samples/${hub}.jsonl, or use \`tidemark send\`.`);
    }
  }

  private async misfits(dashboard: string | undefined): Promise<string | undefined> {
    return this.hub && dashboard && (await explainMisfits(dashboard, this.results.queries));
  }

  private async isInputRead(): Promise<boolean> {
    const storage = BlobServiceClient.fromConnectionString(this.stack.settings.AzureWebJobsStorage);
    const container = storage.getContainerClient(CHECKPOINT_CONTAINER);
    if (!(await container.exists())) return false;
    const checkpoints = new Map<string, number>();
    for await (const { name, metadata } of container.listBlobsFlat({ prefix: LOOPBACK, includeMetadata: true })) {
      checkpoints.set(name.slice(name.indexOf('/') + 1), Number(metadata?.sequencenumber));
    }
    return this.triggers.every(({ name, consumerGroups: [group] }) =>
      this.stack.hubs.get(name).partitions.every(({ id, last }) => {
        return (checkpoints.get(`${name}/${group}/checkpoint/${id}`.toLowerCase()) ?? -1) >= last.sequenceNumber;
      }),
    );
  }
}

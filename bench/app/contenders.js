// A Function app with one of three functions on the same hub. It tells its parent process how far it has come.
import { CosmosClient } from '@azure/cosmos';
import { TableClient } from '@azure/data-tables';
import { app } from '@azure/functions';
import { register } from 'tidemark';
import { benchQuery } from '../workload.js';

const { CONTENDER, MODE, AzureWebJobsStorage, CosmosConnection } = process.env;
// Sampled, since the peak that the system reports starts at that of the parent process.
let peakMB = 0;
const samplePeak = () => (peakMB = Math.max(peakMB, Math.round(process.memoryUsage.rss() / 2 ** 20)));
setInterval(samplePeak, 50);
const tell = (message) => {
  const { user, system } = process.cpuUsage();
  process.send({ ...message, atMs: Date.now(), cpuUs: user + system, peakMB: samplePeak() });
};
let position = 0;

app.hook.preInvocation(({ invocationContext }) => {
  if (invocationContext.functionName === 'bench') tell({ began: true });
});

app.hook.postInvocation(({ error }) => void (error && tell({ error: error.message })));

function onEvents(handle) {
  app.eventHub('bench', {
    connection: 'EventHubConnection',
    eventHubName: 'bench',
    consumerGroup: 'bench',
    cardinality: 'many',
    dataType: 'binary',
    async handler(bodies) {
      await handle(bodies);
      tell({ position: (position += bodies.length), rowsWritten: bodies.length });
    },
  });
}

/** What people write without Tidemark: a row read and written, and a document upserted, for each event. */
function perEvent() {
  const table = TableClient.fromConnectionString(AzureWebJobsStorage, 'tidemark', { allowInsecureConnection: true });
  const cosmos = new CosmosClient({
    connectionString: CosmosConnection,
    connectionPolicy: { enableEndpointDiscovery: false },
  });
  const container = cosmos.database('tidemark').container('bench');
  return async (bodies) => {
    for (const body of bodies) {
      const { time, device, temp } = JSON.parse(body.toString());
      const rowKey = String(time - (time % 60_000));
      const { n, low, sum, high } = await table.getEntity(device, rowKey).catch((error) => {
        if (error.statusCode !== 404) throw error;
        return { n: 0, low: temp, sum: 0, high: temp };
      });
      const totals = { n: n + 1, low: Math.min(low, temp), sum: sum + temp, high: Math.max(high, temp) };
      await table.upsertEntity({ partitionKey: device, rowKey, ...totals }, 'Replace');
      await container.items.upsert({ id: `${device}-${rowKey}`, ...totals });
    }
  };
}

if (CONTENDER === 'tidemark') register(benchQuery({ mode: MODE, onProgress: tell }));
else onEvents(CONTENDER === 'per-event' ? perEvent() : () => undefined);

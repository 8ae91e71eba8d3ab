// Each SDK takes a few hundred milliseconds to load, so it is imported when a client is first needed.
import type { CosmosClient, CosmosClientOptions } from '@azure/cosmos';
import type { TableClient } from '@azure/data-tables';
import type { EventHubClientOptions, EventHubConsumerClient, EventHubProducerClient } from '@azure/event-hubs';
import type { ContainerClient } from '@azure/storage-blob';
import type { Environment } from '../ports/environment.js';
import { connectionPart, openCredential, resolveConnection } from './connection.js';

/** The SDKs wait seconds before a first retry, though most failures are a kept-alive socket that was closed. */
const RETRY_DELAY_MS = 200;

export interface HubAddress {
  readonly kind: 'eventHub' | 'iotHub';
  readonly connection: string;
  readonly name: string;
}

export async function openTable(environment: Environment, connection: string, table: string): Promise<TableClient> {
  const found = resolveConnection(environment, connection, 'table');
  const { TableClient } = await import('@azure/data-tables');
  const options = { retryOptions: { retryDelayInMs: RETRY_DELAY_MS } };
  if (found.kind === 'identity') {
    return new TableClient(found.endpoint, table, await openCredential(environment, connection), options);
  }
  const allowInsecureConnection = /(?:TableEndpoint|DefaultEndpointsProtocol)=http\b/i.test(found.connectionString);
  return TableClient.fromConnectionString(found.connectionString, table, { ...options, allowInsecureConnection });
}

export async function openBlobContainer(
  environment: Environment,
  connection: string,
  container: string,
): Promise<ContainerClient> {
  const found = resolveConnection(environment, connection, 'blob');
  const { BlobServiceClient } = await import('@azure/storage-blob');
  const options = { retryOptions: { retryDelayInMs: RETRY_DELAY_MS } };
  const service =
    found.kind === 'identity'
      ? new BlobServiceClient(found.endpoint, await openCredential(environment, connection), options)
      : BlobServiceClient.fromConnectionString(found.connectionString, options);
  return service.getContainerClient(container);
}

export async function openCosmos(
  environment: Environment,
  connection: string,
  httpClient?: CosmosClientOptions['httpClient'],
): Promise<CosmosClient> {
  const found = resolveConnection(environment, connection, 'cosmos');
  const { CosmosClient } = await import('@azure/cosmos');
  if (found.kind === 'identity') {
    return new CosmosClient({
      endpoint: found.endpoint,
      aadCredentials: await openCredential(environment, connection),
      httpClient,
    });
  }
  const endpoint = connectionPart(found.connectionString, 'AccountEndpoint');
  return new CosmosClient({
    endpoint,
    key: connectionPart(found.connectionString, 'AccountKey'),
    httpClient,
    // A local server on http advertises an https address that it does not serve.
    connectionPolicy: { enableEndpointDiscovery: !endpoint?.startsWith('http:') },
  });
}

export async function openHubConsumer(
  environment: Environment,
  hub: HubAddress,
  consumerGroup: string,
): Promise<EventHubConsumerClient> {
  const found = resolveConnection(environment, hub.connection, hub.kind);
  const { EventHubConsumerClient } = await import('@azure/event-hubs');
  const options = { retryOptions: { retryDelayInMs: RETRY_DELAY_MS } };
  if (found.kind === 'identity') {
    const credential = await openCredential(environment, hub.connection);
    return new EventHubConsumerClient(consumerGroup, found.endpoint, hub.name, credential, options);
  }
  return new EventHubConsumerClient(
    consumerGroup,
    found.connectionString,
    hubName(found.connectionString, hub),
    options,
  );
}

export async function openHubProducer(
  environment: Environment,
  hub: HubAddress,
  options?: EventHubClientOptions,
): Promise<EventHubProducerClient> {
  const found = resolveConnection(environment, hub.connection, hub.kind);
  const { EventHubProducerClient } = await import('@azure/event-hubs');
  return found.kind === 'identity'
    ? new EventHubProducerClient(found.endpoint, hub.name, await openCredential(environment, hub.connection), options)
    : new EventHubProducerClient(found.connectionString, hubName(found.connectionString, hub), options);
}

/** As in the host, a hub named in the connection string wins. */
function hubName(connectionString: string, hub: HubAddress): string {
  return connectionPart(connectionString, 'EntityPath') ?? hub.name;
}

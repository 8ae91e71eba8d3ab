import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { HubAddress } from '../azure/clients.js';
import { connectionName, EVENT_HUB_CONNECTION, IOT_HUB_CONNECTION } from '../azure/connection.js';
import { HubLog } from '../azure/hub-log.js';
import { checkHubName } from '../azure/names.js';
import { READER_OPTIONS } from '../formats/options.js';
import { createReader, type ReaderOptions } from '../formats/reader.js';
import { QueryError } from '../ports/errors.js';
import type { Source } from '../ports/source.js';
import { checkOptions } from '../query/checks.js';

export type EventHubOptions<Schema extends StandardSchemaV1 = StandardSchemaV1> = ReaderOptions<Schema> & {
  /** The name of the setting that holds the connection string, or the prefix of an identity's settings. */
  readonly connection?: string;
};

/** The events of an event hub. The connection is `EventHubConnection` unless the options name another. */
export function eventHub<Schema extends StandardSchemaV1>(
  name: string,
  options: EventHubOptions<Schema>,
): Source<StandardSchemaV1.InferOutput<Schema>> {
  return hubSource('eventHub', name, EVENT_HUB_CONNECTION, options);
}

/**
 * The messages at an IoT hub's built-in endpoint, with each sender's device id. The setting `IotHubConnection`, unless
 * the options name another, holds the Event Hub-compatible connection string.
 */
export function iotHub<Schema extends StandardSchemaV1>(
  name: string,
  options: EventHubOptions<Schema>,
): Source<StandardSchemaV1.InferOutput<Schema>> {
  return hubSource('iotHub', name, IOT_HUB_CONNECTION, options);
}

function hubSource<Schema extends StandardSchemaV1>(
  kind: HubAddress['kind'],
  name: string,
  defaultConnection: string,
  options: EventHubOptions<Schema>,
): Source<StandardSchemaV1.InferOutput<Schema>> {
  checkHubName(name, `${kind}()`);
  if (!options?.schema) throw new QueryError(`${kind}('${name}') needs a schema: ${kind}('${name}', { schema }).`);
  const { connection: given, ...readerOptions } = checkOptions(`${kind}()`, options, [...READER_OPTIONS, 'connection']);
  const hub = { kind, name, connection: connectionName(given, defaultConnection, `${kind}('${name}')`) };
  return {
    label: `${kind}(${name})`,
    reader: createReader(readerOptions),
    trigger: (query) => ({ connection: hub.connection, hub: name, consumerGroup: query }),
    resources: (query) => [{ ...hub, consumerGroups: [query, repairGroup(query)] }],
    open: ({ environment, query }) => new HubLog(environment, hub, repairGroup(query)),
  };
}

function repairGroup(query: string): string {
  return `${query}-repair`;
}

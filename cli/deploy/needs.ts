import {
  COSMOS_CONNECTION,
  EVENT_HUB_CONNECTION,
  IOT_HUB_CONNECTION,
  STORAGE_CONNECTION,
} from '../../shared/azure/connection.js';
import { STATE_TABLE } from '../../shared/azure/table-store.js';
import type { Resource } from '../../shared/ports/environment.js';
import type { AppDescription } from '../app/inspect.js';
import { CommandError } from '../errors.js';

export type Queries = AppDescription['queries'];

/** The template's parameter `needs`, as infra/types.bicep declares it. */
export interface Needs {
  readonly version: 1;
  readonly queries: readonly string[];
  readonly hubs: readonly { readonly name: string; readonly consumerGroups: readonly string[] }[];
  /** Absent when there are none, so that earlier parameter files and copies of the template stay valid. */
  readonly outputHubs?: readonly string[];
  readonly iotHubConsumerGroups: readonly string[];
  readonly cosmosContainers: readonly CosmosContainer[];
  readonly blobContainers: readonly string[];
  readonly tables: readonly { readonly name: string; readonly access: 'read' | 'write' }[];
  readonly settings: readonly string[];
}

interface CosmosContainer {
  readonly database: string;
  readonly name: string;
  readonly partitionKeyPath: string;
  readonly expires: boolean;
}

type Service = Exclude<Resource, { kind: 'setting' }>;

/** The connection that the template makes for each kind of resource. */
const CONNECTIONS: Readonly<Record<Service['kind'], string>> = {
  eventHub: EVENT_HUB_CONNECTION,
  outputHub: EVENT_HUB_CONNECTION,
  iotHub: IOT_HUB_CONNECTION,
  cosmosContainer: COSMOS_CONNECTION,
  blobContainer: STORAGE_CONNECTION,
  table: STORAGE_CONNECTION,
};

/** Merges what the queries declare. The result is sorted, so that reordering code changes nothing. */
export function needsOf(queries: Queries): Needs {
  if (queries.length === 0) throw new CommandError('The app has no query. Pass each one to register().');
  const resources = [STATE_TABLE, ...queries.flatMap((query) => query.resources)];
  const ofKind = <Kind extends Service['kind']>(kind: Kind): (Service & { kind: Kind })[] =>
    resources.filter((resource): resource is Service & { kind: Kind } => resource.kind === kind && isMade(resource));
  const groupsOf = (hubs: readonly { consumerGroups: readonly string[] }[]): string[] =>
    distinct(hubs.flatMap((hub) => hub.consumerGroups));
  const outputHubs = distinct(ofKind('outputHub').map((hub) => hub.name.toLowerCase()));

  return {
    version: 1,
    queries: distinct(queries.map((query) => query.name)),
    hubs: gather(ofKind('eventHub'), (hub) => hub.name.toLowerCase()).map((uses) => ({
      name: uses[0].name.toLowerCase(),
      consumerGroups: groupsOf(uses),
    })),
    ...(outputHubs.length > 0 && { outputHubs }),
    iotHubConsumerGroups: groupsOf(ofKind('iotHub')),
    cosmosContainers: gather(ofKind('cosmosContainer'), ({ database, name }) => `${database}/${name}`).map(mergeUses),
    blobContainers: distinct(ofKind('blobContainer').map((container) => container.name)),
    tables: gather(ofKind('table'), (table) => table.name.toLowerCase()).map((uses) => ({
      name: uses[0].name.toLowerCase(),
      access: uses.some((use) => use.access === 'write') ? 'write' : 'read',
    })),
    settings: distinct(resources.filter((resource) => !isMade(resource)).map(settingOf)),
  };
}

/** Whether the template makes the resource. For any other, the user gives its setting. */
export function isMade(resource: Resource): boolean {
  return resource.kind !== 'setting' && resource.connection === CONNECTIONS[resource.kind];
}

export function settingOf(resource: Resource): string {
  return resource.kind === 'setting' ? resource.name : resource.connection;
}

function mergeUses(uses: readonly CosmosContainer[]): CosmosContainer {
  const [{ database, name, partitionKeyPath }] = uses;
  const paths = distinct(uses.map((use) => use.partitionKeyPath));
  if (paths.length > 1) {
    throw new CommandError(
      `Queries write to the container "${name}" with the partition keys ${paths.join(' and ')}, and a container has ` +
        'only one. Give them the same key, or a container each.',
    );
  }
  return { database, name, partitionKeyPath, expires: uses.some((use) => use.expires) };
}

function gather<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[][] {
  return distinct(items.map(keyOf)).map((key) => items.filter((item) => keyOf(item) === key));
}

function distinct(names: readonly string[]): string[] {
  return [...new Set(names)].sort();
}

import type { Container, ContainerDefinition, CosmosClient, OperationInput, SqlQuerySpec } from '@azure/cosmos';
import { openCosmos } from '../../azure/clients.js';
import { resolveConnection } from '../../azure/connection.js';
import { CALL_LIMIT_MS, callService, statusOf } from '../../azure/service-call.js';
import type { Environment, Resource } from '../../ports/environment.js';
import { QueryError } from '../../ports/errors.js';
import { lazy, type Lazy } from '../../tasks/lazy.js';
import { bulkHttpClient } from './bulk-http.js';
import type { Document } from './documents.js';

export type ContainerResource = Extract<Resource, { kind: 'cosmosContainer' }>;

export const MAX_BULK_OPERATIONS = 100;

/** What became of one operation of a bulk request. */
export interface Outcome {
  readonly statusCode: number;
  readonly subStatusCode?: number;
  readonly eTag?: string;
  readonly resourceBody?: Document;
  readonly retryAfterMilliseconds?: number;
}

/** A container that was checked against what the query expects of it. */
export class CosmosContainer {
  readonly title: string;
  private readonly opened: Lazy<{ client: CosmosClient; container: Container }>;

  constructor(
    private readonly environment: Environment,
    private readonly resource: ContainerResource,
  ) {
    this.title = `Cosmos DB container "${resource.database}/${resource.name}"`;
    this.opened = lazy(async () => {
      const client = await openCosmos(environment, resource.connection, await bulkHttpClient());
      try {
        return { client, container: await this.open(client) };
      } catch (error) {
        client.dispose();
        throw error;
      }
    });
  }

  /** Not atomic. An operation that was not run may have no outcome. */
  bulk(operations: OperationInput[]): Promise<readonly (Outcome | undefined)[]> {
    // Its successor, `executeBulkOperations`, sleeps for a second before it looks for results, with no option to change
    // that (SDK 4.9.3 to 4.10.1). A read and then a write would take two seconds.
    return this.call(async (container, abortSignal) => {
      return (await container.items.bulk(operations, { continueOnError: true }, { abortSignal })) as Outcome[];
    });
  }

  query(spec: SqlQuerySpec): Promise<Document[]> {
    return this.call(async (container, abortSignal) => {
      return (await container.items.query<Document>(spec, { abortSignal }).fetchAll()).resources;
    });
  }

  async close(): Promise<void> {
    (await this.opened.take())?.client.dispose();
  }

  private async call<Result>(work: (container: Container, signal: AbortSignal) => Promise<Result>): Promise<Result> {
    try {
      // The SDK alone waits out throttling for 30 seconds, and its error then says more than a timeout does.
      const limitMs = 1.5 * CALL_LIMIT_MS;
      return await callService(
        this.title,
        async (signal) => work((await this.opened.get()).container, signal),
        limitMs,
      );
    } catch (error) {
      // A client keeps its map of partitions for ever, even when loading it failed.
      void this.close();
      throw error;
    }
  }

  private async open(client: CosmosClient): Promise<Container> {
    const { database, name, partitionKeyPath, expires } = this.resource;
    const container = client.database(database).container(name);
    const definition = await container.read().then(
      (response) => response.resource,
      (error: unknown) => {
        if (statusOf(error) === 404) return this.create(client);
        throw error;
      },
    );
    const paths = definition?.partitionKey?.paths.join(', ');
    if (paths !== partitionKeyPath) {
      throw new QueryError(
        `${this.title} has the partition key ${paths}, but the query writes by ${partitionKeyPath}. Set the option ` +
          'partitionKey of cosmos() to match, or use another container.',
      );
    }
    if (expires && typeof definition?.defaultTtl !== 'number') {
      throw new QueryError(`${this.title} would ignore the ttl. Set its time to live to "On (no default)".`);
    }
    return container;
  }

  private async create(client: CosmosClient): Promise<ContainerDefinition | undefined> {
    const { connection, database, name, partitionKeyPath, expires } = this.resource;
    if (resolveConnection(this.environment, connection, 'cosmos').kind === 'identity') {
      throw new QueryError(
        `${this.title} does not exist, and an identity cannot create it. Deploy the Bicep template again, or create ` +
          `it with the partition key ${partitionKeyPath}.`,
      );
    }
    const unlessCreated = (error: unknown): void => {
      if (statusOf(error) !== 409) throw error;
    };
    const partitionKey = { paths: [partitionKeyPath], version: 2 };
    await client.databases.create({ id: database }).catch(unlessCreated);
    await client
      .database(database)
      .containers.create({ id: name, partitionKey, defaultTtl: expires ? -1 : undefined })
      .catch(unlessCreated);
    return (await client.database(database).container(name).read()).resource;
  }
}

import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

const RANGES = { PartitionKeyRanges: [{ id: '0', minInclusive: '', maxExclusive: 'FF', parents: [] }] };
const ACCOUNT = { id: 'a', writableLocations: [], readableLocations: [] };
const CONTAINER = { id: 'c', _rid: 'AAAAAAAAAAA=', partitionKey: { paths: ['/id'], kind: 'Hash', version: 2 } };

/** A container in memory that charges request units as Cosmos DB does. */
export class Documents {
  readonly title = 'container';
  readonly stored = new Map();
  /** The process dies at the request that would take this below 0. */
  operationsLeft = Infinity;
  unitsLeft = Infinity;
  retryAfterMs = 5;
  private writes = 0;

  async bulk(operations) {
    if ((this.operationsLeft -= operations.length) < 0) throw new Error('killed');
    return operations.map((operation) => this.run(operation));
  }

  rows() {
    return [...this.stored.values()].filter((document) => !document._removed);
  }

  private run({ operationType, resourceBody, id = resourceBody.id, partitionKey, ifMatch }) {
    if (this.unitsLeft <= 0) return { statusCode: 429, retryAfterMilliseconds: this.retryAfterMs };
    this.unitsLeft--;
    const key = `${partitionKey} ${id}`;
    const stored = this.stored.get(key);
    if (operationType !== 'Create' && !stored) return { statusCode: 404 };
    if (operationType === 'Read') return { statusCode: 200, resourceBody: stored };
    if (stored && stored._etag !== ifMatch) return { statusCode: operationType === 'Create' ? 409 : 412 };
    this.unitsLeft -= stored ? 11 : 5;
    const eTag = String(++this.writes);
    this.stored.set(key, { ...resourceBody, _etag: eTag });
    return { statusCode: stored ? 200 : 201, eTag };
  }
}

/**
 * Serves a container over HTTP. A request that finds no units left is answered 429 as a whole. A "second" passes, and
 * brings new units, only once a client that was throttled has waited as long as it was told to.
 */
export async function throttledCosmos(unitsPerSecond: number) {
  const documents = new Documents();
  const counts = { requests: 0, refused: 0, seconds: 1 };
  documents.unitsLeft = unitsPerSecond;
  let refillsMs: number | undefined;
  const server = createServer(async (request, response) => {
    const body = await text(request);
    const send = (status, result, headers = {}) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(result));
    if (!request.headers['x-ms-cosmos-is-batch-request']) {
      return send(200, request.url.endsWith('pkranges') ? RANGES : request.url === '/' ? ACCOUNT : CONTAINER);
    }
    counts.requests++;
    if (refillsMs !== undefined && performance.now() >= refillsMs) {
      [documents.unitsLeft, refillsMs] = [unitsPerSecond, undefined];
      counts.seconds++;
    }
    const isRefused = documents.unitsLeft <= 0;
    const outcomes = isRefused ? undefined : await documents.bulk(JSON.parse(body));
    // Timers can fire a millisecond early.
    if (documents.unitsLeft <= 0) refillsMs ??= performance.now() + documents.retryAfterMs - 2;
    if (outcomes) return send(207, outcomes);
    counts.refused++;
    send(429, { code: '429', message: 'Request rate is large.' }, { 'x-ms-retry-after-ms': documents.retryAfterMs });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const CosmosConnection = `AccountEndpoint=http://127.0.0.1:${server.address().port}/;AccountKey=${btoa('test')}`;
  return { documents, counts, environment: { settings: { CosmosConnection } } };
}

import type { OutputBatch, ResultRow, SinkWriter } from '../../shared/ports/sink.js';
import { toRow } from '../../shared/sinks/cosmos/documents.js';
import { CosmosWriter } from '../../shared/sinks/cosmos/writer.js';
import { RecordingSink } from '../../shared/testing/recording-sink.js';
import { INJECTED } from './faults.js';
import { REFUSED_DEVICE } from './queries.js';
import type { World } from './world.js';

/** The batches in which a replay removes earlier rows are numbered from here, under the previous generation. */
export const REMOVALS_FROM = 2 ** 40;

const LAYOUT = { id: undefined, partitionKey: 'id', ttlSeconds: undefined };

/** A Cosmos DB container under the product's own writer, or a receiver of whole tables. It checks every write. */
export class SimulatedSink {
  /** The rows that a later generation wrote over. */
  readonly replaced: { before: ResultRow; after: ResultRow; generation: number }[] = [];
  private readonly documents = new Map();
  private readonly receivers = new Map<number, RecordingSink>();
  private readonly batches = new Map<string, string>();
  private writes = 0;

  constructor(private readonly world: World) {}

  /** `call` takes one request from an instance to the service. */
  open(call: <Result>(request: () => Result) => Promise<Awaited<Result>>): SinkWriter {
    const container = { title: 'container', bulk: (operations) => call(() => this.bulk(operations)) };
    const cosmos = new CosmosWriter(container, LAYOUT, 'cosmos');
    return {
      write: (batch) => {
        this.checkRepeat(batch);
        if (!this.world.scenario.wholeTables) return cosmos.write(batch);
        return call(() => this.receiver(batch.id.generation).write(batch, false));
      },
    };
  }

  /** The rows that were last written by some of the generations. A whole table takes the place of all earlier ones. */
  rows(isWanted: (generation: number) => boolean): ResultRow[] {
    const { generation } = this.world.store.control!;
    if (this.world.scenario.wholeTables) return isWanted(generation) ? this.receiver(generation).rows() : [];
    const documents = [...this.documents.values()];
    return documents.filter((each) => isWanted(each._tidemark.generation) && !each._removed).map(toRow);
  }

  private receiver(generation: number): RecordingSink {
    if (!this.receivers.has(generation)) this.receivers.set(generation, new RecordingSink());
    return this.receivers.get(generation)!;
  }

  private bulk(operations) {
    return operations.map((operation, at) => {
      if (at > 0 && this.world.faults.fires('delete or bulk write stops halfway')) throw INJECTED;
      const { operationType, partitionKey: id, ifMatch, resourceBody } = operation;
      const stored = this.documents.get(id);
      if (operationType !== 'Create' && !stored) return { statusCode: 404 };
      if (operationType === 'Read') return { statusCode: 200, resourceBody: stored };
      if (stored && stored._etag !== ifMatch) return { statusCode: operationType === 'Create' ? 409 : 412 };
      if (resourceBody.device === REFUSED_DEVICE) return { statusCode: 413 };
      if (stored) this.checkReplacement(stored, resourceBody);
      const eTag = String(++this.writes);
      this.documents.set(id, { ...resourceBody, _etag: eTag });
      return { statusCode: stored ? 200 : 201, eTag };
    });
  }

  private checkReplacement(before, after): void {
    const generations = after._tidemark.generation - before._tidemark.generation;
    if (generations > 0 && !before._removed && !after._removed) {
      this.replaced.push({ before: toRow(before), after: toRow(after), generation: after._tidemark.generation });
    }
    if (generations > 0) return;
    const isRemoval = after._removed && after._tidemark.number >= REMOVALS_FROM;
    if (generations < 0 || after._tidemark.number < before._tidemark.number || after.n < before.n) {
      this.fail(`A row went backwards, from ${show(before)} to ${show(after)}`);
    } else if (this.world.scenario.mode === 'append' && !isRemoval && show(toRow(before)) !== show(toRow(after))) {
      this.fail(`An append row changed, from ${show(before)} to ${show(after)}`);
    }
  }

  /** However a batch is cut, each of its places always has the same change, and each change the same place. */
  private checkRepeat({ id, part, changes, ...rest }: OutputBatch): void {
    const name = `Batch ${id.generation} ${id.shard} ${id.number}`;
    if (part && this.world.scenario.wholeTables) this.fail(`${name} is a whole table, and came in parts`);
    this.checkSame(name, rest);
    if (!part) this.checkSame(`${name}'s length`, changes.length);
    changes.forEach((change, index) => {
      const at = (part?.from ?? 0) + index;
      this.checkSame(`${name}'s change ${at}`, change);
      this.checkSame(`${name}'s place for row ${change.id}`, at);
    });
  }

  private checkSame(what: string, value: unknown): void {
    const text = show(value);
    const first = this.batches.get(what) ?? text;
    if (first !== text) this.fail(`${what} came as ${first} and as ${text}`);
    this.batches.set(what, text);
  }

  private fail(message: string): void {
    this.world.scheduler.fail(new Error(message));
  }
}

export function show(value: unknown): string {
  return JSON.stringify(value, (field, each) => (field === 'pad' ? each?.length : each));
}

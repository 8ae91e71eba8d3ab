import { setTimeout as sleep } from 'node:timers/promises';
import type { HubAddress } from '../azure/clients.js';
import { BUDGETS } from '../ports/budgets.js';
import type { Environment } from '../ports/environment.js';
import type { Change, OutputBatch, Refusal, SinkWriter, WriteListener } from '../ports/sink.js';
import { inParallel } from '../tasks/concurrency.js';
import { groupBy } from '../tasks/group-by.js';
import { eventOf, partitionOf } from './event-hub-events.js';
import { HubProducer } from './event-hub-producer.js';

/** All partitions of a Standard hub, so that none falls behind the others in a reader's event time. */
const PARTITIONS_AT_ONCE = 32;
/** Waits double this many times, up to the four seconds that the service asks for. */
const DOUBLINGS = 4;
/** Waits in a row, about half a minute, after which the hub still took nothing. The rest is left to a later delivery. */
const MAX_VAIN_WAITS = 11;

/**
 * Picks each row's partition itself. A request can have only one partition key, so leaving that to the service would
 * cost a request for each key, and let one key's later windows overtake another's earlier ones.
 */
export class HubWriter implements SinkWriter {
  private readonly producer: HubProducer;
  /** Halves when the hub is busy, so that some request fits whatever throughput is left, and then creeps up. */
  private requestEvents = Infinity;
  private requestsTaken = 0;

  constructor(
    environment: Environment,
    hub: HubAddress,
    private readonly partitionKey: string | undefined,
  ) {
    this.producer = new HubProducer(environment, hub);
  }

  async write(batch: OutputBatch, listener?: WriteListener): Promise<readonly Refusal[]> {
    if (batch.changes.length === 0) return [];
    const ids = await this.producer.partitionIds();
    const lanes = groupBy(batch.changes, (change) => ids[partitionOf(change, this.partitionKey, ids.length)]);
    const send = ([id, changes]: [string, Change[]]): Promise<Refusal[]> => this.send(batch, id, changes, listener);
    return (await inParallel([...lanes], send, PARTITIONS_AT_ONCE)).flat();
  }

  close(): Promise<void> {
    return this.producer.close();
  }

  /** Sends a partition's changes in their order, one request at a time. */
  private async send(
    batch: OutputBatch,
    partitionId: string,
    changes: Change[],
    listener: WriteListener | undefined,
  ): Promise<Refusal[]> {
    const refusals: Refusal[] = [];
    let vain = { waits: 0, requestsTaken: this.requestsTaken };
    for (let at = 0; at < changes.length;) {
      const most = Math.min(this.requestEvents, BUDGETS.hubRequestEvents);
      const events = changes.slice(at, at + most).map((change) => eventOf(batch, change));
      const { outcome, count } = await this.producer.send(partitionId, events);
      if (outcome === 'taken') {
        at += count;
        this.requestsTaken++;
        this.requestEvents = Math.ceil(this.requestEvents * 1.1);
      } else if (outcome === 'tooLarge' && count === 1) {
        const { id, row, removed } = changes[at];
        if (removed && Object.keys(row).length === 0) throw new Error(`${this.producer.title} takes no event at all.`);
        if (!removed) refusals.push({ id, reason: tooLarge(events[0].body) });
        // A bare removal takes its place, or the reader would go on showing the row's older value.
        if (removed || batch.mode !== 'append') changes[at] = { id, row: {}, removed: true };
        else at++;
      } else {
        this.requestEvents = Math.ceil(count / 2);
        if (outcome === 'tooLarge') continue;
        if (vain.requestsTaken !== this.requestsTaken) vain = { waits: 0, requestsTaken: this.requestsTaken };
        await this.wait(vain.waits++, listener);
      }
    }
    return refusals;
  }

  private async wait(vainWaits: number, listener: WriteListener | undefined): Promise<void> {
    if (vainWaits >= MAX_VAIN_WAITS) {
      throw new Error(`${this.producer.title} is throttling (ServerBusy). Raise the namespace's throughput units.`);
    }
    await listener?.throttled();
    await sleep(BUDGETS.hubWaitMs * 2 ** Math.min(vainWaits, DOUBLINGS));
  }
}

function tooLarge(body: unknown): string {
  return (
    `As an event the row has ${Buffer.byteLength(JSON.stringify(body))} bytes, which is more than the hub takes. ` +
    'Leave out its large fields with select() or map().'
  );
}

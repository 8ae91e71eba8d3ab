import type { EventHubConsumerClient, EventPosition, PartitionProperties } from '@azure/event-hubs';
import type { Environment } from '../ports/environment.js';
import type { Edge, Extent, Position, SourceEvent, SourceLog, Topology } from '../ports/source.js';
import { lazy, type Lazy } from '../tasks/lazy.js';
import { Seats } from '../tasks/seats.js';
import { SharedCall } from '../tasks/shared-call.js';
import { openHubConsumer, type HubAddress } from './clients.js';
import { closeClient, HubLink, IDLE_SECONDS } from './hub-link.js';
import { CALL_LIMIT_MS, callService } from './service-call.js';

const MAX_BATCH_EVENTS = 1000;
/** A consumer group takes five readers on a partition, which the timer, the trigger and the routes must share. */
const MAX_LINKS = 2;
/** No tier of Event Hubs or IoT Hub can be set to keep events for less. */
const LEAST_RETENTION_MS = 3_600_000;

interface Partition {
  readonly seats: Seats;
  readonly properties: SharedCall<PartitionProperties>;
}

/**
 * The `SourceLog` on an event hub. The host evicts other readers of its consumer group, so this needs its own. Any
 * number of queries can share one, within what the hub allows a group in readers and in questions.
 */
export class HubLog implements SourceLog {
  private readonly client: Lazy<EventHubConsumerClient>;
  private readonly service: string;
  private readonly partitions = new Map<string, Partition>();
  private readonly hubProperties = new SharedCall(() =>
    this.ask((client, abortSignal) => client.getEventHubProperties({ abortSignal })),
  );

  constructor(
    private readonly environment: Environment,
    private readonly hub: HubAddress,
    private readonly consumerGroup: string,
    private readonly limitMs = CALL_LIMIT_MS,
  ) {
    this.client = lazy(() => openHubConsumer(environment, hub, consumerGroup));
    this.service = `Event hub "${hub.name}"`;
  }

  async topology(): Promise<Topology> {
    const hub = await this.hubProperties.get();
    return { identity: hub.createdOn.toISOString(), createdMs: hub.createdOn.getTime(), partitions: hub.partitionIds };
  }

  async extent(partition: string): Promise<Extent> {
    return extentOf(await this.properties(partition));
  }

  /** The hub's own first number may name an event that has expired, so the first event is read. */
  async edge(partition: string): Promise<Edge> {
    const reported = await this.properties(partition);
    const { first, end } = extentOf(reported);
    const oldest = first < end ? await this.firstFrom(partition, at(first), reported) : undefined;
    const start = oldest?.sequenceNumber ?? end;
    const goneByMs = oldest?.enqueuedMs ?? reported.lastEnqueuedOnUtc.getTime();
    return { first: start, wholeFrom: start, ...(start > 0 && { goneByMs }) };
  }

  async *read(partition: string, from: Position, end: number): AsyncIterable<readonly SourceEvent[]> {
    if (from.sequenceNumber >= end) return;
    const reported = await this.properties(partition);
    let next = Math.max(from.sequenceNumber, extentOf(reported).first);
    if (next >= end) return;
    // Only an event at the range's end, or the range's expiry, finishes the read.
    for await (const received of this.untilSilent(partition, at(next), Math.min(end - next, MAX_BATCH_EVENTS))) {
      const events = received.filter(({ sequenceNumber }) => sequenceNumber >= next && sequenceNumber < end);
      if (events.length > 0) yield events;
      const last = received.at(-1);
      next = Math.max(next, last ? last.sequenceNumber + 1 : (await this.extent(partition)).first);
      if (next >= end) return;
    }
    if (end > extentOf(reported).end) throw this.silent(partition);
    await this.confirmExpired(partition, reported);
  }

  async locate(partition: string, enqueuedMs: number): Promise<number> {
    const reported = await this.properties(partition);
    const { first, end } = extentOf(reported);
    if (first >= end || reported.lastEnqueuedOnUtc.getTime() < enqueuedMs) return end;
    // A position by time is always exclusive.
    const start = { enqueuedOn: Math.max(Math.ceil(enqueuedMs) - 1, 0) };
    return (await this.firstFrom(partition, start, reported))?.sequenceNumber ?? end;
  }

  async close(): Promise<void> {
    await closeClient(await this.client.take());
  }

  /** Undefined if all that was reported has expired. */
  private async firstFrom(
    partition: string,
    start: EventPosition,
    reported: PartitionProperties,
  ): Promise<SourceEvent | undefined> {
    for await (const events of this.untilSilent(partition, start, 1)) {
      if (events.length > 0) return events[0];
      if ((await this.properties(partition)).isEmpty) return undefined;
    }
    await this.confirmExpired(partition, reported);
    return undefined;
  }

  /**
   * A hub can go on reporting events that have all expired, and then only its silence shows it. One silent reader may
   * just be broken. So this throws unless the last event is old enough to expire, a new connection gets nothing from
   * the partition's very start either, and the hub still answers and has taken no event meanwhile.
   */
  private async confirmExpired(partition: string, reported: PartitionProperties): Promise<void> {
    if (Date.now() - reported.lastEnqueuedOnUtc.getTime() < LEAST_RETENTION_MS) throw this.silent(partition);
    for await (const events of this.untilSilent(partition, at(extentOf(reported).first), 1)) {
      if (events.length > 0) throw this.silent(partition);
    }
    if ((await this.extent(partition)).end !== extentOf(reported).end) throw this.silent(partition);
  }

  /** Ends once an open link has been silent for the time limit. */
  private async *untilSilent(partition: string, start: EventPosition, size: number): AsyncIterable<SourceEvent[]> {
    let silentMs = 0;
    for await (const events of this.receive(partition, start, size)) {
      yield events;
      silentMs = events.length > 0 ? 0 : silentMs + IDLE_SECONDS * 1000;
      if (silentMs >= this.limitMs) return;
    }
    throw this.silent(partition);
  }

  /** Endless batches, which are empty while the hub is silent. Throws when no link to it can be opened. */
  private async *receive(partition: string, start: EventPosition, size: number): AsyncIterable<SourceEvent[]> {
    const link = new HubLink(
      () => openHubConsumer(this.environment, this.hub, this.consumerGroup),
      partition,
      start,
      size,
    );
    const { seats } = this.partition(partition);
    const next = async (): Promise<SourceEvent[]> => {
      await link.open();
      return callService(this.reader(partition), () => link.next(), this.limitMs);
    };
    try {
      // A link that was opened anew after each silence might never get an event, and the partition would pass for expired.
      for (;;) yield await seats.use(link, next, (events) => events.length === 0);
    } finally {
      await link.leave();
      seats.free(link);
    }
  }

  private partition(id: string): Partition {
    const properties = (): Promise<PartitionProperties> =>
      this.ask((client, abortSignal) => client.getPartitionProperties(id, { abortSignal }));
    const partition = this.partitions.get(id) ?? {
      seats: new Seats(MAX_LINKS),
      properties: new SharedCall(properties),
    };
    this.partitions.set(id, partition);
    return partition;
  }

  private reader(partition: string): string {
    return `${this.service}, partition ${partition}, consumer group "${this.consumerGroup}"`;
  }

  private silent(partition: string): Error {
    return new Error(`${this.reader(partition)}: events that it should hold did not arrive`);
  }

  private properties(partition: string): Promise<PartitionProperties> {
    return this.partition(partition).properties.get();
  }

  private async ask<Result>(
    question: (client: EventHubConsumerClient, abortSignal: AbortSignal) => Promise<Result>,
  ): Promise<Result> {
    try {
      return await callService(this.service, async (signal) => question(await this.client.get(), signal), this.limitMs);
    } catch (error) {
      // A connection can die unnoticed while an instance is suspended, so the next call makes a new one.
      void this.close();
      throw error;
    }
  }
}

function at(sequenceNumber: number): EventPosition {
  return { sequenceNumber, isInclusive: true };
}

function extentOf({ isEmpty, beginningSequenceNumber, lastEnqueuedSequenceNumber }: PartitionProperties): Extent {
  const end = lastEnqueuedSequenceNumber + 1;
  return { first: isEmpty ? end : Math.max(beginningSequenceNumber, 0), end };
}

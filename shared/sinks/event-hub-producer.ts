import type { EventData, EventHubProducerClient } from '@azure/event-hubs';
import { type HubAddress, openHubProducer } from '../azure/clients.js';
import { callService } from '../azure/service-call.js';
import { BUDGETS } from '../ports/budgets.js';
import type { Environment } from '../ports/environment.js';
import { type Lazy, lazy } from '../tasks/lazy.js';
import { withTimeLimit } from '../tasks/time-limit.js';

/** `count` of the events went into the request. One that is too large by itself gives `tooLarge` with a count of 1. */
export interface Sent {
  readonly outcome: 'taken' | 'busy' | 'tooLarge';
  readonly count: number;
}

interface Link {
  readonly client: EventHubProducerClient;
  partitionIds?: readonly string[];
}

/** The service's answer, and the SDK's own when the service has given it no credit to send with. */
const BUSY = ['ServerBusyError', 'SenderBusyError'];

/** One connection to a hub, opened on first use and replaced when it fails. */
export class HubProducer {
  readonly title: string;
  private link = this.newLink();

  constructor(
    private readonly environment: Environment,
    private readonly hub: HubAddress,
  ) {
    this.title = `Event hub "${hub.name}"`;
  }

  /** Asked once for a connection, since the service limits such calls. */
  partitionIds(): Promise<readonly string[]> {
    return this.call(async (link, abortSignal) => {
      return (link.partitionIds ??= await link.client.getPartitionIds({ abortSignal }));
    });
  }

  /** Sends as many of the first events as fit in one request, which the hub takes whole or not at all. */
  send(partitionId: string, events: readonly EventData[]): Promise<Sent> {
    return this.call(async ({ client }, abortSignal): Promise<Sent> => {
      let count = events.length;
      try {
        const batch = await client.createBatch({ partitionId, abortSignal });
        for (const event of events) if (!batch.tryAdd(event)) break;
        count = batch.count;
        if (count === 0) return { outcome: 'tooLarge', count: 1 };
        await client.sendBatch(batch, { abortSignal });
        return { outcome: 'taken', count };
      } catch (error) {
        const { code = '' } = error as { code?: string };
        if (BUSY.includes(code)) return { outcome: 'busy', count };
        if (code === 'MessageTooLargeError') return { outcome: 'tooLarge', count };
        throw error;
      }
    });
  }

  async close(): Promise<void> {
    await (await this.link.take())?.client.close();
  }

  /** The SDK goes on waiting for an answer when a connection breaks, so a call gets a second try on a new one. */
  private call<Result>(work: (link: Link, abortSignal: AbortSignal) => Promise<Result>): Promise<Result> {
    const attempt = (abortSignal: AbortSignal): Promise<Result> => this.attempt(work, abortSignal);
    return withTimeLimit(BUDGETS.hubFirstTryMs, attempt).catch(() => callService(this.title, attempt));
  }

  private async attempt<Result>(
    work: (link: Link, abortSignal: AbortSignal) => Promise<Result>,
    abortSignal: AbortSignal,
  ): Promise<Result> {
    const { link } = this;
    const drop = (): void => {
      if (this.link !== link) return;
      // Closing a dead connection waits for an answer too.
      this.close().catch(() => undefined);
      this.link = this.newLink();
    };
    // The SDK does not heed the signal at every step.
    abortSignal.addEventListener('abort', drop);
    try {
      return await work(await link.get(), abortSignal);
    } catch (error) {
      drop();
      throw error;
    }
  }

  private newLink(): Lazy<Link> {
    // The SDK's own retries would hide throttling from the status for minutes.
    const options = { retryOptions: { maxRetries: 0 } };
    return lazy(async () => ({ client: await openHubProducer(this.environment, this.hub, options) }));
  }
}

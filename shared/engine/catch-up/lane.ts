import type { Observer } from '../../ports/progress.js';
import type { SourceEvent } from '../../ports/source.js';
import type { Feed } from '../feed.js';
import type { Horizon } from '../log/advance.js';
import { HeldPieces } from '../log/held.js';
import type { PartitionLog } from '../log/partition-log.js';
import type { LogHead } from '../storage/layout.js';

type Batch = readonly SourceEvent[];

interface Reader {
  readonly batches: AsyncIterator<Batch>;
  readonly end: number;
}

/** Takes one partition's backlog through the feed, a step at a time. */
export class Lane {
  private readonly pieces: HeldPieces;
  private reader: Reader | undefined;
  /** What was read from the source, and may be committed only in part. */
  private batch: Batch = [];

  constructor(
    private readonly feed: Feed,
    private readonly log: PartitionLog,
    private readonly observer: Observer,
    /** Consecutive events that the host has delivered, and which need not be read. */
    private readonly given: Batch = [],
  ) {
    this.pieces = new HeldPieces(log.journal);
  }

  /** Makes at most one commit, on the way to `end`. */
  async step(end: number, horizon: Horizon): Promise<void> {
    const { feed, log, observer, given } = this;
    const { value: head } = await log.head();
    if (head.hold?.isRead) return feed.take(log, observer, () => log.release(this.pieces, horizon));

    const append = (events: Batch, upTo: number): Promise<void> =>
      feed.take(log, observer, () => log.append(events, upTo, horizon));
    const givenFrom = given[0]?.sequenceNumber ?? Infinity;
    if (head.sequenceNumber >= givenFrom && reachesPast(given, head)) return append(given, 0);

    const readEnd = head.sequenceNumber < givenFrom ? Math.min(end, givenFrom) : end;
    while (!reachesPast(this.batch, head)) {
      this.reader ??= this.open(head, readEnd);
      const { batches, end: reached } = this.reader;
      const next = await batches.next();
      if (next.done) {
        this.reader = undefined;
        // What the source no longer has is counted as lost.
        return append([], reached);
      }
      this.batch = next.value;
      if (this.batch.length > 0 && !feed.fetchedFromMs.has(log.partition))
        feed.fetchedFromMs.set(log.partition, this.batch[0].enqueuedMs);
    }
    await append(this.batch, 0);
  }

  async close(): Promise<void> {
    await this.reader?.batches.return?.();
  }

  private open({ sequenceNumber, element }: LogHead, end: number): Reader {
    const batches = this.feed.generation.runtime.source.read(this.log.partition, { sequenceNumber, element }, end);
    return { batches: batches[Symbol.asyncIterator](), end };
  }
}

function reachesPast(batch: Batch, { sequenceNumber, element }: LogHead): boolean {
  const last = batch.at(-1);
  if (last?.sequenceNumber !== sequenceNumber) return last !== undefined && last.sequenceNumber > sequenceNumber;
  return !last.part || last.part.endsFile || last.part.firstElement + last.part.elements.length > element;
}

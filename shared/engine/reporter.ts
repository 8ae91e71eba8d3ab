import type { Counts, Observer } from '../ports/progress.js';
import { formatTime } from '../query/time.js';
import { hasElapsed } from '../tasks/concurrency.js';
import type { Generation } from './generation.js';
import { rejectsNearlyAll } from './log/partition-log.js';
import type { LogHead } from './storage/layout.js';

const WARN_MS = 60_000;
const ODD_TIME_WARN_MS = 3_600_000;

/** Tells the observer of each batch, and warns it of losses. */
export class Reporter {
  private warnedMs = -Infinity;
  private oddTimeMs = -Infinity;

  constructor(private readonly generation: Generation) {}

  report(observer: Observer, partition: string, head: LogHead, counts: Counts, durationMs: number): void {
    const { shards, runtime } = this.generation;
    const query = runtime.plan.name;
    const rowsWritten = shards.reduce((sum, { outbox }) => sum + outbox.written, 0);
    for (const { outbox } of shards) outbox.written = 0;
    observer.progress({
      query,
      partition,
      position: head.sequenceNumber,
      ...counts,
      rowsWritten,
      watermark: formatTime(Math.min(...shards.map((shard) => shard.head.watermarkMs))),
      stateEntries: shards.reduce((sum, shard) => sum + shard.head.entries, 0),
      durationMs,
    });

    if (counts.lost > 0) {
      observer.warn(
        `Query "${query}" lost ${counts.lost} events of partition ${partition}: the source no longer had them when ` +
          'they were to be read. Lengthen its retention, or find out why the query fell behind.',
      );
    }
    const { oddTime } = head;
    if (
      oddTime &&
      !hasElapsed(runtime.clock, oddTime.atMs, WARN_MS) &&
      oddTime.atMs - this.oddTimeMs >= ODD_TIME_WARN_MS
    ) {
      this.oddTimeMs = oddTime.atMs;
      observer.warn(`Query "${query}", partition ${partition}: ${oddTime.message}`);
    }
    if (counts.read > 0 && rejectsNearlyAll(head) && hasElapsed(runtime.clock, this.warnedMs, WARN_MS)) {
      this.warnedMs = runtime.clock.now();
      observer.warn(
        `Query "${query}" is setting aside nearly every event of partition ${partition} as a dead letter. ` +
          `The last one: ${JSON.stringify(head.lastLetter)}`,
      );
    }
  }
}

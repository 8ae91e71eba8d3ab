import type { Inspection } from '../engine/control/inspect.js';
import type { Engine } from '../engine/engine.js';
import { logOf } from '../engine/sources.js';
import type { Extent } from '../ports/source.js';
import { sourceAt } from '../query/plan.js';
import { hasElapsed, inParallel } from '../tasks/concurrency.js';
import { type Backlog, positionOf, type SourceFacts } from './facts.js';

/** While a partition is being read, the last event read stands in for the next, which saves opening a reader. */
const MOVING_MS = 10_000;
const RETENTION_MAX_AGE_MS = 10 * 60_000;
/** The extent of a source with no trigger costs a listing. */
const LISTING_MAX_AGE_MS = 15_000;

/** Asks the source how much is unread. It reads single events, seldom, and never on the host's consumer group. */
export class SourceProbe {
  private readonly kept = new Map<
    string,
    { readonly version: string; readonly atMs: number; readonly value: unknown }
  >();

  constructor(
    private readonly engine: Engine,
    private readonly statedRetentionMs: number | undefined,
  ) {}

  async read(inspection: Inspection): Promise<SourceFacts> {
    const { identity, partitions } = await this.engine.ports.source.topology();
    if (identity !== inspection.control.sourceIdentity) return { identity, backlogs: new Map() };
    const backlogs = await inParallel(partitions, async (partition) => {
      return [partition, await this.backlog(inspection, partition)] as const;
    });
    return { identity, backlogs: new Map(backlogs) };
  }

  private async backlog(inspection: Inspection, partition: string): Promise<Backlog> {
    const { plan, ports } = this.engine;
    const { sourceIdentity } = inspection.control;
    const maxAgeMs = sourceAt(plan, partition).trigger ? 0 : LISTING_MAX_AGE_MS;
    const extent = await this.keep(`extent ${partition}`, sourceIdentity, maxAgeMs, () =>
      ports.source.extent(partition),
    );
    const next = Math.max(positionOf(inspection, partition), extent.first);
    if (next >= extent.end) return extent;

    const head = inspection.logs.find((log) => log.partition === partition)?.head;
    const movingMs = (ports.hostWaitMs ?? 0) + MOVING_MS;
    const isMoving = head && head.counts.read > 0 && !hasElapsed(ports.clock, head.readMs, movingMs);
    const unreadSinceMs = isMoving
      ? head.enqueuedMs
      : await this.keep(`next ${partition}`, `${sourceIdentity} ${next}`, Infinity, () => this.timeOf(partition, next));
    return { ...extent, unreadSinceMs, retainsMs: await this.retention(partition, sourceIdentity, extent) };
  }

  /** Once retention has taken events, the age of the oldest left is a lower bound, which no setting can overstate. */
  private async retention(partition: string, identity: string, { first }: Extent): Promise<number | undefined> {
    if (first === 0) return sourceAt(this.engine.plan, partition).trigger ? this.statedRetentionMs : undefined;
    return this.keep(`retention ${partition}`, identity, RETENTION_MAX_AGE_MS, async () => {
      const enqueuedMs = await this.timeOf(partition, first);
      return enqueuedMs === undefined ? undefined : this.engine.ports.clock.now() - enqueuedMs;
    });
  }

  private async timeOf(partition: string, sequenceNumber: number): Promise<number | undefined> {
    const source = logOf(this.engine.ports.source, partition);
    if (source.enqueuedMsOf) return source.enqueuedMsOf(partition, sequenceNumber);
    for await (const [event] of source.read(partition, { sequenceNumber, element: 0 }, sequenceNumber + 1)) {
      if (event) return event.enqueuedMs;
    }
    return undefined;
  }

  /** Loads again when the value is too old or its version has changed. */
  private async keep<Value>(
    name: string,
    version: string,
    maxAgeMs: number,
    load: () => Promise<Value>,
  ): Promise<Value> {
    const { clock } = this.engine.ports;
    const kept = this.kept.get(name);
    if (kept?.version === version && !hasElapsed(clock, kept.atMs, maxAgeMs)) return kept.value as Value;
    const value = await load();
    this.kept.set(name, { version, atMs: clock.now(), value });
    return value;
  }
}

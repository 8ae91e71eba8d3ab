import { sourceAt } from '../query/plan.js';
import { hasElapsed } from '../tasks/concurrency.js';
import type { ApplyOptions, Shard } from './apply/shard.js';
import type { Ends } from './catch-up/ends.js';
import type { Generation } from './generation.js';
import type { Raiser } from './log/raiser.js';
import type { Turns } from './protocol.js';
import type { LogHead } from './storage/layout.js';

/** A batch that has waited this long is part of a backlog, in which other partitions may be far behind. */
const BACKLOG_AGE_MS = 10_000;
/** While a backlog drains, and with several shards, batches are applied together about this often. */
const COMBINE_MS = 1000;
/**
 * With several shards, a commit writes a row for each and an Apply reads every log. So the waits grow with their numbers,
 * and the rate of calls does not.
 */
const REST_PER_SHARD_MS = 25;
const POLL_MS_PER_PARTITION = 125;
/** A shard takes turns for about this long, and leaves the rest to the next call. */
const APPLY_BUDGET_MS = 120_000;

/** Decides when work is done, which sets cost and delay. No result depends on it. */
export class Pacing {
  constructor(
    private readonly generation: Generation,
    private readonly ends: Ends,
    private readonly raiser: Raiser,
  ) {}

  /** Whether a batch that arrived then should be read in step with the other partitions. */
  isInBacklog(enqueuedMs: number, partitions: number): boolean {
    const { geometry, clock, hostWaitMs } = this.generation.runtime;
    return geometry.closes && partitions > 1 && clock.now() - enqueuedMs > hostWaitMs + BACKLOG_AGE_MS;
  }

  /** Another batch is sure to follow. The source is asked only when this one had waited, as in a backlog. */
  async moreIsComing(partition: string, { sequenceNumber, enqueuedMs, hold }: LogHead): Promise<boolean> {
    const { clock, plan, hostWaitMs } = this.generation.runtime;
    const hasTrigger = sourceAt(plan, partition).trigger !== undefined;
    const hasWaited = clock.now() - enqueuedMs > hostWaitMs + COMBINE_MS;
    // A host that fills batches may hold the next one back for a long time.
    if (hasTrigger && hostWaitMs > 0 && !hasWaited) return false;
    const isBehind = (): boolean => hold !== undefined || sequenceNumber < this.ends.known(partition);
    if (!isBehind() && hasTrigger && hasWaited) await this.ends.ask(partition);
    return isBehind();
  }

  /** A first turn, and more for as long as each leaves work. */
  turns(options: ApplyOptions): Turns {
    const { clock } = this.generation.runtime;
    const beganMs = clock.now();
    return (leftWork) => {
      if (leftWork === undefined) return options;
      return leftWork && !hasElapsed(clock, beganMs, APPLY_BUDGET_MS) ? { ...options, intervalMs: 0 } : undefined;
    };
  }

  /** The same after a batch. If idle partitions then keep the shard from emitting, they are raised and it goes again. */
  turnsAfterBatch(shard: Shard, moreIsComing: boolean): Turns {
    const options = this.applyOptions(shard, moreIsComing);
    let next = this.turns(options);
    let mayRaise = this.generation.runtime.graph.waitsForWatermark;
    return async (leftWork) => {
      const turn = await next(leftWork);
      if (turn || !mayRaise) return turn;
      mayRaise = false;
      if (!(await this.raiser.raiseHolders(shard))) return undefined;
      next = this.turns({ intervalMs: options.intervalMs });
      return next();
    };
  }

  private applyOptions(shard: Shard, moreIsComing: boolean): Required<ApplyOptions> {
    const { plan } = this.generation.runtime;
    const polls = plan.shards > 1;
    const pollMs = polls ? Object.keys(shard.head.cursors).length * POLL_MS_PER_PARTITION : 0;
    return { intervalMs: Math.max(plan.triggerMs, pollMs, polls || moreIsComing ? COMBINE_MS : 0), polls };
  }

  /** Lets the next batch grow, where a commit is costly: other instances race for the shard, or it feeds many shards. */
  async rest(): Promise<void> {
    const { shards, runtime } = this.generation;
    const restMs =
      shards.length === 1
        ? shards[0].restMs * (0.5 + runtime.random() / 2)
        : Math.min(COMBINE_MS, shards.length * REST_PER_SHARD_MS);
    if (restMs > 0) await runtime.clock.sleep(restMs);
  }
}

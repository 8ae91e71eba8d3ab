import { inParallel } from '../tasks/concurrency.js';
import type { ApplyOptions, Shard } from './apply/shard.js';

/**
 * A turn is one commit of a shard. This hears whether the last turn left work, and gives the options of the next, or
 * undefined to stop. No result depends on it.
 */
export type Turns = (leftWork?: boolean) => Promise<ApplyOptions | undefined> | ApplyOptions | undefined;

/**
 * A batch's three writes, in order. The first two are each one transaction under an ETag, and the third is idempotent.
 * So any instance may die at any line, and any other goes on from what is stored.
 */
export async function writeBatch<Logged>(
  log: () => Promise<Logged>,
  stages: readonly (readonly Shard[])[],
  turnsOf: (shard: Shard, logged: Logged) => Turns,
): Promise<Logged> {
  // 1. Log: the partition's new position, the batch's segments and its dead letters.
  // After a crash before it, the events are read again. After it, they are skipped whenever they come again.
  const logged = await log();
  for (const shards of stages) await inParallel(shards, (shard) => applyAndDeliver(shard, turnsOf(shard, logged)));
  return logged;
}

export async function applyAndDeliver(shard: Shard, nextTurn: Turns): Promise<void> {
  for (let options = await nextTurn(); options;) {
    // 2. Apply: the shard's cursors, the delta of its state, its outbox, and its segments for later stages.
    // After a crash before it, the segments are merged again. After it, the cursors are past them.
    const leftWork = await shard.apply(options);

    // 3. Deliver: the outbox goes to the sink, and is then deleted.
    // After a crash in between, the same rows go again under the same batch id, which the sink takes as a no-op.
    await shard.outbox.flush();
    options = await nextTurn(leftWork);
  }
}

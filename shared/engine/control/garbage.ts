import { inParallel } from '../../tasks/concurrency.js';
import { expireLetters } from '../dead-letters/expiry.js';
import type { Generation } from '../generation.js';
import { cursorOf, partitionsIn } from '../storage/heads.js';
import { Journal } from '../storage/journal.js';
import { DEAD, DELTA, RETRYING, segmentKind, SNAPSHOT, upstreamName } from '../storage/layout.js';

/** Deletes what nothing refers to. It goes by heads that are committed, so an old view only deletes less. */
export async function collectGarbage(generation: Generation): Promise<void> {
  const { shards } = generation;
  await inParallel(shards, async ({ journal }) => {
    const { number } = journal.latest.value.snapshot;
    await removeThrough(journal, DELTA, number);
    await removeThrough(journal, SNAPSHOT, number - 1);
    for (const { head, journal: reader } of shards) {
      const cursor = head.upstream?.[upstreamName(journal.shard)];
      if (cursor) await removeThrough(journal, segmentKind(reader.shard), cursor.number);
    }
    await journal.collectChunks(journal.latest, DEAD);
  });
  const partitions = partitionsIn(shards.map(({ head }) => head));
  await inParallel(partitions, async (partition) => {
    const log = generation.log(partition);
    for (const { head, journal } of shards) {
      await removeThrough(log.journal, segmentKind(journal.shard), cursorOf(head, partition).number);
    }
    const logHead = await log.head();
    const appliedByAll = Math.min(...shards.map(({ head }) => cursorOf(head, partition).number));
    if (logHead.value.resolved > 0) await removeThrough(log.journal, RETRYING, appliedByAll);
    await log.journal.collectChunks(logHead, DEAD);
  });
  await expireLetters(generation, partitions);
}

async function removeThrough<Value>(journal: Journal<Value>, kind: string, last: number): Promise<void> {
  await journal.remove(kind, await journal.numbers(kind, last));
}

import { sourceAt } from '../../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import { expireLedger } from '../replay/ledger.js';
import { logOf } from '../sources.js';
import type { Journal } from '../storage/journal.js';
import { DEAD } from '../storage/layout.js';

/** Deletes what is kept only for a replay of events that the source has since dropped, and what a crash left of one. */
export async function tidy(generation: Generation, isCurrent: () => Promise<boolean>): Promise<void> {
  const { control, runtime, shards, timeline } = generation;
  const { source, plan } = runtime;
  const partitions = await generation.partitions();
  const firsts = new Map(
    await inParallel(partitions, async (partition): Promise<[string, number]> => {
      await generation.log(partition).removeReleased();
      // A folder's extent does not show what is gone.
      const edge = sourceAt(plan, partition).trigger ? undefined : await logOf(source, partition).edge?.(partition);
      return [partition, edge?.leastWholeFrom ?? edge?.wholeFrom ?? (await source.extent(partition)).first];
    }),
  );
  // Asked after the source was, since a replay that began earlier may have read what the source has dropped by now.
  if (!(await isCurrent())) return;
  const rangeOf = (partition: string): { origin?: number; readings?: readonly { generation: number }[] } =>
    Object.hasOwn(control.starts, partition)
      ? (control.replay?.ranges[partition] ?? { origin: control.starts[partition] })
      : {};

  await timeline.tidy(
    (partition, number) => {
      const isKnown =
        number >= control.generation || rangeOf(partition).readings?.some((each) => each.generation === number);
      // A later generation may be replaying from further back than this one knows.
      return !isKnown ? Infinity : number > control.generation ? 0 : (firsts.get(partition) ?? 0);
    },
    async (goneMs) => {
      const hasDropped = partitions.some((partition) => firsts.get(partition)! > (rangeOf(partition).origin ?? 0));
      if (!hasDropped && goneMs === MIN_TIME) return;
      const journals = [...shards.map(({ journal }) => journal), ...(control.replay ? [generation.inherited] : [])];
      await inParallel<Journal<unknown>, void>(journals, async (journal) => {
        // With no windows to go by, only a replay of all events can use the ledger.
        await expireLedger(journal, runtime.geometry.windows ? goneMs : MAX_TIME);
        const head = await journal.head();
        if (head) await journal.collectChunks(head, DEAD);
      });
    },
  );
}

import { hasElapsed, inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import { readInheritance } from '../replay/estate.js';
import { Heir, removeReplayRecords } from '../replay/heir.js';
import { logOf } from '../sources.js';
import type { ControlHead } from '../storage/layout.js';
import type { Control } from './control.js';
import { Retirement } from './retirement.js';
import { tidy } from './tidy.js';
import { endWatch } from './watch.js';

/** An old generation is swept for this long, in case a frozen instance wakes and leaves chunks in it. */
const SWEEP_FOR_MS = 3_600_000;
const TIDY_EVERY_MS = 3_600_000;

/** The timer's work once the query itself has been moved on: it ends a replay, and clears away what is past. */
export class Upkeep {
  private tidiedMs = -Infinity;

  constructor(private readonly control: Control) {}

  /** `view` is the control row of this generation, as of a moment ago. */
  async run(generation: Generation, view: ControlHead): Promise<void> {
    const { clock, source, plan } = generation.runtime;
    await endWatch(generation.runtime, this.control, view);
    if (view.retired.length > 0 && !(await this.retire(generation, view))) return;
    await inParallel(source.tidy || plan.sources.length > 1 ? await generation.partitions() : [], async (partition) => {
      await logOf(source, partition).tidy?.(partition, (await generation.log(partition).head()).value.sequenceNumber);
    });
    if (!hasElapsed(clock, this.tidiedMs, TIDY_EVERY_MS)) return;
    await tidy(generation, async () => (await this.control.read())?.generation === generation.id.generation);
    this.tidiedMs = clock.now();
  }

  /** False while the replay still needs the earlier generations. */
  private async retire(generation: Generation, view: ControlHead): Promise<boolean> {
    const { runtime, shards } = generation;
    const retirements = view.retired.map((old) => new Retirement(runtime, view, old));
    for (const retirement of retirements) await retirement.deliver();

    const inheritance = await readInheritance(generation);
    if (inheritance) {
      if (shards.some(({ head }) => head.replays)) return false;
      // The rows go first, so that no event is without both its row and its letter.
      await inParallel(shards, (shard) => shard.outbox.recover());
      if (!(await Heir.inherit(generation, inheritance))) return false;
    }
    if (view.replay) await removeReplayRecords(generation);
    for (const retirement of retirements) await retirement.clear();

    const over = view.retired.filter(({ sinceMs }) => hasElapsed(runtime.clock, sinceMs, SWEEP_FOR_MS));
    if (over.length === 0) return true;
    await this.control.update((current) => {
      const retired = current.retired.filter((old) => !over.some((each) => each.generation === old.generation));
      return retired.length < current.retired.length ? { ...current, retired } : undefined;
    });
    return true;
  }
}

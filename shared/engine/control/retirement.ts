import { StoredDataError } from '../../codec/envelope.js';
import { StateWipedError } from '../../ports/errors.js';
import { MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import { ShardJournal } from '../apply/shard-journal.js';
import { Outbox } from '../deliver/outbox.js';
import { NOTHING_INHERITED } from '../replay/estate.js';
import type { Runtime } from '../runtime.js';
import { firstLogHead, firstShardHead, partitionsIn } from '../storage/heads.js';
import { type Head, Journal } from '../storage/journal.js';
import {
  type ControlHead,
  type InheritedHead,
  inheritedSpace,
  type LogHead,
  logSpace,
  type RetiredGeneration,
} from '../storage/layout.js';

/** An earlier generation, on its way out. */
export class Retirement {
  private readonly shards: readonly ShardJournal[];
  private readonly replays: boolean;

  constructor(
    private readonly runtime: Runtime,
    { stateId }: ControlHead,
    { generation, shards, partitions, replays }: RetiredGeneration,
  ) {
    this.replays = replays === true;
    const id = { query: runtime.plan.name, stateId, generation };
    this.shards = Array.from(
      { length: shards },
      (_, shard) => new ShardJournal(runtime, id, shard, firstShardHead(partitions), true),
    );
  }

  /** Marks every head, for good, so that an instance that still works on this generation can commit no more. */
  async fence(): Promise<Journal<unknown>[]> {
    const { store, random } = this.runtime;
    const heads = await inParallel(this.shards, (journal) => retire(journal, journal.first));
    const logs = partitionsIn(heads).map(
      (each) => new Journal<LogHead>(store, logSpace(this.shards[0].generation, each), random),
    );
    await inParallel(logs, (journal) => retire(journal, Journal.empty(firstLogHead(0, MIN_TIME))));
    if (!this.replays) return logs;
    const inherited = new Journal<InheritedHead>(store, inheritedSpace(this.shards[0].generation), random);
    await retire(inherited, Journal.empty(NOTHING_INHERITED));
    return [...logs, inherited];
  }

  /** Delivers the output that it had committed. Rows that the sink refuses become letters, for the replay to inherit. */
  async deliver(): Promise<void> {
    await this.fence();
    await inParallel(this.shards, async (journal) => {
      try {
        await new Outbox(this.runtime, journal).recover();
      } catch (error) {
        // No later try would get past these, and they may be the very reason for the reset.
        if (!(error instanceof StateWipedError || error instanceof StoredDataError)) throw error;
      }
    });
  }

  /** Deletes all but its heads. */
  async clear(): Promise<void> {
    await inParallel([...(await this.fence()), ...this.shards], (journal) => journal.clear());
  }
}

async function retire<Value extends { readonly retired?: true }>(
  journal: Journal<Value>,
  first: Head<Value>,
): Promise<Value> {
  for (;;) {
    const head = (await journal.headUnlessDamaged()) ?? first;
    if (head.value.retired || (await journal.commit(head, { ...head.value, retired: true }))) return head.value;
  }
}

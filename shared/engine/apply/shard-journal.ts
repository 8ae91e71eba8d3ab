import { RetiredError } from '../errors.js';
import type { Runtime } from '../runtime.js';
import { type Head, Journal, type NewRecord } from '../storage/journal.js';
import { DELTA, type GenerationId, type ShardHead, shardSpace } from '../storage/layout.js';

export interface DeltaMeta {
  /** The same commit wrote an outbox. */
  readonly emits: boolean;
}

export interface Amendment {
  readonly value: ShardHead;
  readonly records?: readonly NewRecord[];
}

/** A shard's journal, and what can be done with it without loading the shard's state. */
export class ShardJournal extends Journal<ShardHead> {
  /** The newest head that this instance has seen. */
  latest: Head<ShardHead>;
  readonly first: Head<ShardHead>;

  constructor(
    { store, random }: Runtime,
    readonly generation: GenerationId,
    readonly shard: number,
    first: ShardHead,
    /** It is opened to deliver what a retired generation left. */
    private readonly isWindingUp = false,
  ) {
    super(store, shardSpace(generation, shard), random);
    this.latest = this.first = Journal.empty(first);
  }

  async refresh(): Promise<Head<ShardHead>> {
    const { latest } = this;
    return this.saw(await this.head(), latest);
  }

  /** Takes note of a head that was read. `before` is `latest` as it was when the read began. */
  saw(stored: Head<ShardHead> | undefined, before: Head<ShardHead>): Head<ShardHead> {
    if (stored ? stored.value.retired && !this.isWindingUp : before.number > 0) throw new RetiredError();
    if (stored && stored.number > this.latest.number) this.latest = stored;
    return stored ?? this.first;
  }

  /** Commits a change that leaves the state as it is. `change` gives undefined when there is nothing left to do. */
  async amend(
    change: (value: ShardHead) => Promise<Amendment | undefined> | Amendment | undefined,
  ): Promise<ShardHead> {
    for (;;) {
      const head = await this.refresh();
      const amendment = await change(head.value);
      if (!amendment) return head.value;
      const delta = { kind: DELTA, meta: { emits: false } satisfies DeltaMeta };
      const committed = await this.commit(head, amendment.value, [delta, ...(amendment.records ?? [])]);
      if (committed) return this.saw(committed, head).value;
    }
  }
}

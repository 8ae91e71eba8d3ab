import { decodeBlocks } from '../../codec/blocks.js';
import { openExecutor } from '../../operators/graph/arrival-order.js';
import type { Executor } from '../../operators/graph/executor.js';
import { State } from '../../operators/state/state.js';
import { missingRecord } from '../errors.js';
import type { Runtime } from '../runtime.js';
import type { Head } from '../storage/journal.js';
import { DELTA, type ShardHead, SNAPSHOT } from '../storage/layout.js';
import type { DeltaMeta, ShardJournal } from './shard-journal.js';

/** A shard's state as of one head. */
export interface Loaded {
  readonly state: State;
  readonly executor: Executor;
  readonly head: Head<ShardHead>;
}

/** This instance's copy of a shard's state. It may be behind, which the next commit then finds out. */
export class Replica {
  private copy: { readonly state: State; readonly executor: Executor; number: number } | undefined;
  /** The head that the copy matches, unless there is reason to think that it is out of date. */
  private head: Head<ShardHead> | undefined;

  constructor(
    private readonly journal: ShardJournal,
    private readonly runtime: Runtime,
    /** Hears of a batch with an outbox that this instance committed, though the commit seemed to fail. */
    private readonly foundOwn: (number: number) => void,
  ) {}

  async load(): Promise<Loaded> {
    if (!this.head || this.head.number < this.journal.latest.number) this.head = await this.catchUp();
    const { state, executor } = this.copy!;
    return { state, executor, head: this.head };
  }

  /** The state's changes are stored now, under this head. */
  committed(head: Head<ShardHead>): void {
    this.copy!.state.commit();
    this.copy!.number = head.number;
    this.head = this.journal.saw(head, head);
  }

  /** Undoes uncommitted changes, and has the next `load` read what others have committed. */
  invalidate(): void {
    this.copy?.state.rollback();
    this.head = undefined;
  }

  drop(): void {
    this.copy = this.head = undefined;
  }

  private async catchUp(): Promise<Head<ShardHead>> {
    this.head = undefined;
    for (let previous = ''; ;) {
      const head = this.copy ? await this.readDeltas() : await this.readSnapshot();
      if (this.copy?.number === head.number) return head;

      // A record that is missing was either committed during the read or collected before it, so read again. Only
      // the same hole under the same head twice means that it is really gone.
      const hole = `${this.copy?.number} ${head.number}`;
      if (this.copy && this.copy.number < head.value.snapshot.number) this.copy = undefined;
      else if (hole === previous) throw missingRecord('state', this.journal.space);
      previous = hole;
    }
  }

  private async readSnapshot(): Promise<Head<ShardHead>> {
    const head = await this.journal.refresh();
    const { number } = head.value.snapshot;
    const body = number === 0 ? new Uint8Array() : await (await this.journal.record(SNAPSHOT, number))?.body();
    if (!body) return head;
    const state = new State();
    const executor = openExecutor(this.runtime.graph, this.runtime.geometry, this.journal.shard, state);
    state.restore(decodeBlocks(body));
    this.copy = { state, executor, number };
    return number === head.number ? head : this.readDeltas();
  }

  private async readDeltas(): Promise<Head<ShardHead>> {
    const copy = this.copy!;
    const { latest } = this.journal;
    for await (const found of this.journal.recordsThenHead<DeltaMeta>(DELTA, copy.number)) {
      if ('value' in found) return this.journal.saw(found, latest);
      const body = found.number === copy.number + 1 ? await found.body() : undefined;
      if (!body) continue;
      copy.state.restore(decodeBlocks(body));
      copy.number++;
      if (found.own && found.meta.emits) this.foundOwn(found.number);
    }
    return this.journal.saw(undefined, latest);
  }
}

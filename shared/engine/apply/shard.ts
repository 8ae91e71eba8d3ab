import { hasElapsed, Queue } from '../../tasks/concurrency.js';
import { Outbox } from '../deliver/outbox.js';
import { missingRecord, StateLimitError } from '../errors.js';
import type { Runtime } from '../runtime.js';
import { feedersOf, isClosing, isEndingReplay } from '../storage/heads.js';
import type { Journal } from '../storage/journal.js';
import { type ControlHead, type ShardHead, upstreamName, upstreamShard } from '../storage/layout.js';
import { computeBatch } from './batch.js';
import { Inbox } from './inbox.js';
import { chooseSegments, type Chosen } from './merge-order.js';
import { type Loaded, Replica } from './replica.js';
import type { ShardJournal } from './shard-journal.js';

export interface ApplyOptions {
  /** Does nothing if the shard was applied less than this long ago. */
  readonly intervalMs: number;
  /** Also looks in the logs of partitions that this instance has heard nothing from. */
  readonly polls?: boolean;
}

export interface ShardSetting {
  readonly control: ControlHead;
  /** The source's partitions, as of a moment ago. */
  partitions(): Promise<readonly string[]>;
  journalOf(partition: string): Journal<unknown>;
  /** Those of earlier stages that feed it. */
  readonly upstream: readonly ShardJournal[];
}

const LEAST_REST_MS = 10;
const MOST_REST_MS = 2000;
/**
 * The loser of a race tries again soon, and rests only after it has won. Otherwise the same few instances would always
 * win.
 */
const MOST_RETRY_MS = 200;
/** A copy of the state that no turn has used for this long, beyond the trigger interval, is not worth its memory. */
const KEEP_STATE_MS = 300_000;
const NO_SEGMENTS: Chosen = { segments: new Map(), leavesSome: true };

/** Apply: merges the partitions' segments into one shard's state, a numbered batch at a time. */
export class Shard {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  /** How long to leave the shard to other instances after a batch. It grows with each lost race and fades with wins. */
  restMs = 0;
  private readonly replica: Replica;
  private readonly queue = new Queue();
  /** When the copy of the state was last used, while there is one. */
  private usedMs: number | undefined;

  constructor(
    private readonly runtime: Runtime,
    readonly journal: ShardJournal,
    private readonly setting: ShardSetting,
  ) {
    this.inbox = new Inbox(journal.shard, (feeder) => {
      return setting.upstream.find(({ shard }) => shard === upstreamShard(feeder)) ?? setting.journalOf(feeder);
    });
    this.outbox = new Outbox(runtime, journal);
    this.replica = new Replica(journal, runtime, (number) => this.outbox.expect(number));
  }

  /** As this instance last saw it. */
  get head(): ShardHead {
    return this.journal.latest.value;
  }

  /** Takes one turn over what is known to be logged, if there is anything to do. True if that leaves work. */
  apply(options: ApplyOptions): Promise<boolean> {
    return this.queue.run(() => this.merge(options));
  }

  /** Frees the state's memory. The next batch loads it again. */
  unload(): Promise<void> {
    this.usedMs = undefined;
    return this.queue.run(() => Promise.resolve(this.replica.drop()));
  }

  /** Frees what is kept for a shard that this instance's triggers do not run. */
  letGo(): void {
    const { clock, plan } = this.runtime;
    this.inbox.forgetSegments();
    if (this.usedMs !== undefined && hasElapsed(clock, this.usedMs, KEEP_STATE_MS + plan.triggerMs)) void this.unload();
  }

  /** The greatest watermark, up to a limit, that something in the state waits for. */
  lastDueMs(limitMs: number): Promise<number> {
    return this.queue.run(async () => {
      const { executor, head } = await this.load();
      return executor.lastDueMs(limitMs, head.value.operators?.map(({ watermarkMs }) => watermarkMs) ?? []);
    });
  }

  /** The earliest start of the sessions in the state that end after a time. */
  openFromMs(afterMs: number): Promise<number> {
    return this.queue.run(async () => (await this.load()).executor.openFromMs(afterMs));
  }

  private load(): Promise<Loaded> {
    this.usedMs = this.runtime.clock.now();
    return this.replica.load();
  }

  private async merge({ intervalMs, polls = false }: ApplyOptions): Promise<boolean> {
    const { clock, random } = this.runtime;
    let holeUnder: number | undefined;
    let fullUnder: number | undefined;
    let most = Infinity;
    while (this.hasWork(intervalMs, polls)) {
      // Where other instances commit too, the copy is probably behind, and a read is cheaper than a lost commit.
      if (polls || this.restMs > 0) this.replica.invalidate();
      const loaded = await this.load();
      if (!this.hasWork(intervalMs, polls)) return false;

      const chosen = await this.choose(loaded.head.value, polls, most);
      if (!chosen) {
        if (holeUnder === loaded.head.number) throw missingRecord('log', this.journal.space);
        holeUnder = loaded.head.number;
        this.replica.invalidate();
        continue;
      }
      if (chosen.segments.size === 0 && !this.isUnfinished() && !this.timerIsDue()) return false;

      let isCommitted;
      try {
        isCommitted = await this.commit(loaded, chosen);
      } catch (error) {
        // Tries the segment that is furthest behind alone, which may free state. If that was tried, takes all of them.
        if (!(error instanceof StateLimitError) || fullUnder === loaded.head.number) throw error;
        fullUnder = loaded.head.number;
        most = most === 1 ? Infinity : 1;
        continue;
      }
      if (isCommitted) {
        this.restMs = this.restMs < LEAST_REST_MS ? 0 : this.restMs * 0.7;
        return chosen.leavesSome || this.isUnfinished();
      }
      this.restMs = Math.min(MOST_REST_MS, Math.max(LEAST_REST_MS, this.restMs * 1.7));
      await clock.sleep(random() * Math.min(this.restMs, MOST_RETRY_MS));
    }
    return false;
  }

  /** Undefined if a segment is missing. Nothing new is merged until the last turn's work is done. */
  private async choose(head: ShardHead, polls: boolean, most: number): Promise<Chosen | undefined> {
    if (isClosing(head) || isEndingReplay(head)) return NO_SEGMENTS;
    const cursors = feedersOf(head);
    const gathered = await this.inbox.gather(cursors, polls ? Object.keys(cursors) : []);
    return gathered.hasHole ? undefined : chooseSegments(this.runtime, head, gathered, most);
  }

  private async commit(loaded: Loaded, { segments }: Chosen): Promise<boolean> {
    const { clock, references } = this.runtime;
    const tables = await references.tablesFor();
    // Asked after the logs' watermarks were read, so that they cannot pass over a partition that was added before them.
    const partitions = await this.setting.partitions();
    const { control } = this.setting;
    try {
      const batch = computeBatch(this.runtime, loaded, {
        shard: this.journal.shard,
        segments,
        partitions,
        tables,
        control,
        nowMs: clock.now(),
      });
      const head = await this.journal.commit(loaded.head, batch.value, batch.records);
      if (head) {
        this.replica.committed(head);
        if (batch.outbox) this.outbox.expect(head.number, batch.outbox);
        return true;
      }
    } catch (error) {
      this.replica.invalidate();
      throw error;
    }
    this.replica.invalidate();
    return false;
  }

  private hasWork(intervalMs: number, polls: boolean): boolean {
    for (const { shard, latest } of this.setting.upstream)
      this.inbox.expect(upstreamName(shard), latest.value.sent?.number ?? 0);
    const isBehind = this.inbox.behind(feedersOf(this.head)).length > 0;
    if (this.isUnfinished()) return true;
    return (isBehind || polls || this.timerIsDue()) && hasElapsed(this.runtime.clock, this.head.appliedMs, intervalMs);
  }

  /** The last turn met its budget, and left work that needs no new segment. */
  private isUnfinished(): boolean {
    const { head } = this;
    return isClosing(head) || isEndingReplay(head) || head.timerDueMs <= head.appliedMs;
  }

  private timerIsDue(): boolean {
    return this.head.timerDueMs <= this.runtime.clock.now();
  }
}

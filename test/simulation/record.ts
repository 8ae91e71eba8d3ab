import { unseal } from '../../shared/codec/envelope.js';
import type { StoredDeadLetter } from '../../shared/engine/dead-letters/listing.js';
import { Engine } from '../../shared/engine/engine.js';
import type { ControlHead, InheritedHead, LogHead, ShardHead } from '../../shared/engine/storage/layout.js';
import type { GuardRow, StoreRow } from '../../shared/ports/store.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import type { Sent } from './senders.js';
import type { World } from './world.js';

export interface Commit<Value> {
  readonly atMs: number;
  readonly value: Value;
}

/** The table, with a record of what later writes erase: every head, and the dead letters that have ended. */
export class RecordedStore extends MemoryStore {
  readonly expired: (StoredDeadLetter & { readonly endedMs: number })[] = [];
  /** Letters of an earlier generation that counted on a retry. */
  readonly revived: StoredDeadLetter[] = [];
  /** By space, less the query's name and state id. */
  private readonly heads = new Map<string, Commit<never>[]>();
  private readers: ((sent: Sent) => boolean)[] | undefined;

  constructor(private readonly world: World) {
    super();
  }

  override async commit(space: string, guard: GuardRow, rows: readonly StoreRow[]): Promise<string | undefined> {
    const before = rows.some(({ key }) => key.startsWith('retried-old|')) && (await this.letters());
    const etag = await super.commit(space, guard, rows);
    if (before) this.revived.push(...(await this.endedOf(before)));
    if (!etag || guard.key !== 'head') return etag;

    const name = space.replace(/^q\|(\w+\|(?=\d+\|))?/, '').replace(/^source\|.*/, 'source');
    const { value } = unseal<{ value: never }>(guard.data, space).meta;
    if (!this.heads.has(name)) this.heads.set(name, []);
    this.heads.get(name)!.push({ atMs: this.world.scheduler.nowMs, value });
    return etag;
  }

  override async delete(space: string, keys: readonly string[]): Promise<void> {
    const isLetters = (key) => key.includes('dead|') && this.spaces.get(space)?.has(key);
    const before = this.world.scenario.expiresLetters && keys.some(isLetters) && (await this.letters());
    await super.delete(space, keys);
    const endedMs = this.world.scheduler.nowMs;
    if (before) this.expired.push(...(await this.endedOf(before)).map((letter) => ({ ...letter, endedMs })));
  }

  get control(): ControlHead | undefined {
    return this.controls().at(-1)?.value;
  }

  /** The control row as a generation began. */
  controlOf(generation: number): ControlHead {
    return this.controls().find(({ value }) => value.generation === generation)!.value;
  }

  logHeads(generation: number, partition: string): Commit<LogHead>[] {
    return this.heads.get(`${generation}|log|0|${partition}`) ?? [];
  }

  shardHeads(generation: number, shard: number): Commit<ShardHead>[] {
    return this.heads.get(`${generation}|shard|${shard}`) ?? [];
  }

  watermarkOf(generation: number): number {
    const shards = Array.from({ length: this.world.scenario.shards }, (_, shard) => this.shardHeads(generation, shard));
    return Math.min(...shards.map((heads) => heads.at(-1)?.value.watermarkMs ?? -Infinity));
  }

  /** Whether a generation has removed the earlier rows that its replay did not compute again. */
  hasInherited(generation: number): boolean {
    return (
      generation === 1 ||
      !!this.heads.get(`${generation}|inherited`)?.some(({ value }: Commit<InheritedHead>) => value.isComplete)
    );
  }

  /** The number of files after each listing that found some. */
  listings(): number[] {
    return (this.heads.get('source') ?? []).map(({ value }: Commit<{ entries: number }>) => value.entries);
  }

  /** The next event that a generation had to read at a time. */
  positionOf(generation: number, partition: string, atMs = Infinity): number {
    const head = this.logHeads(generation, partition).findLast((each) => each.atMs <= atMs && !each.value.retired);
    return head?.value.sequenceNumber ?? this.controlOf(generation).starts[partition] ?? 0;
  }

  /** The furthest that any generation has come. */
  furthest(partition: string): number {
    const generations = Array.from({ length: this.control?.generation ?? 0 }, (_, at) => at + 1);
    return Math.max(0, ...generations.map((generation) => this.positionOf(generation, partition)));
  }

  /** A commit that raises the count of lost events says so of the first that it moves past. */
  lostBy(generation: number, partition: string): Map<number, number> {
    const lostAtMs = new Map<number, number>();
    const { starts, replay } = this.controlOf(generation);
    // A replay's count begins with the unread events that were gone at the reset.
    const before = replay?.ranges[partition]?.lost ?? 0;
    let next = starts[partition] ?? 0;
    for (const { atMs, value } of this.logHeads(generation, partition)) {
      // A file that an earlier generation read is not lost.
      if (this.world.scenario.files) next = Math.max(next, replay?.ranges[partition].seen ?? 0);
      while (before + lostAtMs.size < value.counts.lost) lostAtMs.set(next++, atMs);
      next = value.sequenceNumber;
    }
    return lostAtMs;
  }

  /** The files that were gone when a replay came to them, each with the number of its elements that it had read. */
  cutShort(generation: number): Map<number, number> {
    const { scenario, senders } = this.world;
    const cut = new Map<number, number>();
    const heads = scenario.files ? this.logHeads(generation, '0') : [];
    heads.forEach(({ atMs, value }, at) => {
      const { sequenceNumber: first = this.controlOf(generation).starts['0'], element = 0 } =
        heads[at - 1]?.value ?? {};
      for (let file = first; file < value.sequenceNumber; file++) {
        const isInGap = value.gaps?.some(([from, end]) => from <= file && file < end);
        const isForgotten = file < (this.controlOf(generation).replay?.ranges['0'].seen ?? 0);
        if (isInGap && (isForgotten || senders.foundGoneMs.get(file)! <= atMs))
          cut.set(file, file === first ? element : 0);
      }
    });
    return cut;
  }

  /** Retention took events while this generation's reset or replay was under way. */
  wasOvertaken(generation: number): boolean {
    const { askedMs, committedMs } = this.world.resets.get(generation)!;
    return this.world.senders.sent.some(({ partition, sequenceNumber, goneMs }) => {
      if (goneMs < askedMs || goneMs === Infinity) return false;
      return goneMs <= committedMs || sequenceNumber >= this.positionOf(generation, partition, goneMs);
    });
  }

  /** Tells which events a generation has read. */
  readerOf(generation: number): (sent: Sent) => boolean {
    const { starts } = this.controlOf(generation);
    const spans = this.world.senders.partitions.map((partition) => ({
      start: starts[partition] ?? 0,
      end: this.positionOf(generation, partition),
      lost: this.lostBy(generation, partition),
    }));
    const cut = this.cutShort(generation);
    return ({ partition, sequenceNumber, element }) => {
      const { start, end, lost } = spans[partition];
      return (
        start <= sequenceNumber &&
        sequenceNumber < end &&
        !lost.has(sequenceNumber) &&
        !(element >= cut.get(sequenceNumber)!)
      );
    };
  }

  /** The first generation that read an event. Ask only once the run is over. */
  firstReaderOf(sent: Sent): number | undefined {
    this.readers ??= Array.from({ length: this.control!.generation }, (_, at) => this.readerOf(at + 1));
    return this.readers.findIndex((hasRead) => hasRead(sent)) + 1 || undefined;
  }

  private controls(): Commit<ControlHead>[] {
    return this.heads.get('control') ?? [];
  }

  /** It takes no virtual time, so nothing else happens meanwhile. */
  private async letters(): Promise<readonly StoredDeadLetter[]> {
    const { plan, scheduler, senders } = this.world;
    const ports = { store: this, source: senders.hub, clock: { now: () => scheduler.nowMs }, random: () => 0 };
    // A new one, since an engine goes on listing a record that it has decoded after the body is deleted.
    return (await new Engine(plan, ports).deadLetters(Infinity)).letters;
  }

  private async endedOf(before: readonly StoredDeadLetter[]): Promise<StoredDeadLetter[]> {
    const kept = new Set((await this.letters()).map(({ id }) => id));
    return before.filter(({ id }) => !kept.has(id));
  }
}

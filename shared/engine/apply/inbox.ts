import { BUDGETS } from '../../ports/budgets.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Segment } from '../log/partition-log.js';
import type { Journal } from '../storage/journal.js';
import { type Cursor, RECORD_WEIGHT_BYTES, segmentKind } from '../storage/layout.js';

export interface Gathered {
  readonly segments: ReadonlyMap<string, readonly Segment[]>;
  /** A segment that is known to be committed was not found, so the cursors are out of date. */
  readonly hasHole: boolean;
  /** The partitions that may have more than was read. */
  readonly cut: ReadonlySet<string>;
}

/** The segments that one shard has yet to apply, as far as this instance knows. A shard that feeds it counts as a partition. */
export class Inbox {
  /** For each partition, a number that its log has reached. */
  private readonly ends = new Map<string, number>();
  /** Segments that this instance has committed or read, which it need not read again. In order. */
  private readonly offered = new Map<string, Segment[]>();

  constructor(
    private readonly shard: number,
    private readonly journalOf: (partition: string) => Journal<unknown>,
  ) {}

  expect(partition: string, number: number, segment?: Segment): void {
    this.ends.set(partition, Math.max(number, this.ends.get(partition) ?? 0));
    if (!segment) return;
    const offered = this.offered.get(partition) ?? [];
    if (number <= (offered.at(-1)?.cursor.number ?? 0)) return;
    offered.push(offered.length < BUDGETS.unencodedSegments ? segment : { ...segment, blocks: undefined });
    this.offered.set(partition, offered);
  }

  forgetSegments(): void {
    this.offered.clear();
  }

  /** The partitions whose logs are known to be past these cursors. */
  behind(cursors: Readonly<Record<string, Cursor | undefined>>): string[] {
    for (const [partition, offered] of this.offered) {
      const applied = cursors[partition]?.number ?? 0;
      this.offered.set(
        partition,
        offered.filter(({ cursor }) => cursor.number > applied),
      );
    }
    return [...this.ends]
      .filter(([partition, end]) => end > (cursors[partition]?.number ?? 0))
      .map(([partition]) => partition);
  }

  /** Each partition's segments after its cursor, with no gap. `polled` partitions are read even if nothing is known. */
  async gather(cursors: Readonly<Record<string, Cursor | undefined>>, polled: readonly string[]): Promise<Gathered> {
    const segments = new Map<string, Segment[]>();
    const cut = new Set<string>();
    let hasHole = false;
    const partitions = [...new Set([...this.behind(cursors), ...polled])];
    await inParallel(partitions, async (partition) => {
      const end = this.ends.get(partition) ?? 0;
      const found: Segment[] = [];
      const after = cursors[partition]?.number ?? 0;
      let room = BUDGETS.turnBytes / partitions.length;
      for await (const segment of this.read(partition, after, polled.includes(partition) ? Infinity : end)) {
        found.push(segment);
        if ((room -= segment.body.length + RECORD_WEIGHT_BYTES) <= 0) break;
      }
      if (room <= 0) cut.add(partition);
      else if (after + found.length < end) hasHole = true;
      if (found.length === 0) return;
      segments.set(partition, found);
      // A turn may leave some of them to the next.
      const last = after + found.length;
      const later = this.offered.get(partition)?.filter(({ cursor }) => cursor.number > last) ?? [];
      this.offered.set(partition, [...found, ...later]);
      this.expect(partition, last);
    });
    return { segments, hasHole, cut };
  }

  private async *read(partition: string, after: number, end: number): AsyncIterable<Segment> {
    let number = after;
    for (const segment of [...(this.offered.get(partition) ?? [])]) {
      if (segment.cursor.number !== number + 1) break;
      number++;
      yield segment;
    }
    if (number >= end) return;
    for await (const record of this.journalOf(partition).records<Cursor>(segmentKind(this.shard), number)) {
      const body = record.number === ++number ? await record.body() : undefined;
      if (!body) return;
      yield { cursor: record.meta, body };
    }
  }
}

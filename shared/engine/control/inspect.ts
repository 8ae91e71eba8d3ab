import { inParallel } from '../../tasks/concurrency.js';
import type { ShardJournal } from '../apply/shard-journal.js';
import type { BookmarkMeta } from '../deliver/bookmark.js';
import type { OutboxMeta } from '../deliver/outbox.js';
import type { Generation } from '../generation.js';
import { partitionsIn } from '../storage/heads.js';
import {
  BOOKMARK,
  type ControlHead,
  type InheritedHead,
  type LogHead,
  OUTBOX,
  type ShardHead,
} from '../storage/layout.js';

/** An outbox, whose `rows` are those that are left to deliver. */
export type Pending = OutboxMeta & Pick<BookmarkMeta, 'throttledMs'>;

/** A generation's heads as they are stored. Each is exact, and they are read one after another. */
export interface Inspection {
  readonly control: ControlHead;
  /** A partition has no head until its first commit. */
  readonly logs: readonly { readonly partition: string; readonly number: number; readonly head: LogHead | undefined }[];
  readonly shards: readonly {
    readonly number: number;
    readonly head: ShardHead;
    readonly pending: readonly Pending[];
  }[];
  /** Absent until a replay has ended and begun to take over what it did not count. */
  readonly inherited?: InheritedHead;
}

/** It writes nothing and loads no state. Shards are read before logs, so no cursor is ahead of its log. */
export async function inspect(generation: Generation, control: ControlHead): Promise<Inspection> {
  const shards = await inParallel(generation.shards, async ({ journal }) => {
    const { number, value } = await journal.refresh();
    return { number, head: value, pending: await pendingIn(journal) };
  });
  const partitions = partitionsIn(shards.map(({ head }) => head));
  const logs = await inParallel(partitions, async (partition) => {
    const head = await generation.log(partition).journal.head();
    return { partition, number: head?.number ?? 0, head: head?.value };
  });
  const inherited = control.replay && (await generation.inherited.head())?.value;
  return { control, logs, shards, inherited };
}

async function pendingIn(journal: ShardJournal): Promise<Pending[]> {
  const pending = new Map<number, Pending>();
  for await (const { number, meta } of journal.records<OutboxMeta>(OUTBOX))
    if (!meta.settled) pending.set(number, meta);
  if (pending.size === 0) return [];
  for await (const { number, meta } of journal.records<BookmarkMeta>(BOOKMARK)) {
    const whole = pending.get(number);
    if (whole) pending.set(number, { ...whole, rows: whole.rows - meta.rows, throttledMs: meta.throttledMs });
  }
  return [...pending.values()];
}

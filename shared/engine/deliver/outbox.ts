import { type Block, decodeBlocks, encodeBlocks } from '../../codec/blocks.js';
import { letterForRow } from '../../operators/dead-letter.js';
import { changesIn, isOrdered } from '../../operators/output/changes.js';
import { BUDGETS } from '../../ports/budgets.js';
import { StateWipedError } from '../../ports/errors.js';
import { type OutputBatch, type OutputMode, type Refusal, subjectOf, type WriteListener } from '../../ports/sink.js';
import { hasElapsed, Queue } from '../../tasks/concurrency.js';
import type { ShardJournal } from '../apply/shard-journal.js';
import { letterRecords } from '../dead-letters/letters.js';
import { missingRecord, SinkError } from '../errors.js';
import type { Runtime } from '../runtime.js';
import type { NewRecord } from '../storage/journal.js';
import { BOOKMARK, OUTBOX } from '../storage/layout.js';
import { Bookmark } from './bookmark.js';
import { PartSize } from './part-size.js';

/** How often a delivery tells the status that it is still throttled. */
const NOTE_THROTTLING_MS = 5000;

export interface OutboxMeta {
  readonly mode: OutputMode;
  readonly committedMs: number;
  readonly rows: number;
  /** It was delivered and its refusals are dead letters. Only deleting it is left. */
  readonly settled?: true;
}

/** The rows of one batch, as its outbox record holds them. */
export interface OutboxContent {
  readonly meta: OutboxMeta;
  readonly blocks: Iterable<Block>;
}

export function outboxRecord({ meta, blocks }: OutboxContent): NewRecord<OutboxMeta> {
  return { kind: OUTBOX, meta, body: encodeBlocks(blocks) };
}

/** Delivers a shard's committed batches. A batch is pending for as long as its record exists. */
export class Outbox {
  /** Rows written since the caller last set it to 0. */
  written = 0;
  /** By batch number, with the rows where this instance still has them. */
  private readonly pending = new Map<number, OutboxContent | undefined>();
  private readonly queue = new Queue();
  private readonly partSize = new PartSize();
  /** No batch up to this number is pending. */
  private clearThrough = 0;

  constructor(
    private readonly runtime: Runtime,
    private readonly journal: ShardJournal,
  ) {}

  expect(number: number, content?: OutboxContent): void {
    if (!this.pending.has(number)) this.pending.set(number, content);
  }

  /** Delivers what any instance has left. */
  async recover(): Promise<void> {
    const [bookmarks, outboxes] = await this.journal.numbersOfBoth(BOOKMARK, OUTBOX);
    // A bookmark is written after its outbox and listed before it, so one without is left over.
    const leftovers = bookmarks.filter((number) => !outboxes.includes(number));
    await this.journal.remove(BOOKMARK, leftovers);
    for (const number of outboxes) this.expect(number);
    await this.flush();
  }

  /** Delivers what this instance knows of, oldest first. */
  flush(): Promise<void> {
    const numbers = [...this.pending.keys()].sort((a, b) => a - b);
    if (numbers.length === 0) return Promise.resolve();
    return this.queue.run(async () => {
      for (const number of numbers) if (this.pending.has(number)) await this.deliver(number);
    });
  }

  private async deliver(number: number): Promise<void> {
    const held = this.pending.get(number);
    // After a failure the record is the one to ask, since another instance may deliver it meanwhile.
    this.pending.set(number, undefined);
    const bookmark = new Bookmark(this.journal, number);
    const content = held ?? (await this.load(number));
    if (content) {
      if (!held && content.meta.rows > BUDGETS.leastPartRows && this.inParts) {
        await bookmark.read();
        this.partSize.resume();
      }
      await this.send(number, content, bookmark);
      this.partSize.finish();
    }
    await this.journal.remove(OUTBOX, [number]);
    // A crash here leaves the bookmark to `recover`.
    await bookmark.remove();
    this.pending.delete(number);
    if (number === this.clearThrough + 1) this.clearThrough = number;
  }

  private get inParts(): boolean {
    const { keyed, takesParts = false } = this.runtime.plan.sink;
    return keyed && takesParts;
  }

  private async load(number: number): Promise<OutboxContent | undefined> {
    // Chunks are collected only after their record, so a second miss is no race.
    for (let tries = 0; tries < 2; tries++) {
      const record = await this.journal.record<OutboxMeta>(OUTBOX, number);
      if (!record || record.meta.settled) return undefined;
      const body = await record.body();
      if (body) return { meta: record.meta, blocks: decodeBlocks(body) };
    }
    throw missingRecord(`output of batch ${number}`, this.journal.space);
  }

  /** Writes the rows that are past the bookmark, a part at a time. */
  private async send(number: number, { meta, blocks: unread }: OutboxContent, bookmark: Bookmark): Promise<void> {
    const { clock, tap } = this.runtime;
    const { mode, committedMs, rows } = meta;
    const id = { ...this.journal.generation, shard: this.journal.shard, number };
    const blocks = [...unread];
    if (isOrdered(blocks)) await this.deliverBefore(number);
    const listener = this.listenerFor(bookmark);
    do {
      const from = bookmark.rows;
      const to = this.inParts ? Math.min(rows, from + this.partSize.rows) : rows;
      const batch: OutputBatch =
        to - from === rows
          ? { id, mode, committedMs, changes: changesIn(blocks) }
          : { id, mode, committedMs, changes: changesIn(rowsOf(blocks, from, to)), part: { from } };
      const beganMs = clock.now();
      // A crash from here on delivers the same rows again under the same id, which a sink takes as a no-op.
      const refusals = await this.write(batch, listener);
      this.partSize.took(to - from, clock.now() - beganMs);
      if (refusals.length > 0) await this.setAside(batch, meta, refusals, bookmark);
      this.written += batch.changes.length - refusals.length;
      if (tap.isOpen) await tap.note(batch, refusals);
      if (to === rows) return;
      await bookmark.moveTo(to);
    } while (bookmark.rows < rows);
  }

  /** Versions order the writes of one row, but not those of two rows that have the same place in turn. */
  private async deliverBefore(number: number): Promise<void> {
    const earlier = await this.journal.numbers(OUTBOX, number - 1, this.clearThrough + 1);
    for (const each of earlier) await this.deliver(each);
    this.clearThrough = Math.max(this.clearThrough, number - 1);
  }

  private listenerFor(bookmark: Bookmark): WriteListener {
    const { clock } = this.runtime;
    let notedMs = -Infinity;
    return {
      async throttled() {
        if (!hasElapsed(clock, notedMs, NOTE_THROTTLING_MS)) return;
        notedMs = clock.now();
        // Only the status reads this, so it is not worth failing a write for.
        await bookmark.noteThrottling(notedMs).catch(() => undefined);
      },
    };
  }

  private async write(batch: OutputBatch, listener: WriteListener): Promise<readonly Refusal[]> {
    try {
      return await this.runtime.sink.write(batch, listener);
    } catch (error) {
      throw error instanceof StateWipedError ? error : new SinkError(this.runtime.plan.sink.label, error);
    }
  }

  /** The letters and the mark past their rows are one commit, so two deliverers set a row aside once. */
  private async setAside(
    { id: { number }, changes, part }: OutputBatch,
    meta: OutboxMeta,
    refusals: readonly Refusal[],
    bookmark: Bookmark,
  ): Promise<void> {
    const from = part?.from ?? 0;
    const to = from + changes.length;
    const places = new Map(changes.map(({ id }, at) => [id, at]));
    await this.journal.amend(async (value) => {
      // In this order, a bookmark that was deleted cannot pass for one at the start.
      await bookmark.read();
      const record = await this.journal.record<OutboxMeta>(OUTBOX, number);
      if (!record || record.meta.settled) return undefined;
      const letters = refusals.flatMap(({ id, reason }) => {
        const at = places.get(id) ?? changes.length - 1;
        const change = places.has(id) ? changes[at] : { id, row: { id }, removed: false };
        return from + at < bookmark.rows ? [] : [letterForRow('refused', reason, change.row, subjectOf(change))];
      });
      if (letters.length === 0) return undefined;
      const mark = to < meta.rows ? bookmark.recordAt(to) : { kind: OUTBOX, number, meta: { ...meta, settled: true } };
      return {
        value: { ...value, setAside: value.setAside + letters.length },
        records: [mark, ...letterRecords(letters, this.runtime.clock.now())],
      };
    });
  }
}

/** Cuts out a run of rows before they become objects, so a part costs no more in a large batch than in a small one. */
function* rowsOf(blocks: readonly Block[], from: number, to: number): Generator<Block> {
  let first = 0;
  for (const { header, columns } of blocks) {
    const [start, end] = [Math.max(0, from - first), Math.min(columns[0].length, to - first)];
    if (start < end) yield { header, columns: columns.map((column) => column.slice(start, end)) };
    first += columns[0].length;
  }
}

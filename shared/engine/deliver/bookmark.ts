import type { ShardJournal } from '../apply/shard-journal.js';
import type { NewRecord } from '../storage/journal.js';
import { BOOKMARK } from '../storage/layout.js';

export interface BookmarkMeta {
  /** The batch's first so many rows are in the sink or are dead letters. */
  readonly rows: number;
  /** When the sink last made the delivery wait. */
  readonly throttledMs?: number;
}

/**
 * How far one outbox has been delivered, by any instance. It only moves forward, under an ETag of its own, so it costs
 * one call and never races with Apply. It is deleted after its outbox.
 */
export class Bookmark {
  /** As this instance last saw it. Infinity once another has delivered the whole batch. */
  rows = 0;
  private throttledMs: number | undefined;
  private etag: string | undefined;

  constructor(
    private readonly journal: ShardJournal,
    private readonly number: number,
  ) {}

  async read(): Promise<void> {
    const record = await this.journal.record<BookmarkMeta>(BOOKMARK, this.number);
    if (record) this.rows = Math.max(this.rows, record.meta.rows);
    else if (this.etag !== undefined) this.rows = Infinity;
    this.throttledMs = record?.meta.throttledMs;
    this.etag = record?.etag;
  }

  /** Afterwards `rows` is at least this, and more if another instance has got further. */
  async moveTo(rows: number): Promise<void> {
    while (this.rows < rows) await this.write({ rows, throttledMs: this.throttledMs });
  }

  async noteThrottling(throttledMs: number): Promise<void> {
    while (this.rows < Infinity && !(await this.write({ rows: this.rows, throttledMs })));
  }

  /** For a commit that moves it together with the dead letters of the rows that it passes. */
  recordAt(rows: number): NewRecord<BookmarkMeta> {
    return { kind: BOOKMARK, number: this.number, meta: { rows, throttledMs: this.throttledMs } };
  }

  /** It costs no call where none is known to exist. */
  async remove(): Promise<void> {
    if (this.etag !== undefined) await this.journal.remove(BOOKMARK, [this.number]);
  }

  private async write(meta: BookmarkMeta): Promise<boolean> {
    const etag = await this.journal.replace(BOOKMARK, this.number, this.etag, meta);
    if (etag === undefined) await this.read();
    else [this.rows, this.throttledMs, this.etag] = [meta.rows, meta.throttledMs, etag];
    return etag !== undefined;
  }
}

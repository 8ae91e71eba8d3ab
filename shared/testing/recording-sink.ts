import type { BatchId, Change, OutputBatch, Refusal, ResultRow } from '../ports/sink.js';
import { formatBatchId } from '../sinks/ids.js';
import { memorySink } from '../sinks/memory.js';
import { isLater } from '../sinks/version.js';

/** A memory sink that stands in for any other, and keeps every change once in order of arrival. */
export class RecordingSink {
  /** Changes that nobody has taken yet. */
  readonly changes: Change[] = [];
  private readonly table = memorySink();
  private readonly writer = this.table.open({ settings: {} });
  /** The ids of the changes that have come, by batch, since a batch can come in parts. */
  private readonly seen = new Map<string, Set<string>>();
  /** Each shard's newest whole table. */
  private readonly tables = new Map<number, { readonly id: BatchId; readonly changes: readonly Change[] }>();

  /** `keyed` is that of the sink that it stands in for. */
  async write(batch: OutputBatch, keyed: boolean): Promise<readonly Refusal[]> {
    const { id, changes } = batch;
    const name = formatBatchId(id);
    const seen = this.seen.get(name) ?? new Set();
    this.seen.set(name, seen);
    for (const change of structuredClone(changes.filter((each) => !seen.has(each.id)))) {
      seen.add(change.id);
      this.changes.push(change);
    }
    if (batch.mode !== 'complete' || keyed) return this.writer.write(batch);

    // A whole table removes the rows of the last one that it does not have.
    const last = this.tables.get(id.shard);
    if (last && !isLater(id, last.id)) return [];
    this.tables.set(id.shard, batch);
    const ids = new Set(changes.map((change) => change.id));
    const gone = last?.changes.filter((change) => !ids.has(change.id)) ?? [];
    return this.writer.write({ ...batch, changes: [...changes, ...gone.map((each) => ({ ...each, removed: true }))] });
  }

  rows(): ResultRow[] {
    return this.table.rows();
  }
}

import { type Block, decodeBlocks, deflateBlocks, encodeBlocks } from '../codec/blocks.js';
import type { Turn } from '../operators/operator.js';
import { Output } from '../operators/output.js';
import type { State } from '../operators/state/state.js';
import type { JoinTables } from '../operators/steps.js';
import { BUDGETS } from '../ports/budgets.js';
import { QueryError } from '../ports/errors.js';
import type { Plan } from '../query/plan.js';
import { MAX_TIME } from '../query/time.js';
import type { NewRecord } from './journal.js';
import { cursorsWith, DELTA, RECORD_WEIGHT_BYTES, type ShardHead, SNAPSHOT } from './layout.js';
import { letterRecords } from './letters.js';
import { outboxRecord, type Parcel } from './outbox.js';
import type { Segment } from './partition-log.js';
import type { Loaded } from './replica.js';
import type { DeltaMeta } from './shard-journal.js';

export interface BatchInput {
  readonly segments: ReadonlyMap<string, readonly Segment[]>;
  /** All that the source has now, so that one that was just added holds the watermark. */
  readonly partitions: readonly string[];
  readonly tables: JoinTables;
  readonly emitsFromMs: number;
  readonly nowMs: number;
}

/** What one commit of a shard writes. */
export interface Batch {
  readonly value: ShardHead;
  readonly records: readonly NewRecord[];
  readonly parcel: Parcel | undefined;
}

/** Merges segments into the state, in memory, and works out all that must be stored for that. */
export function computeBatch(plan: Plan, { state, applier, head }: Loaded, input: BatchInput): Batch {
  const { segments, tables, emitsFromMs, nowMs } = input;
  const before = head.value;

  // A promise moves only with its cursor, so it is never used without the segments committed before it.
  const cursors = cursorsWith(before, input.partitions);
  for (const [partition, each] of segments) cursors[partition] = each[each.length - 1].cursor;
  const watermarkMs = Math.min(...Object.values(cursors).map(({ promiseMs }) => promiseMs));
  if (watermarkMs < before.watermarkMs) throw new Error('Bug: the watermark would go backwards.');

  const output = new Output();
  const emitsChanges = plan.mode !== 'complete' || plan.sink.keyed;
  const turn: Turn = {
    previousWatermarkMs: before.watermarkMs,
    watermarkMs,
    nowMs,
    emitsChanges,
    emitsFromMs,
    tables,
    output,
  };
  applier.apply([...segments.values()].flat().flatMap(takeBlocks), turn);
  const changes = state.delta();
  if (!emitsChanges && changes.length > 0) applier.emitTable?.(turn);

  const { entries } = state;
  if (entries > plan.maxStateEntries && entries > before.entries) throw overLimit(plan, 'maxStateEntries', entries);

  const blocks = output.blocks();
  const rows = blocks.reduce((sum, { columns }) => sum + columns[0].length, 0);
  // An empty table is news to a sink that gets whole tables.
  const emits = rows > 0 || (!emitsChanges && changes.length > 0);
  const parcel = emits ? { meta: { mode: plan.mode, committedMs: nowMs, rows }, blocks } : undefined;
  const delta = encodeBlocks(changes);
  const records: NewRecord[] = [
    { kind: DELTA, meta: { emits } satisfies DeltaMeta, body: delta },
    ...(parcel ? [outboxRecord(parcel)] : []),
    ...letterRecords(output.letters, nowMs),
  ];

  let { snapshot } = before;
  let deltaBytes = before.deltaBytes + delta.length + RECORD_WEIGHT_BYTES;
  const mayBeTooLarge = snapshot.bytes + deltaBytes > 2 * plan.maxStateBytes;
  if (mayBeTooLarge || deltaBytes > plan.snapshotRatio * Math.max(snapshot.bytes, BUDGETS.leastSnapshotBytes)) {
    const { body, bytes } = encodeSnapshot(state);
    if (bytes > plan.maxStateBytes && bytes > snapshot.bytes) throw overLimit(plan, 'maxStateBytes', bytes);
    records.push({ kind: SNAPSHOT, body });
    [snapshot, deltaBytes] = [{ number: head.number + 1, bytes }, 0];
  }

  const stillWaits = watermarkMs === before.watermarkMs && before.dueMs < MAX_TIME;
  const value: ShardHead = {
    cursors,
    watermarkMs,
    waitingSinceMs: stillWaits ? before.waitingSinceMs : nowMs,
    dueMs: applier.dueMs(watermarkMs),
    timerDueMs: state.timerDueMs,
    appliedMs: nowMs,
    snapshot,
    deltaBytes,
    entries,
    emitted: before.emitted + rows,
    duplicates: before.duplicates + output.duplicates,
    setAside: before.setAside + output.letters.length,
  };
  return { value, records, parcel };
}

function takeBlocks(segment: Segment): readonly Block[] {
  const blocks = segment.blocks ?? [...decodeBlocks(segment.body)];
  segment.blocks = undefined;
  return blocks;
}

/** `bytes` is its size before deflating. */
function encodeSnapshot(state: State): { body: Uint8Array; bytes: number } {
  const parts: Uint8Array[] = [];
  let bytes = 0;
  for (const block of state.snapshot()) {
    const encoded = encodeBlocks([block]);
    bytes += encoded.length;
    parts.push(deflateBlocks(encoded));
  }
  return { body: Buffer.concat(parts), bytes };
}

function overLimit(plan: Plan, limit: 'maxStateEntries' | 'maxStateBytes', size: number): QueryError {
  return new QueryError(
    `Query "${plan.name}" has stopped, with nothing lost: a shard's state would reach ${size}, and ${limit} is ` +
      `${plan[limit]}. Raise that option if the instances have the memory. Otherwise use more shards, fewer keys, or ` +
      'a watermark that closes windows sooner.',
  );
}

import { type Block, decodeBlocks, encodeBlocks, packBlocks } from '../../codec/blocks.js';
import type { ShardTurn } from '../../operators/graph/executor.js';
import type { JoinTables } from '../../operators/graph/steps.js';
import type { Turn } from '../../operators/operator.js';
import { Output } from '../../operators/output/output.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { letterRecords } from '../dead-letters/letters.js';
import { outboxRecord, type OutboxContent } from '../deliver/outbox.js';
import { StateLimitError } from '../errors.js';
import type { Segment } from '../log/partition-log.js';
import { ledgerRecords } from '../replay/ledger.js';
import { closedMs, emitsFromMs, settledBy } from '../replay/reach.js';
import { searchesSink } from '../replay/unlisted.js';
import type { Runtime } from '../runtime.js';
import { arrivedMs, cursorOf, cursorsWith, feedersOf, isEndingReplay, inputWatermarkMs } from '../storage/heads.js';
import type { NewRecord } from '../storage/journal.js';
import {
  type ControlHead,
  type Cursor,
  DELTA,
  RECORD_WEIGHT_BYTES,
  type ShardHead,
  SNAPSHOT,
} from '../storage/layout.js';
import type { Loaded } from './replica.js';
import type { DeltaMeta } from './shard-journal.js';
import { isSnapshotDue } from './snapshots.js';
import { handOn, handoverOf } from './stages.js';

export interface BatchInput {
  readonly shard: number;
  readonly segments: ReadonlyMap<string, readonly Segment[]>;
  /** All that the source has now, so that one that was just added holds the watermark. */
  readonly partitions: readonly string[];
  readonly tables: JoinTables;
  readonly control: ControlHead;
  readonly nowMs: number;
}

/** What one commit of a shard writes. */
export interface Batch {
  readonly value: ShardHead;
  readonly records: readonly NewRecord[];
  readonly outbox: OutboxContent | undefined;
}

/** Merges segments into the state, in memory, and works out all that must be stored for that. */
export function computeBatch(runtime: Runtime, { state, executor, head }: Loaded, input: BatchInput): Batch {
  const { plan, graph, geometry } = runtime;
  const { shard, segments, tables, control, nowMs } = input;
  const before = head.value;
  const merged = [...segments.values()].flat();

  const moved = withCursorsMoved(before, input);
  const { cursors } = moved;
  const feeders = Object.values(feedersOf(moved));
  const inputMs = inputWatermarkMs(moved);
  if (inputMs < before.watermarkMs) throw new Error('Bug: the watermark would go backwards.');

  const output = new Output();
  const emitsChanges = plan.mode !== 'complete' || plan.sink.keyed;
  const replay = isEndingReplay(before) || before.endedMs !== undefined ? 'ending' : before.replays && 'running';
  const turn: ShardTurn = {
    previousWatermarkMs: before.watermarkMs,
    watermarkMs: inputMs,
    nowMs,
    lastEventMs: Math.max(...feeders.map(({ latestMs = MIN_TIME }) => latestMs)),
    emitsChanges,
    emitsFromMs: emitsFromMs(runtime, control, Object.values(cursors)),
    closedMs: closedMs(runtime, control, Object.values(cursors)),
    replay,
    arrivedMs: Math.min(...feeders.map(arrivedMs)),
    endedMs: before.endedMs,
    isSettled: settledBy(control),
    notesHidden: replay !== undefined && searchesSink(runtime, control),
    order: orderOf([...Object.values(before.cursors), ...merged.map(({ cursor }) => cursor)], Object.values(cursors)),
    tables,
    output,
    handover: handoverOf(graph, moved),
  };
  const exemptEntries = before.exemptEntries ?? Math.max(0, state.entries - before.entries);
  const entriesBefore = state.entries;
  const { watermarkMs, dueMs } = executor.apply(merged.flatMap(takeBlocks), turn);
  const changes = state.delta();
  const emitsTable =
    !emitsChanges &&
    executor.writesToSink &&
    (replay ? replay === 'ending' && !output.isUnfinished : changes.length > 0);
  if (emitsTable) executor.emitTable(turn);

  // A limit gives way for a turn that is on its way to freeing state: by closing, by reading what is behind,
  // or by ending a replay, which keeps rows back.
  const highestMs = Math.max(...Object.values(cursors).map((cursor) => cursor.promiseMs));
  const isBehind =
    geometry.closes &&
    inputMs + geometry.leadMs < highestMs &&
    [...segments.keys()].every((each) => cursorOf(moved, each).promiseMs < highestMs);
  const checkLimit = (limit: 'maxStateEntries' | 'maxStateBytes', was: number, size: number): void => {
    const mayPass =
      (watermarkMs < inputMs && was <= plan[limit]) || ((isBehind || replay !== undefined) && size <= 2 * plan[limit]);
    if (size > plan[limit] && size > was && !mayPass) throw new StateLimitError(plan, limit, size);
  };
  const { entries } = state;
  checkLimit('maxStateEntries', entriesBefore - exemptEntries, entries - exemptEntries);

  const blocks = output.blocks();
  const rows = blocks.reduce((sum, { columns }) => sum + columns[0].length, 0);
  // An empty table is news to a sink that gets whole tables.
  const emits = rows > 0 || emitsTable;
  const outbox = emits ? { meta: { mode: plan.mode, committedMs: nowMs, rows }, blocks } : undefined;
  const delta = encodeBlocks(changes);
  const records: NewRecord[] = [
    { kind: DELTA, meta: { emits } satisfies DeltaMeta, body: delta },
    ...(outbox ? [outboxRecord(outbox)] : []),
    ...letterRecords(output.letters, nowMs),
    ...ledgerRecords(output),
  ];

  let { snapshot } = before;
  let deltaBytes = before.deltaBytes + delta.length + RECORD_WEIGHT_BYTES;
  if (isSnapshotDue(plan, snapshot, deltaBytes, entries)) {
    const { body, bytes } = packBlocks(state.snapshot());
    checkLimit('maxStateBytes', snapshot.bytes, bytes);
    records.push({ kind: SNAPSHOT, body });
    // Noting `entries` puts off the next snapshot while the state only grows (snapshots.ts). That does not pay for
    // one that deflates well, which is far quicker to read than its deltas.
    const isAsLarge = 2 * body.length > bytes && !plan.isSimple;
    [snapshot, deltaBytes] = [{ number: head.number + 1, bytes, entries: isAsLarge ? entries : undefined }, 0];
  }

  const replays = replay === 'running' || output.isUnfinished || undefined;
  const stillWaits = watermarkMs === before.watermarkMs && before.dueMs < MAX_TIME;
  const value: ShardHead = {
    ...moved,
    operators: turn.handover.operators,
    watermarkMs,
    waitingSinceMs: stillWaits ? before.waitingSinceMs : nowMs,
    dueMs,
    // A replay keeps a clock of its own.
    timerDueMs: replays ? MAX_TIME : state.timerDueMs,
    appliedMs: nowMs,
    snapshot,
    deltaBytes,
    entries,
    exemptEntries,
    emitted: before.emitted + rows,
    duplicates: before.duplicates + output.duplicates,
    setAside: before.setAside + output.letters.length,
    replays,
    isUnfinished: output.isUnfinished || undefined,
    endedMs: output.endedMs,
  };
  const handed = handOn(graph, shard, turn.handover, value, geometry.goesByArrival ? turn.arrivedMs : undefined);
  return handed
    ? { value: { ...value, sent: handed.sent }, records: [...records, ...handed.records], outbox }
    : { value, records, outbox };
}

/** A log's watermark moves only with its cursor, so it is never used without the segments committed before it. */
function withCursorsMoved(head: ShardHead, { segments, partitions, control }: BatchInput): ShardHead {
  const cursors = cursorsWith(head, partitions);
  const upstream = head.upstream && { ...head.upstream };
  for (const [feeder, each] of segments)
    (upstream && feeder in upstream ? upstream : cursors)[feeder] = each[each.length - 1].cursor;
  // A log with nothing to replay starts at the replay's watermark, so the replay need not end short of it.
  for (const [partition, cursor] of control.replay ? Object.entries(cursors) : []) {
    if (cursor.number > 0 || cursor.replays) continue;
    cursors[partition] = { ...cursor, promiseMs: Math.max(cursor.promiseMs, control.replay!.watermarkMs) };
  }
  return { ...head, cursors, upstream };
}

function orderOf(passed: readonly Cursor[], reached: readonly Cursor[]): Turn['order'] {
  if (reached.some(({ holds }) => holds)) return 'sorting';
  return passed.some(({ holds }) => holds) ? 'sorted' : 'arrival';
}

function takeBlocks(segment: Segment): readonly Block[] {
  const blocks = segment.blocks ?? [...decodeBlocks(segment.body)];
  segment.blocks = undefined;
  return blocks;
}

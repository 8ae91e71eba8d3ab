import type { Inspection } from '../engine/control/inspect.js';
import { RECORD_WEIGHT_BYTES } from '../engine/storage/layout.js';
import { addCounts, noCounts } from '../ports/progress.js';
import { hasWatermark } from '../query/plan.js';
import { formatTime, MAX_TIME, MIN_TIME } from '../query/time.js';
import { type Backlog, type Facts, positionOf } from './facts.js';
import type { Figures, PartitionStatus } from './status.js';

export function figuresOf(facts: Facts, inspection: Inspection): Figures {
  const { nowMs } = facts;
  const logs = inspection.logs.flatMap(({ head }) => head ?? []);
  const shards = inspection.shards.map(({ head }) => head);
  const counts = logs.map((head) => head.counts).reduce(addCounts, noCounts());
  const resolved = sum(logs, (head) => head.resolved);
  const expired = sum(logs, (head) => head.letters?.expired ?? 0);
  const neverResolved =
    counts.late +
    counts.rejected +
    sum(shards, (head) => head.setAside) +
    (inspection.inherited?.letters ?? 0) -
    sum(logs, (head) => head.recovered);
  const watermarkMs = Math.min(...shards.map((head) => head.watermarkMs));
  const waiting = shards.filter((head) => head.dueMs < MAX_TIME && hasWatermark(facts.plan));

  const names = new Set([...inspection.logs.map((log) => log.partition), ...(facts.source?.backlogs.keys() ?? [])]);
  const partitions = [...names].map((name) => partitionStatus(facts, inspection, name));
  const lagIsKnown = partitions.every(({ lagEvents }) => lagEvents !== null);
  const ages = partitions.flatMap(({ lagSeconds }) => lagSeconds ?? []);
  return {
    generation: inspection.control.generation,
    startedTime: new Date(inspection.control.beganMs).toISOString(),
    counts,
    duplicates: sum(shards, (head) => head.duplicates),
    deadLetters: { total: neverResolved + resolved, resolved, expired, unresolved: neverResolved - expired },
    lagEvents: lagIsKnown ? sum(partitions, ({ lagEvents }) => lagEvents!) : null,
    lagSeconds: ages.length > 0 ? Math.max(...ages) : null,
    watermark: formatTime(watermarkMs),
    watermarkDelaySeconds: watermarkMs === MIN_TIME ? null : seconds(nowMs - watermarkMs),
    stuckSeconds: Math.max(0, ...waiting.map((head) => seconds(nowMs - head.waitingSinceMs))),
    stateEntries: sum(shards, (head) => head.entries),
    stateBytes: sum(inspection.shards, stateBytesOf),
    emittedRows: sum(shards, (head) => head.emitted),
    pendingRows: sum(inspection.shards, ({ pending }) => sum(pending, ({ rows }) => rows)),
    batches: sum(logs, (head) => head.batches),
    busyMs: sum(logs, (head) => head.busyMs),
    partitions,
  };
}

/** Each delta is counted with a fixed weight, which is no part of the state. */
function stateBytesOf({ number, head: { snapshot, deltaBytes } }: Inspection['shards'][number]): number {
  return snapshot.bytes + Math.max(0, deltaBytes - (number - snapshot.number) * RECORD_WEIGHT_BYTES);
}

function partitionStatus({ source, nowMs }: Facts, inspection: Inspection, partition: string): PartitionStatus {
  const head = inspection.logs.find((log) => log.partition === partition)?.head;
  const position = positionOf(inspection, partition);
  // Positions mean nothing in a source that was made again.
  const backlog = source?.identity === inspection.control.sourceIdentity ? source.backlogs.get(partition) : undefined;
  const lagEvents = backlog ? Math.max(0, backlog.end - position) : null;
  const sinceMs = backlog?.unreadSinceMs;
  return {
    partition,
    position,
    end: backlog ? Math.max(backlog.end, position) : null,
    lagEvents,
    lagSeconds: lagEvents === 0 ? 0 : sinceMs === undefined ? null : seconds(nowMs - sinceMs),
    retentionLeftSeconds: backlog && lagEvents ? retentionLeft(backlog, position, nowMs) : null,
    watermark: formatTime(head?.promiseMs ?? MIN_TIME),
    counts: head?.counts ?? noCounts(),
  };
}

function retentionLeft({ first, unreadSinceMs, retainsMs }: Backlog, position: number, nowMs: number): number | null {
  if (position < first) return 0;
  return unreadSinceMs === undefined || retainsMs === undefined ? null : seconds(unreadSinceMs + retainsMs - nowMs);
}

/** Never negative, though clocks differ. */
function seconds(ms: number): number {
  return Math.max(0, Math.round(ms / 100) / 10);
}

function sum<Item>(items: readonly Item[], valueOf: (item: Item) => number): number {
  return items.reduce((total, item) => total + valueOf(item), 0);
}

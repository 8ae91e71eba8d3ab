import { noCounts } from '../../ports/progress.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Cursor, LogHead, ShardHead } from './layout.js';

// What the heads in layout.ts start as, and what can be told from them.

export function firstLogHead(sequenceNumber: number, watermarkMs: number): LogHead {
  return {
    sequenceNumber,
    element: 0,
    promiseMs: watermarkMs,
    pledge: null,
    latestMs: MIN_TIME,
    vouchedMs: MIN_TIME,
    activeMs: MIN_TIME,
    enqueuedMs: MIN_TIME,
    readMs: MIN_TIME,
    loggedBytes: 0,
    counts: noCounts(),
    recovered: 0,
    resolved: 0,
    recent: { read: 0, setAside: 0 },
    lastLetter: null,
    batches: 0,
    busyMs: 0,
  };
}

export function firstShardHead(
  partitions: readonly string[],
  replayed: readonly string[] = [],
  feeders: readonly string[] = [],
): ShardHead {
  const head = {
    cursors: {},
    watermarkMs: MIN_TIME,
    waitingSinceMs: MIN_TIME,
    dueMs: MAX_TIME,
    timerDueMs: MAX_TIME,
    appliedMs: MIN_TIME,
    snapshot: { number: 0, bytes: 0 },
    deltaBytes: 0,
    entries: 0,
    emitted: 0,
    duplicates: 0,
    setAside: 0,
  };
  const cursors = cursorsWith(head, partitions);
  for (const partition of replayed) cursors[partition] = { ...cursors[partition], replays: true };
  const replays = replayed.length > 0 && { replays: true as const };
  const upstream = Object.fromEntries(feeders.map((name) => [name, { ...cursorOf(head, name), ...replays }]));
  return { ...head, cursors, ...(feeders.length > 0 && { upstream }), ...replays };
}

/** A shard's cursors on all that feeds it: the logs, and the shards of earlier stages. */
export function feedersOf({ cursors, upstream }: ShardHead): Readonly<Record<string, Cursor>> {
  return upstream ? { ...cursors, ...upstream } : cursors;
}

/** The watermark that the cursors allow. */
export function inputWatermarkMs(head: ShardHead): number {
  const watermarks = Object.values(feedersOf(head)).map((cursor) => cursor.promiseMs);
  return watermarks.length === 0 ? head.watermarkMs : Math.min(...watermarks);
}

/** The last turn stopped short of the watermark that it could have reached. */
export function isClosing(head: ShardHead): boolean {
  return head.watermarkMs < inputWatermarkMs(head) || head.dueMs <= head.watermarkMs || head.isUnfinished === true;
}

/** The replay has been merged, and the next turn emits the rows that it kept back. */
export function isEndingReplay(head: ShardHead): boolean {
  return head.replays === true && !isClosing(head) && !Object.values(feedersOf(head)).some(({ replays }) => replays);
}

/** Every event of a replay's range that arrived before this has passed the cursor. */
export function arrivedMs(cursor: Cursor): number {
  return cursor.replays ? (cursor.arrivedMs ?? MIN_TIME) : MAX_TIME;
}

/** A new partition's cursor starts at the watermark, and so pins it until that partition has a watermark of its own. */
export function cursorOf(head: ShardHead, partition: string): Cursor {
  if (Object.hasOwn(head.cursors, partition)) return head.cursors[partition];
  return head.upstream?.[partition] ?? { number: 0, promiseMs: inputWatermarkMs(head), loggedBytes: 0 };
}

export function cursorsWith(head: ShardHead, partitions: readonly string[]): Record<string, Cursor> {
  const added = partitions.map((partition) => [partition, cursorOf(head, partition)] as const);
  return { ...Object.fromEntries(added), ...head.cursors };
}

/** The cursor of a shard that has applied a log up to this head. */
export function cursorAt(number: number, head: LogHead): Cursor {
  const { loggedBytes, sequenceNumber, history, goneMs, hold, replay } = head;
  return {
    number,
    promiseMs: head.promiseMs,
    loggedBytes,
    sequenceNumber,
    history,
    goneMs,
    holds: hold && true,
    replays: replay && true,
    arrivedMs: replay && head.enqueuedMs,
    latestMs: head.promiseMs === END_OF_INPUT ? head.latestMs : undefined,
  };
}

/** The partitions that any of these shards has a cursor on. */
export function partitionsIn(heads: readonly ShardHead[]): string[] {
  return [...new Set(heads.flatMap(({ cursors }) => Object.keys(cursors)))];
}

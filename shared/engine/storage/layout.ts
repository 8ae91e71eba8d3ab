import type { OperatorHead, Watermarks } from '../../operators/graph/handover.js';
import type { Counts } from '../../ports/progress.js';
import type { Shape } from '../../query/shape.js';

/*
 * What a query stores. Each space is a journal (journal.ts), with these records beside its head:
 *
 *     QUERY|control                                 none
 *     QUERY|STATE-ID|GENERATION|log|0|PARTITION     segment-SHARD, held-…, dead, doubtful, retrying, retried, retried-…
 *     QUERY|STATE-ID|GENERATION|shard|SHARD         delta, snapshot, outbox, outbox-bookmark, dead, written, withheld,
 *                                                   and for a later stage segment-SHARD
 *     QUERY|STATE-ID|GENERATION|inherited           dead, written
 *
 * Beside them is the timeline (../log/timeline.ts).
 * With several sources, a partition's name starts with that of its source. Optional fields came with format version 2.
 *
 * These interfaces are the stored JSON, so no field may be renamed. Three have another name in the rest of the code:
 * `promiseMs`, `pledge` and `vouchedMs`.
 */

export interface GenerationId {
  readonly query: string;
  readonly stateId: string;
  readonly generation: number;
}

export const controlSpace = (query: string): string => `${query}|control`;
export const logSpace = (id: GenerationId, partition: string): string =>
  `${prefix(id)}|log|0|${encodeURIComponent(partition)}`;
export const shardSpace = (id: GenerationId, shard: number): string => `${prefix(id)}|shard|${shard}`;
export const inheritedSpace = (id: GenerationId): string => `${prefix(id)}|inherited`;
const prefix = ({ query, stateId, generation }: GenerationId): string => `${query}|${stateId}|${generation}`;

export const segmentKind = (shard: number): string => `segment-${shard}`;
export const DELTA = 'delta';
export const SNAPSHOT = 'snapshot';
export const OUTBOX = 'outbox';
export const BOOKMARK = 'outbox-bookmark';
export const DEAD = 'dead';
export const DOUBTFUL = 'doubtful';
export const RETRYING = 'retrying';
export const HELD = 'held';
export const WRITTEN = 'written';
export const WITHHELD = 'withheld';

/** What a shard of a later stage calls this one among its feeders. No partition's name starts so. */
export const upstreamName = (shard: number): string => `#${shard}`;
export const upstreamShard = (feeder: string): number | undefined =>
  feeder.startsWith('#') ? Number(feeder.slice(1)) : undefined;

/** A record costs this much beyond its bytes, so that many small ones add up to a limit too. */
export const RECORD_WEIGHT_BYTES = 4096;

export interface ControlHead {
  readonly stateId: string;
  readonly generation: number;
  readonly shape: Shape;
  readonly shards: number;
  readonly sourceIdentity: string;
  /** The first sequence number to read, for each partition that existed when the generation began. */
  readonly starts: Readonly<Record<string, number>>;
  /** Windows that start before this were read only in part, and are never emitted. */
  readonly emitsFromMs: number;
  readonly beganMs: number;
  /** When it was stopped, or null while it runs. */
  readonly stoppedMs: number | null;
  /** When someone last asked to see the output. See ../deliver/tap.ts. */
  readonly watchedMs?: number;
  /** Earlier generations that may still have rows to delete. */
  readonly retired: readonly RetiredGeneration[];
  /** What the reset that began this generation found. */
  readonly replay?: Replay;
  /** Every generation that read this source has kept a ledger, which format version 1 did not. */
  readonly hasLedger?: boolean;
  /** Since when the query is known to have read this source. By default `beganMs`. */
  readonly sourceSinceMs?: number;
}

export interface Replay {
  readonly ranges: Readonly<Record<string, ReplayRange>>;
  /** Windows that end by this time had closed before the reset. */
  readonly closedMs: number;
  /** The earliest start of a session that was open then. */
  readonly openFromMs?: number;
  /** The watermark to reach by the end of the replay, so that no closed window is open again. */
  readonly watermarkMs: number;
  /** No event that the source has dropped is later than this. */
  readonly goneMs: number;
  /** As in `LogHead`, over all earlier generations. */
  readonly aheadMs: number;
  /** Running totals or custom state began from nothing, so the rows in the sink are not computed again. */
  readonly restarts: boolean;
  /** It goes on with whatever retention leaves it. */
  readonly isForced: boolean;
  /** With a duplicate check and no computation, the rows of counted events that arrived before this are not written. */
  readonly rowsFromMs: number;
  /** It reads every event that earlier generations read, and writes the whole result. */
  readonly isWhole: boolean;
}

export interface ReplayRange {
  /** The replay reads up to here. */
  readonly end: number;
  /** Earlier generations had read from `origin` up to `seen`. */
  readonly origin: number;
  readonly seen: number;
  /** Each event below this was in a row or a letter, or passed over on purpose. */
  readonly counted: number;
  /** How many events the source dropped before any generation read them. */
  readonly lost: number;
  /** No event before the replay's start is later than this. */
  readonly earlierMs: number;
  /** The earlier generations that the timeline has marks of, newest first. */
  readonly readings: readonly Reading[];
}

/** What one generation read of a partition. */
export interface Reading {
  readonly generation: number;
  readonly start: number;
  readonly end: number;
  readonly latestMs: number;
  readonly retried?: readonly Mark[];
}

/** Sequence numbers, the second one exclusive. */
export type Span = readonly [first: number, end: number];

/** An entry of the timeline: no event below this position is later than this time. */
export type Mark = readonly [position: number, latestMs: number];

/** A range whose rows Log holds back, to hand them to the shards in order of event time. See ../log/held.ts. */
export interface Hold {
  /** The number of its first commit. */
  readonly id: number;
  /** How many of its pieces are yet to be released. */
  readonly pieces: number;
  /** All of its range is read, so the release can begin. */
  readonly isRead: boolean;
  /** The key of the last piece that was released. */
  readonly releasedKey?: string;
}

/** A partition is or was receiving events that are dated long before their arrival. */
export interface History {
  /** When the last of them arrived. */
  readonly lastMs: number;
  /** A watermark from over a minute before that, and a later one that will take its place. */
  readonly settledMs: number;
  /** Its `promiseMs` is that later watermark. */
  readonly settling: { readonly promiseMs: number; readonly sinceMs: number };
}

export interface RetiredGeneration {
  readonly generation: number;
  readonly shards: number;
  readonly partitions: readonly string[];
  readonly sinceMs: number;
  /** The source's label and identity, and whether the generation began with a replay of its own. */
  readonly source?: string;
  readonly replays?: true;
}

/** What a generation has taken over from those before it, once its replay has ended. */
export interface InheritedHead {
  readonly letters: number;
  /** The late letters among them that a replay from further back would count, and their earliest time. */
  readonly late?: { readonly count: number; readonly earliestMs: number };
  /** For each generation, journal and kind, the number of the last record that has been gone through. */
  readonly done: Readonly<Record<string, number>>;
  readonly isComplete?: true;
  readonly retired?: true;
}

export interface LogHead {
  /** The next event to read, and how many of its elements are read already. */
  readonly sequenceNumber: number;
  readonly element: number;
  /** The partition's watermark. Nothing committed from now on belongs to a window that ends at or before this. */
  readonly promiseMs: number;
  /** The pending watermark, which the partition takes on once every event below `end` is committed. */
  readonly pledge: { readonly promiseMs: number; readonly end: number } | null;
  /** As in `Intake`, over all batches. */
  readonly latestMs: number;
  /** The stream time, as in `Intake`: the watermark trails it by the delay. */
  readonly vouchedMs: number;
  readonly activeMs: number;
  /** When the last event was enqueued, and when it was committed. */
  readonly enqueuedMs: number;
  readonly readMs: number;
  /** The weight of all segments so far. Less a shard's cursor, it is that shard's backlog. */
  readonly loggedBytes: number;
  readonly counts: Counts;
  /** For each of the graph's inlets, the rows that it has got from here. */
  readonly rowsIn?: readonly number[];
  /** The dead letters that were resolved from here, but had not been counted here as late or rejected. */
  readonly recovered: number;
  /** All the dead letters that a retry has resolved from here. */
  readonly resolved: number;
  /** Absent until a letter is resolved or expires. */
  readonly letters?: LetterExpiry;
  /** Of about the last thousand events, how many there were and how many became dead letters. */
  readonly recent: { readonly read: number; readonly setAside: number };
  readonly lastLetter: string | null;
  /** A warning about the last event time whose unit was guessed and seems wrong, and when that event was read. */
  readonly oddTime?: { readonly message: string; readonly atMs: number };
  /** Finished batches and their total duration. They trail by one batch, and a crash can skip one. */
  readonly batches: number;
  readonly busyMs: number;
  readonly hold?: Hold;
  readonly history?: History;
  /** Set until the range of a replay is with the shards. `end` and `seen` are as in `ReplayRange`. */
  readonly replay?: {
    readonly end: number;
    readonly seen: number;
    /** The least watermark that the replay ends with. */
    readonly promiseMs: number;
    /** The latest event time that earlier generations read. */
    readonly latestMs: number;
  };
  /** Events that the source dropped while the replay was reading, and a time that none of them is later than. */
  readonly gaps?: readonly Span[];
  readonly goneMs?: number;
  /** No event that was counted as lost is later than this. Marks tell only of those that were read. */
  readonly lostMs?: number;
  /** The marks that are not in the timeline yet, and `ReplayRange.earlierMs`. */
  readonly marks?: readonly Mark[];
  readonly earlierMs?: number;
  /** The positions and times, both rising, of dead letters that counted on a retry. The timeline does not cover those. */
  readonly retried?: readonly Mark[];
  /** The most that an event was dated ahead of its arrival. */
  readonly aheadMs?: number;
  /** The earliest time of a late event, and when the last one came. */
  readonly late?: { readonly earliestMs: number; readonly atMs: number };
  readonly retired?: true;
}

/** What a log knows of the expiry of its partition's dead letters. */
export interface LetterExpiry {
  /** The letters that expired unresolved. */
  readonly expired: number;
  /** By home, the number of the last record that has expired. Each home whose letters were retried from here is listed. */
  readonly expiredThrough: Readonly<Record<string, number>>;
  /** On the first partition: `expired` takes in the letters that format 1 deleted without counting. */
  readonly isComplete?: true;
}

/**
 * How far a shard has applied a feeder: a partition's log, or a shard of an earlier stage. It is also the meta of each
 * segment.
 */
export interface Cursor {
  readonly number: number;
  /** The feeder's watermark as of that commit. */
  readonly promiseMs: number;
  readonly loggedBytes: number;
  /** These are as in the log's head. */
  readonly sequenceNumber?: number;
  readonly history?: History;
  readonly goneMs?: number;
  readonly holds?: true;
  readonly replays?: true;
  /** While it replays: when its last event arrived. */
  readonly arrivedMs?: number;
  /** Once the input has ended: the time of its latest event. */
  readonly latestMs?: number;
  /** If the feeder is a shard, the watermarks of its operators. */
  readonly watermarks?: Watermarks;
}

export interface ShardHead {
  readonly cursors: Readonly<Record<string, Cursor>>;
  /** Its cursors on the shards that feed it, and the last of its own segments for later stages. */
  readonly upstream?: Readonly<Record<string, Cursor>>;
  readonly sent?: Cursor;
  /** In the order of the plan. */
  readonly operators?: readonly OperatorHead[];
  /** The least of all the cursors' watermarks, unless Apply has yet to take it that far. */
  readonly watermarkMs: number;
  /** Since when open windows have waited with the watermark standing still. */
  readonly waitingSinceMs: number;
  /** When the watermark, and when the wall clock, next has work here. */
  readonly dueMs: number;
  readonly timerDueMs: number;
  readonly appliedMs: number;
  /** The state is this snapshot and every later delta. Number 0 is the empty state. */
  readonly snapshot: { readonly number: number; readonly bytes: number; readonly entries?: number };
  readonly deltaBytes: number;
  readonly entries: number;
  /** What format 1 held and left out of `entries`. The limit is that much higher, so that an upgrade stops no query. */
  readonly exemptEntries?: number;
  /** Totals: rows emitted, duplicates dropped, and dead letters. */
  readonly emitted: number;
  readonly duplicates: number;
  readonly setAside: number;
  /** A replay is running. Rows that can still change are kept from the sink until every log is past its range. */
  readonly replays?: true;
  /** As in `Output`. */
  readonly isUnfinished?: true;
  readonly endedMs?: number;
  readonly retired?: true;
}

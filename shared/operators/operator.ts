import type { Block } from '../codec/blocks.js';
import type { Item } from './item.js';
import type { Key } from './key.js';
import type { Output } from './output.js';
import type { State } from './state/state.js';
import type { JoinTables } from './steps.js';

/**
 * The part of a query that needs state, in two halves. Log checks rows and collects them into segments, knowing no
 * state. Apply folds segments into a shard's state and emits result rows.
 */
export interface Operator {
  /** Some output waits for the watermark, so it is worth raising at once. */
  readonly waitsForWatermark: boolean;
  isLate(timeMs: number, promiseMs: number): boolean;
  /** A watermark that closes all that rows up to this time have opened. */
  closingTime(latestMs: number): number;
  /**
   * Sets the item's key, and throws for an item that `Collector.add` could not take. With `mayChange`, the query's code
   * can run again before the item is collected, and change the row.
   */
  admit(item: Item, mayChange?: boolean): void;
  /** What decides an admitted item's shard. */
  shardKey(item: Item): Key;
  collect(): Collector;
  /** Claims its tables in a new, empty state. */
  open(state: State): Applier;
}

export interface Collector {
  add(item: Item): void;
  segment(): Block[];
}

export interface Applier {
  /**
   * It takes over the blocks, and may change them. Gives the watermark that it reached, which falls short of the turn's
   * when going on would make too much output. The next turn must then go on from there, with no new segments.
   */
  apply(segments: readonly Block[], turn: Turn): number;
  /** The least watermark at which there is something to do, or `MAX_TIME`. */
  dueMs(watermarkMs: number): number;
  /** The greatest such watermark up to a limit, or `MIN_TIME`, where `Operator.closingTime` cannot tell. */
  lastDueMs?(limitMs: number): number;
  /** The earliest start of the sessions that end after a time, or `MAX_TIME`. */
  openFromMs?(afterMs: number): number;
  /** Emits every row that the state holds. */
  emitTable?(turn: Turn): void;
}

/** One application of segments to a shard. */
export interface Turn {
  readonly previousWatermarkMs: number;
  readonly watermarkMs: number;
  readonly nowMs: number;
  /** False when the caller wants the whole table instead of the changes. */
  readonly emitsChanges: boolean;
  /** A window that starts before this is never emitted, since it was read only in part. */
  readonly emitsFromMs: number;
  /** Such a window has its rows in the sink if it ends by this time. Otherwise they become dead letters. */
  readonly closedMs: number;
  /** While a replay runs, a row that can still change is kept from the sink, which has a fuller one. Its end emits them. */
  readonly replay?: 'running' | 'ending';
  /** In a replay, every row that arrived before this time has come. */
  readonly arrivedMs: number;
  /** The end of a replay has already emitted the windows that end by this time. */
  readonly endedMs?: number;
  /** Picks the rows that a replay reads only for a duplicate check to remember, since the sink has their result. */
  readonly isSettled?: (item: Item) => boolean;
  /** Rows come as they arrived, or roughly by event time with more to follow or as the last. Absent for plain input. */
  readonly order?: 'arrival' | 'sorting' | 'sorted';
  readonly tables: JoinTables;
  readonly output: Output;
}

import type { Block } from '../codec/blocks.js';
import type { OutputMode } from '../ports/sink.js';
import type { Plan } from '../query/plan.js';
import type { Row } from '../query/steps.js';
import type { Letter } from './dead-letter.js';
import type { JoinTables } from './graph/steps.js';
import type { Item, Origin } from './item.js';
import type { Key } from './key.js';
import type { Output } from './output/output.js';
import type { State } from './state/state.js';

/** Where a node stands in its query. */
export interface Setting {
  readonly plan: Plan;
  /** It writes to the sink. Any other hands its rows to `Turn.outlet`. */
  readonly isLast: boolean;
  /** When its rows go out. One that feeds another operator gives final rows wherever it can, as in append mode. */
  readonly mode: OutputMode;
}

/**
 * One node of the graph, in two halves. Its inlets check rows and collect them into segments, knowing no state, so Log
 * can run them. Its applier folds segments into a shard's state and emits rows.
 */
export interface Operator {
  /** One for each input. */
  readonly inlets: readonly Inlet[];
  /** Some output waits for the watermark, so it is worth raising at once. */
  readonly waitsForWatermark: boolean;
  /** A watermark that closes all that rows up to this time have opened. */
  closingTime(latestMs: number): number;
  /** Claims its tables in a new, empty state. */
  open(state: State): Applier;
}

export interface Inlet {
  /** Asked only of a source's rows. No operator emits one that would be late. */
  isLate(timeMs: number, watermarkMs: number): boolean;
  /**
   * Sets the item's key, and throws for an item that `Collector.add` could not take. With `mayChange`, the query's code
   * can run again before the item is collected, and change the row.
   */
  admit(item: Item, mayChange?: boolean, holding?: Holding): void;
  /** What decides an admitted item's shard, where that is not its key. */
  readonly shardKey?: (item: Item) => Key;
  collect(): Collector;
}

/** Saves copying an admitted row: others may hold it, only its item does, or it is that and in the sink's form too. */
export type Holding = 'shared' | 'own' | 'result';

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
  /** The least value in one of its time columns that it may still emit for rows that it holds, or `MAX_TIME`. */
  heldFromMs?(column: number, watermarkMs: number): number;
  /** Hears of the dead letters that the operators after it have made in this turn. */
  afterTurn?(letters: readonly Letter[]): void;
  /** Emits every row that the state holds. */
  emitTable?(turn: Turn): void;
}

/** One application of segments to an operator in a shard. */
export interface Turn {
  readonly previousWatermarkMs: number;
  readonly watermarkMs: number;
  readonly nowMs: number;
  /** Once the input has ended: the time of its latest event. */
  readonly lastEventMs: number;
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
  /** The ledger also gets the groups that a filter keeps from the sink, since the sink may have an old row of theirs. */
  readonly notesHidden?: boolean;
  /** Rows come as they arrived, or roughly by event time with more to follow or as the last. Absent for plain input. */
  readonly order?: 'arrival' | 'sorting' | 'sorted';
  /** Nothing is stored: the state is thrown away at the end of the input, and no replay can follow. */
  readonly isThrownAway?: boolean;
  /** An operator whose rows could change gets all its input in this one turn, so it need keep nothing. */
  readonly comesOnce?: boolean;
  readonly tables: JoinTables;
  readonly output: Output;
  readonly outlet: Outlet;
}

/** A row that an operator hands on. */
export interface Emitted {
  /** Tells it from the operator's other rows, and is the same in a replay. */
  readonly id: string;
  readonly row: Row;
  readonly timeMs: number;
  readonly otherTimes?: readonly number[];
  /** The input row that it stands for. Later steps get that row's event, and its place settles ties. */
  readonly cause?: Origin;
}

/** Takes an operator's rows through the steps that follow it, to the next operators. */
export interface Outlet {
  /** Hands on a final row. One that a step throws on becomes a dead letter. */
  emit(row: Emitted): void;
  /** The same for a changing row, which replaces the last of its id. With no row, that one is removed. */
  replace(id: string, row: Emitted | undefined): void;
  /**
   * The first half of `emit`, for an operator that must know of a failure. It throws, and changes nothing. With
   * `othersFollow`, more rows are routed before this one is sent.
   */
  route(item: Item, othersFollow?: boolean): readonly Item[];
  send(items: readonly Item[]): void;
  itemOf(row: Emitted): Item;
  /** Makes a dead letter of a row that the operator itself failed on. */
  setAside(row: Pick<Emitted, 'id' | 'row' | 'timeMs'>, error: unknown): void;
}

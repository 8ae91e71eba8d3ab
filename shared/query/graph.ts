import type { Source } from '../ports/source.js';
import type { Aggregate } from './aggregate.js';
import type { StateHandler } from './state-handler.js';
import type { Row, Step } from './steps.js';
import type { Timing } from './types.js';
import type { CalendarWindow, FixedWindow, Window } from './windows.js';

/*
 * A query is a graph. Its nodes are the operators that keep state, and its edges are branches, which run the steps that
 * keep none. A row's times travel beside its fields, as numbered time columns. Column 0 is the row's event time.
 */

/** One time column of a branch, as a column of what it comes from. */
export interface TimeLink {
  readonly column: number;
  readonly shiftMs: number;
}

export interface Branch {
  readonly from: Source<Row> | Node;
  readonly steps: readonly Step[];
  readonly times: readonly TimeLink[];
}

/** The rows of one or more branches. So a union is no operator, and needs no state. */
export interface Flow {
  readonly branches: readonly Branch[];
  /** Of time column 0. With a watermark, no later row is earlier than that. */
  readonly timing: Timing;
  /** Its rows can be replaced and removed. Otherwise they are final: each comes once, and stands. */
  readonly changes: boolean;
  /** Describes the windows that its rows are the results of. A row's time is then its window's last millisecond. */
  readonly windows?: string;
}

interface Keyed {
  /** Rows that agree in these fields meet in one shard. */
  readonly keys: readonly string[];
}

interface Holding {
  /**
   * Set where SQL has cut the stored rows down to the fields that are read later. An edit that reads another is
   * refused.
   */
  readonly holds?: readonly string[];
}

export interface Dedupe extends Keyed {
  readonly kind: 'dedupe';
  readonly inputs: readonly [Flow];
  readonly withinWatermark: boolean;
}

/** The start of a session is its time column 1. */
export interface Aggregation extends Keyed {
  readonly kind: 'aggregate';
  readonly inputs: readonly [Flow];
  readonly window: Window | undefined;
  readonly aggregates: Readonly<Record<string, Aggregate>>;
  /** It also tells a `Fill` the time of each row's last event. */
  readonly feedsFill?: true;
  /** Even in a simple query, a session closes only once the watermark is past its end, where a row still joins it. */
  readonly awaitsTouch?: boolean;
}

/** Passes on the rows of windows, and adds one for each window in which a key has fallen silent. */
export interface Fill extends Keyed {
  readonly kind: 'fill';
  readonly inputs: readonly [Flow];
  readonly window: FixedWindow | CalendarWindow;
  readonly aggregates: Readonly<Record<string, Aggregate>>;
  readonly forMs: number;
}

export interface CustomState extends Keyed {
  readonly kind: 'state';
  readonly inputs: readonly [Flow];
  readonly handler: StateHandler<Row, Row, unknown, Row, Row>;
  readonly expireAfterMs: number | undefined;
}

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';

/** The latest time on the other side of a join that a row can match. */
export type Bound =
  | { readonly kind: 'offset'; readonly ms: number }
  | { readonly kind: 'field'; readonly field: string; readonly shiftMs: number }
  | { readonly kind: 'window'; readonly window: FixedWindow | CalendarWindow };

/**
 * Gives `{ ...keys, left, right }`, or for semi and anti the left row with its own time columns. A pair's time is that
 * of its left row, unless that can be missing. The left input's time columns follow it, and then the right one's.
 */
export interface Join extends Keyed, Holding {
  readonly kind: 'join';
  readonly inputs: readonly [left: Flow, right: Flow];
  readonly type: JoinType;
  /** The keys in which null matches null. */
  readonly nullSafeKeys: readonly string[];
  /** A side with no bound keeps its rows for ever. */
  readonly bounds: readonly [left: Bound | undefined, right: Bound | undefined];
  readonly condition: { readonly run: (left: Row, right: Row) => unknown; readonly isPure?: boolean } | undefined;
}

/** Gives `{ ...keys, left, right }` for each left row, with the latest right row up to its time. */
export interface AsOfJoin extends Keyed {
  readonly kind: 'as-of';
  readonly inputs: readonly [left: Flow, right: Flow];
  /** A right row that is older than this holds no longer. */
  readonly withinMs: number;
}

/** The rows of a key from `from` before a row up to `to` before it, both included. `from` may be Infinity. */
export interface Frame {
  /** By time, the rows of one time are all in a frame or all outside it. */
  readonly unit: 'rows' | 'ms';
  readonly from: number;
  readonly to: number;
}

export type OverColumn =
  | { readonly kind: 'lag'; readonly field: string | undefined; readonly rows: number }
  | { readonly kind: 'trailing'; readonly aggregate: Aggregate; readonly frame: Frame };

/** Adds columns to each row, from the rows of its key that come before it in event time. */
export interface Over extends Keyed, Holding {
  readonly kind: 'over';
  readonly inputs: readonly [Flow];
  readonly columns: Readonly<Record<string, OverColumn>>;
  /** Orders the rows of one time. A frame by time that ends at a row then ends at the last that ties with it. */
  readonly ties?: readonly Ordering[];
}

export interface Ordering {
  readonly field: string;
  readonly isDescending: boolean;
  readonly nullsFirst: boolean;
}

/** The first rows of each key, or of each window and key. */
export interface Rank extends Keyed, Holding {
  readonly kind: 'rank';
  readonly inputs: readonly [Flow];
  /** A tie goes to the earlier event. */
  readonly order: readonly Ordering[] | 'latest';
  readonly limit: number;
  /** Rows that tie have the same place, so more than `limit` can be among the first. */
  readonly sharesPlaces: boolean;
  readonly placeField: string | undefined;
  /** With `same`, the rows of one time are ranked together, as those of a window's result are. */
  readonly window: FixedWindow | CalendarWindow | 'same' | undefined;
}

/** Writes its rows to the sink, where the last operator cannot do that itself. */
export interface Write extends Keyed {
  readonly kind: 'write';
  readonly inputs: readonly [Flow];
}

export type Node = Dedupe | Aggregation | Fill | CustomState | Join | AsOfJoin | Over | Rank | Write;

export function isNode(from: Source<Row> | Node): from is Node {
  return 'inputs' in from;
}

export function branchesOf({ inputs }: Node): Branch[] {
  return inputs.flatMap(({ branches }) => branches);
}

/** Whether a branch has the time columns of what it comes from, neither moved nor shifted. */
export function keepsTimes(times: readonly TimeLink[]): boolean {
  return times.every(({ column, shiftMs }, at) => column === at && shiftMs === 0);
}

/** How many time columns a flow has. */
export function timesOf({ branches }: Flow): number {
  return branches[0].times.length;
}

/** The time columns of its inputs that one of a node's own is taken from. Empty where the node makes it. */
export function timeOrigins(node: Node, column: number): { readonly input: number; readonly column: number }[] {
  if (node.kind === 'aggregate') return [];
  if (node.kind !== 'join' || node.type === 'semi' || node.type === 'anti') return [{ input: 0, column }];
  if (column === 0) {
    const inputs = node.type === 'full' ? [0, 1] : [node.type === 'right' ? 1 : 0];
    return inputs.map((input) => ({ input, column }));
  }
  const left = timesOf(node.inputs[0]);
  return [column <= left ? { input: 0, column: column - 1 } : { input: 1, column: column - 1 - left }];
}

import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import { keepsUnmatched } from '../../query/flows/join.js';
import { type Join, timeOrigins, timesOf } from '../../query/graph.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME } from '../../query/time.js';
import { copyData } from '../copy.js';
import { synchronous } from '../graph/steps.js';
import { idOf, type Item, timeIn } from '../item.js';
import { keyReader } from '../key.js';
import { collectToKeep, lighten } from '../logged-items.js';
import type { Applier, Emitted, Inlet, Operator, Turn } from '../operator.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { hasKey, pairMaker } from './pair.js';
import { SideBound } from './side-bound.js';
import { Side } from './side.js';

const [LEFT, RIGHT] = [0, 1];

/** Emits a match at once. It lets a row go once the watermark has passed its bound, and then emits it if it had none. */
export function streamJoin(join: Join): Operator {
  const keyOf = keyReader(join.keys);
  const bounds = join.bounds.map((bound) => new SideBound(bound));
  const closes = join.bounds.some(Boolean) && join.inputs.every(({ timing }) => timing === 'watermark');
  const inletOf = (side: number): Inlet => ({
    isLate: (timeMs, watermarkMs) => closes && timeMs < watermarkMs,
    admit(item, _, holding) {
      item.key = keyOf(item.row);
      bounds[side].untilMs(item);
      lighten(item, holding);
    },
    collect: () => collectToKeep(side),
  });
  return {
    waitsForWatermark: keepsUnmatched(join.type, LEFT) || keepsUnmatched(join.type, RIGHT),
    closingTime(latestMs) {
      const foreseen = bounds.map((bound) => bound.foreseenMs(latestMs)).filter((ms) => ms < MAX_TIME);
      return closes ? Math.max(latestMs, ...foreseen) + 1 : MIN_TIME;
    },
    inlets: [inletOf(LEFT), inletOf(RIGHT)],
    open: (state) => new JoinApplier(join, state),
  };
}

class JoinApplier implements Applier {
  private readonly sides: readonly Side[];
  /** Rows that are left to the next turn, since a few rows of one key can make millions of pairs. */
  private readonly putOff: KeyedTable<readonly [side: number, item: Item]>;
  private readonly pairOf: ReturnType<typeof pairMaker>;
  private readonly strictKeys: readonly string[];
  /** A semi or anti join, which gives left rows and no pairs, each at most once. */
  private readonly onlyTests: boolean;
  /** For each side, how many time columns it has. */
  private readonly times: readonly number[];

  constructor(
    private readonly join: Join,
    state: State,
  ) {
    this.sides = [new Side(state, join, LEFT), new Side(state, join, RIGHT)];
    this.putOff = state.keyed('put off', () => MAX_TIME);
    this.strictKeys = join.keys.filter((key) => !join.nullSafeKeys.includes(key));
    this.onlyTests = join.type === 'semi' || join.type === 'anti';
    this.pairOf = pairMaker(join.keys);
    this.times = join.inputs.map(timesOf);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    this.addAll(segments, turn);
    if (this.putOff.size > 0) return turn.previousWatermarkMs;
    if (turn.isThrownAway && turn.watermarkMs === END_OF_INPUT) {
      this.sides.forEach((side, at) => keepsUnmatched(this.join.type, at) || side.stopExpiring());
    }
    for (let dueMs; (dueMs = this.dueMs()) <= turn.watermarkMs;) {
      if (turn.output.size >= BUDGETS.turnRows) return Math.max(turn.previousWatermarkMs, dueMs - 1);
      const side = this.sides[LEFT].dueMs === dueMs ? LEFT : RIGHT;
      const unmatched = this.sides[side].expireFirst();
      if (unmatched) this.emitUnmatched(side, unmatched, turn);
    }
    return turn.watermarkMs;
  }

  dueMs(): number {
    return this.putOff.size > 0 ? MIN_TIME : Math.min(this.sides[LEFT].dueMs, this.sides[RIGHT].dueMs);
  }

  lastDueMs(limitMs: number): number {
    return Math.max(...this.sides.map((side) => side.lastDueMs(limitMs)));
  }

  heldFromMs(column: number): number {
    if (this.putOff.size > 0) return MIN_TIME;
    return Math.min(
      ...timeOrigins(this.join, column).map((origin) => this.sides[origin.input].earliestMs(origin.column)),
    );
  }

  /** The budget is for the rows that it gives beyond those that it takes. */
  private addAll(segments: readonly Block[], turn: Turn): void {
    const { putOff } = this;
    let taken = 0;
    const hasRoom = (): boolean => turn.output.size - taken++ < BUDGETS.turnRows;
    for (const [id, [side, item]] of putOff.entries()) {
      if (!hasRoom()) break;
      putOff.delete(id);
      this.add(side, item, turn);
    }
    for (const segment of segments) {
      const side = segment.header as number;
      this.sides[side].expect(segment);
      for (const item of segment.columns[0] as Item[]) {
        if (putOff.size === 0 && hasRoom()) this.add(side, item, turn);
        else putOff.set(idOf(item), [side, item]);
      }
    }
  }

  private add(side: number, item: Item, turn: Turn): void {
    const own = this.sides[side];
    const untilMs = own.bound.untilMs(item);
    if (!hasKey(this.strictKeys, item)) return this.emitUnmatched(side, item, turn);
    if (side !== LEFT || !this.onlyTests) own.add(item, untilMs, this.matchAll(side, item, untilMs, turn));
    else if (!this.test(item, untilMs, turn)) own.add(item, untilMs, false);
  }

  /** For a new left row of a semi or anti join, which one match settles. */
  private test(left: Item, untilMs: number, turn: Turn): boolean {
    const other = this.sides[RIGHT];
    for (const slot of other.eachNear(left, untilMs)) {
      if (this.settles(left, this.meets(left, other.itemAt(slot), turn), turn)) return true;
    }
    return false;
  }

  private matchAll(side: number, item: Item, untilMs: number, turn: Turn): boolean {
    const other = this.sides[1 - side];
    let isMatched = false;
    for (const slot of other.near(item, untilMs)) {
      const found = other.itemAt(slot);
      const left = side === LEFT ? item : found;
      const right = side === LEFT ? found : item;
      const verdict = this.meets(left, right, turn);
      if (this.onlyTests) {
        if (this.settles(left, verdict, turn)) other.remove(slot);
      } else if (verdict !== false) {
        isMatched = true;
        other.noteMatch(slot);
        if (verdict === true) turn.outlet.emit(this.pair(left, right));
      }
    }
    return isMatched;
  }

  private settles(left: Item, verdict: boolean | 'failed', turn: Turn): boolean {
    if (this.join.type === 'anti') return verdict !== false;
    if (verdict === true) turn.outlet.emit(alone(left));
    return verdict === true;
  }

  /** A pair that the condition throws on is a dead letter. Nobody can then say that either row has no match. */
  private meets(left: Item, right: Item, turn: Turn): boolean | 'failed' {
    const { condition } = this.join;
    if (!condition) return true;
    try {
      if (condition.isPure) return Boolean(condition.run(left.row, right.row));
      return Boolean(synchronous('where', condition.run(copyData(left.row), copyData(right.row))));
    } catch (error) {
      turn.outlet.setAside(this.pair(left, right), error);
      return 'failed';
    }
  }

  private emitUnmatched(side: number, item: Item, { outlet }: Turn): void {
    if (!keepsUnmatched(this.join.type, side)) return;
    outlet.emit(this.onlyTests ? alone(item) : side === LEFT ? this.pair(item, undefined) : this.pair(undefined, item));
  }

  private pair(left: Item | undefined, right: Item | undefined): Emitted {
    const cause = (this.join.type === 'right' ? right : (left ?? right))!;
    const lefts = this.times[LEFT];
    const otherTimes = new Array<number>(lefts + this.times[RIGHT]);
    for (let at = 0; at < otherTimes.length; at++) {
      const item = at < lefts ? left : right;
      otherTimes[at] = item ? timeIn(item, at < lefts ? at : at - lefts) : NaN;
    }
    const id = `(${left ? idOf(left) : ''}|${right ? idOf(right) : ''})`;
    return { id, row: this.pairOf(left, right), timeMs: cause.timeMs, otherTimes, cause };
  }
}

function alone(item: Item): Emitted {
  return { id: idOf(item), row: item.row, timeMs: item.timeMs, otherTimes: item.otherTimes, cause: item };
}

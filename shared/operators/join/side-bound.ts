import { valueAt } from '../../query/fields.js';
import type { Bound } from '../../query/graph.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { describeValue } from '../describe-value.js';
import type { Item } from '../item.js';
import { panesOf } from '../windows/panes-of.js';
import type { Panes } from '../windows/panes.js';

/** What a side's bound says of its rows. */
export class SideBound {
  private readonly panes: Panes | undefined;

  constructor(private readonly bound: Bound | undefined) {
    this.panes = bound?.kind === 'window' ? panesOf(bound.window) : undefined;
  }

  /** Throws for a row whose bound is no time. One that has none matches nothing. */
  untilMs({ row, timeMs }: Pick<Item, 'row' | 'timeMs'>): number {
    const { bound } = this;
    // An earlier outer join left it without this time.
    if (bound && Number.isNaN(timeMs) && bound.kind !== 'field') return MIN_TIME;
    if (bound?.kind !== 'field') return this.foreseenMs(timeMs);
    const value = valueAt(row, bound.field);
    if (value === null || value === undefined) return MIN_TIME;
    if (value instanceof Date && !Number.isNaN(value.getTime())) return value.getTime() + bound.shiftMs;
    throw new Error(`The join's bound "${bound.field}" is ${describeValue(value)}. Read it with timestamp().`);
  }

  /** The same for any row of this time, or `MAX_TIME` if that cannot be told. */
  foreseenMs(timeMs: number): number {
    if (this.bound?.kind === 'offset') return timeMs + this.bound.ms;
    return this.panes ? this.panes.lastEnd(timeMs) - 1 : MAX_TIME;
  }

  /** No row before this can match one of that time on the other side. */
  fromMs(otherMs: number): number {
    if (this.bound?.kind === 'offset') return otherMs - this.bound.ms;
    return this.panes?.paneOf(otherMs) ?? -Infinity;
  }
}

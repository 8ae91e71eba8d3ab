import { IANAZone } from 'luxon';
import { fromWallClock } from '../../codec/wall-clock.js';
import type { CalendarWindow } from '../../query/windows.js';
import type { Panes, Span } from './panes.js';

const DAY_MS = 86_400_000;
const MEAN_UNIT_MS = { day: DAY_MS, week: 7 * DAY_MS, month: (365.2425 / 12) * DAY_MS };
/** 1970-01-05 was a Monday. */
const FIRST_MONDAY_MS = 4 * DAY_MS;
const MAX_REMEMBERED = 1024;

/** Calendar windows never overlap, so each is one pane. They are numbered from 1970 on the wall clock. */
export class CalendarPanes implements Panes {
  private readonly zone: IANAZone;
  /** Asking for a zone's offset takes microseconds, and most events fall in the same few windows. */
  private readonly starts = new Map<number, number>();

  constructor(private readonly window: CalendarWindow) {
    this.zone = IANAZone.create(window.timeZone);
  }

  paneOf(timeMs: number): number {
    return this.startOf(this.numberOf(timeMs));
  }

  lastEnd(timeMs: number): number {
    return this.startOf(this.numberOf(timeMs) + 1);
  }

  windows(timeMs: number, afterMs: number): Iterable<Span> {
    const endMs = this.lastEnd(timeMs);
    return endMs > afterMs ? [{ startMs: this.paneOf(timeMs), endMs }] : [];
  }

  private numberOf(timeMs: number): number {
    const { unit, count, offsetMs } = this.window;
    let number = Math.floor((timeMs - offsetMs) / (MEAN_UNIT_MS[unit] * count));
    while (timeMs < this.startOf(number)) number--;
    while (timeMs >= this.startOf(number + 1)) number++;
    return number;
  }

  private startOf(number: number): number {
    let startMs = this.starts.get(number);
    if (startMs === undefined) {
      if (this.starts.size >= MAX_REMEMBERED) this.starts.clear();
      startMs = fromWallClock(this.wallClockStart(number * this.window.count) + this.window.offsetMs, this.zone);
      this.starts.set(number, startMs);
    }
    return startMs;
  }

  private wallClockStart(units: number): number {
    if (this.window.unit === 'month') return Date.UTC(1970, units);
    return this.window.unit === 'week' ? FIRST_MONDAY_MS + units * 7 * DAY_MS : units * DAY_MS;
  }
}

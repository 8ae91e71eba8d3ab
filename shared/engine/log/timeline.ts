import { seal } from '../../codec/envelope.js';
import type { Windows } from '../../operators/graph/geometry.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Store, StoredRow } from '../../ports/store.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Mark, Reading } from '../storage/layout.js';
import { metaUnlessDamaged, rowsIn } from '../storage/rows.js';

/** A generation that lost a race may have written pages that overlap. */
const PAGES_TO_COMPARE = 4;
const MOST_RETRIED = 32;

/**
 * Tells the latest event time below a position of a partition, even once the source has dropped those events. That decides
 * which windows a replay can compute whole. A mark stays true whatever is committed after it, so pages are written
 * with no guard, outlast a reset, and cost only precision if they are lost.
 *
 *     PARTITION|GENERATION|LAST POSITION|FIRST POSITION    a page of marks
 */
export class Timeline {
  private readonly space: string;

  constructor(
    private readonly store: Store,
    query: string,
    stateId: string,
  ) {
    this.space = `${query}|${stateId}|timeline`;
  }

  async write(partition: string, generation: number, marks: readonly Mark[]): Promise<void> {
    for (let at = 0; at < marks.length; at += BUDGETS.pageKeys) {
      const page = marks.slice(at, at + BUDGETS.pageKeys);
      const key = `${keyOf(partition, generation, page.at(-1)![0])}|${page[0][0]}`;
      await this.store.put(this.space, { key, data: seal(page) });
    }
  }

  /**
   * No event below the position is later than this, by the newest generation that read up to it: an older one may have
   * found no time in an event that has counted since. `MAX_TIME` if none did. `recent` are the marks that
   * the newest generation still has in its head.
   */
  async latestBelow(
    partition: string,
    position: number,
    readings: readonly Reading[],
    recent: readonly Mark[] = [],
  ): Promise<number> {
    const reading = readings.find(({ start, end }) => start < position && position <= end);
    if (!reading) return MAX_TIME;
    const { generation, end, latestMs } = reading;
    const marks: Mark[] = [...(reading === readings[0] ? recent : []), [end, latestMs]];
    const [from, toExclusive] = [keyOf(partition, generation, position), `${prefixOf(partition, generation)}~`];
    let pages = 0;
    for await (const row of rowsIn(this.store, this.space, { from, toExclusive, limit: PAGES_TO_COMPARE })) {
      marks.push(...marksIn(row));
      if (++pages === PAGES_TO_COMPARE) break;
    }
    const markedMs = marks.reduce((least, [below, ms]) => (below >= position ? Math.min(least, ms) : least), MAX_TIME);
    const retries = readings.slice(0, readings.indexOf(reading) + 1).flatMap(({ retried }) => retried ?? []);
    return Math.max(markedMs, ...retries.flatMap(([least, ms]) => (least < position ? [ms] : [])));
  }

  /**
   * Deletes the pages that no replay will ask for. First it tells `passed` a time that the dropped events are known to
   * reach. `needs` gives the least position that a generation's pages may be asked about.
   */
  async tidy(
    needs: (partition: string, generation: number) => number,
    passed: (latestMs: number) => Promise<void>,
  ): Promise<void> {
    const keys: string[] = [];
    const lastOfEach = new Map<string, string>();
    const allKeys = { from: '', toExclusive: '~', limit: BUDGETS.pageKeys, keysOnly: true };
    for await (const { key } of rowsIn(this.store, this.space, allKeys)) {
      const [partition, generation, last] = key.split('|');
      const needed = needs(decodeURIComponent(partition), Number(generation));
      if (Number(last) >= needed) continue;
      keys.push(key);
      if (needed < Infinity) lastOfEach.set(`${partition}|${generation}`, key);
    }
    let latestMs = MIN_TIME;
    for (const key of lastOfEach.values()) {
      const row = await this.store.get(this.space, key);
      latestMs = Math.max(latestMs, (row && marksIn(row).at(-1)?.[1]) ?? MIN_TIME);
    }
    await passed(latestMs);
    if (keys.length > 0) await this.store.delete(this.space, keys);
  }
}

/** Thins out the retried events to those in a later window than all before them. Past the limit, the oldest are merged. */
export function withRetried(windows: Windows | undefined, retried: readonly Mark[]): Mark[] {
  const kept: Mark[] = [];
  for (const [position, timeMs] of windows ? retried.toSorted((a, b) => a[0] - b[0]) : []) {
    const last = kept.at(-1);
    if (!last || timeMs >= windows!.nextStep(last[1])) kept.push([position, timeMs]);
    else if (timeMs > last[1]) kept[kept.length - 1] = [last[0], timeMs];
  }
  const extra = kept.length - MOST_RETRIED;
  return extra > 0 ? [[kept[0][0], kept[extra][1]], ...kept.slice(extra + 1)] : kept;
}

function prefixOf(partition: string, generation: number): string {
  return `${encodeURIComponent(partition)}|${generation}|`;
}

function keyOf(partition: string, generation: number, position: number): string {
  return prefixOf(partition, generation) + String(position).padStart(16, '0');
}

function marksIn(row: StoredRow): Mark[] {
  return metaUnlessDamaged<Mark[]>(row) ?? [];
}

import type { Letter } from '../../operators/dead-letter.js';
import { Intake } from '../../operators/intake/intake.js';
import { Refeed } from '../../operators/intake/refeed.js';
import { eventIn, type Item } from '../../operators/item.js';
import { keyReader } from '../../operators/key.js';
import { groupId, startIn } from '../../operators/output/group-id.js';
import type { WrittenRow } from '../../operators/output/output.js';
import { computationOf, dedupeOf, onlyCopies, sourceAt, stepsFrom } from '../../query/plan.js';
import { formatTime, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import type { Generation } from '../generation.js';
import type { LogHead } from '../storage/layout.js';
import { replayCommand } from './command.js';
import { readWithheld } from './ledger.js';
import { emitsFromMs, firstStartFrom, settledBy, wholeFromMs } from './reach.js';

/** What a replay that has ended did and did not write. */
export class Outcome {
  readonly emitsFromMs: number;
  /** It computed the whole result again. */
  private readonly isWhole: boolean;
  private readonly lastWithheldMs: number;

  private constructor(
    private readonly generation: Generation,
    private readonly logs: ReadonlyMap<string, LogHead>,
    private readonly withheld: ReadonlyMap<string, number>,
  ) {
    const { runtime, control } = generation;
    const heads = [...logs.values()];
    this.emitsFromMs = emitsFromMs(runtime, control, heads);
    this.isWhole = control.replay!.isWhole && heads.every(({ goneMs }) => goneMs === undefined);
    this.lastWithheldMs = [...withheld.values()].reduce((a, b) => Math.max(a, b), MIN_TIME);
  }

  static async read(generation: Generation): Promise<Outcome> {
    const logs = await inParallel(Object.keys(generation.control.starts), async (partition) => {
      return [partition, (await generation.log(partition).refresh()).value] as const;
    });
    return new Outcome(generation, new Map(logs), await readWithheld(generation.shards.map(({ journal }) => journal)));
  }

  /** Whether the replay has written this row again if it is still part of the result. */
  covers([id, , startMs]: WrittenRow): boolean {
    const { windows } = this.generation.runtime.geometry;
    if (startMs === MIN_TIME || !windows) return this.isWhole;
    // After a change of window, an old row can start within the range and yet before the first new window.
    if (startMs < firstStartFrom(windows, this.emitsFromMs)) return false;
    return startMs > (this.withheld.get(id.slice(id.indexOf(':'))) ?? MIN_TIME);
  }

  /** What stays of an earlier dead letter. Nothing does if its event is now in a row, filtered out or set aside again. */
  async remainsOf(letter: Letter): Promise<Letter | undefined> {
    const { control } = this.generation;
    if (!letter.origin) return this.coversRowOf(letter) ? undefined : letter;
    const { partition, event } = letter.origin;
    const { sequenceNumber } = event;
    const head = this.logs.get(partition);
    if (!head) return undefined;
    if (sequenceNumber < control.starts[partition]) return letter;
    if (hasMissed(head, sequenceNumber)) return { ...letter, canRetry: false };
    if (sequenceNumber >= control.replay!.ranges[partition].end) return undefined;
    if (settledBy(control)?.(letter.origin)) return { ...letter, canRetry: false };
    return this.ifUnwritten(letter);
  }

  /** The letter of an event that this generation took, if that went into a window which it did not write. */
  async ifUnwritten(letter: Letter): Promise<Letter | undefined> {
    if (!this.generation.runtime.geometry.windows || this.emitsFromMs === MIN_TIME) return undefined;
    const unwritten = (await this.rowsOf(letter, letter.origin!.partition)).filter((item) => !this.wrote(item));
    if (unwritten.length === 0) return undefined;
    const timeMs = unwritten.reduce((least, item) => Math.min(least, item.timeMs), Infinity);
    // Its rows are in the state, for windows that are not written, so a retry must not add them again.
    return { ...letter, reason: 'late', ...this.describe(timeMs), canRetry: false };
  }

  private coversRowOf({ rowId, rowMs, row = '{}' }: Letter): boolean {
    const { control, runtime } = this.generation;
    if (this.isWhole) return true;
    if (runtime.geometry.windows) {
      if (rowMs !== undefined)
        return runtime.geometry.windows.firstStart(runtime.geometry.firstReached(rowMs)) >= this.emitsFromMs;
      if (rowId !== undefined) return this.covers([rowId, row, startIn(rowId)]);
      // Without an id, only a row that no step has changed shows its window.
      if (runtime.plan.resultSteps.some(({ kind }) => kind !== 'filter')) return false;
      const startMs = Date.parse(String((JSON.parse(row) as { windowStart?: string }).windowStart));
      return startMs >= this.emitsFromMs && startMs > this.lastWithheldMs;
    }
    const event = !onlyCopies(runtime.plan) || rowId === undefined ? undefined : eventIn(rowId);
    const head = event && this.logs.get(event.partition);
    return !!head && event.sequenceNumber >= control.starts[event.partition] && !hasMissed(head, event.sequenceNumber);
  }

  private async rowsOf(letter: Letter, partition: string): Promise<Item[]> {
    const { plan, graph, references } = this.generation.runtime;
    const items: Item[] = [];
    const sorter = { add: (item: Item): void => void items.push(item) };
    const tables = await references.tablesFor(sourceAt(plan, partition));
    new Refeed(new Intake({ graph, tables, partition, watermarkMs: MIN_TIME, sorter })).add(letter);
    return items;
  }

  private wrote(item: Item): boolean {
    const { plan, geometry } = this.generation.runtime;
    const windows = geometry.windows!;
    if (!plan.isSimple) return windows.firstStart(geometry.firstReached(item.timeMs)) >= this.emitsFromMs;
    if (!windows.areSessions) return item.timeMs >= windows.startAfter(this.emitsFromMs - 1);
    return item.timeMs >= this.emitsFromMs && item.timeMs > this.withheldUntil(item);
  }

  /** Steps after a duplicate check may make the key, and then any key's session could be this row's. */
  private withheldUntil({ key, row }: Item): number {
    const { plan } = this.generation.runtime;
    const [dedupe, computation] = [dedupeOf(plan), computationOf(plan)];
    if (stepsFrom(plan).some(({ kind }) => kind !== 'filter')) return this.lastWithheldMs;
    try {
      return this.withheld.get(groupId(undefined, dedupe ? keyReader(computation!.keys)(row) : key)) ?? MIN_TIME;
    } catch {
      // A row that can have no key was set aside again.
      return MIN_TIME;
    }
  }

  private describe(timeMs: number): Pick<Letter, 'message' | 'timeMs'> {
    const { control, runtime } = this.generation;
    const goneMs = Math.max(control.replay!.goneMs, ...[...this.logs.values()].map((head) => head.goneMs ?? MIN_TIME));
    const start = `Its time ${formatTime(timeMs)} is in a window that the last replay did not write`;
    if (runtime.geometry.firstReached(timeMs) < wholeFromMs(runtime, goneMs)) {
      return { message: `${start}, since the source no longer has all its events.`, timeMs: undefined };
    }
    return {
      message: `${start}. To count it now, run \`${replayCommand(runtime.plan, runtime.geometry, timeMs)}\`.`,
      timeMs,
    };
  }
}

function hasMissed({ gaps = [] }: LogHead, sequenceNumber: number): boolean {
  return gaps.some(([first, end]) => first <= sequenceNumber && sequenceNumber < end);
}

import type { Block } from '../../codec/blocks.js';
import { noCounts } from '../../ports/progress.js';
import { type NamedSource, type Plan, sourceAt } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { END_OF_INPUT, formatTime, MAX_TIME, MIN_TIME } from '../../query/time.js';
import { copyData } from '../copy.js';
import { blame, type DeadLetterReason, type Letter } from '../dead-letter.js';
import type { Graph } from '../graph/graph.js';
import type { Route } from '../graph/route.js';
import { type JoinTables, StepRunner } from '../graph/steps.js';
import { type Item, keepEvent, type KeptEvent, newItem } from '../item.js';
import type { Collector } from '../operator.js';
import { DECADES_MS, describeFuture, describeGuess, describePast } from './clocks.js';
import type { TimeSorter } from './time-sorter.js';

export interface IntakeSetting {
  readonly graph: Graph;
  readonly tables: JoinTables;
  readonly partition: string;
  /** The partition's watermark as it stood before this batch. */
  readonly watermarkMs: number;
  /** The stream time before this batch, which the watermark lags far behind while rows are held. */
  readonly streamTimeMs?: number;
  /** An event that arrives more than this after its time is history. */
  readonly historyAgeMs?: number;
  /** No time before this is in the future, whenever its event is said to have arrived. */
  readonly nowMs?: number;
  /** Takes the rows in place of `segments`. */
  readonly sorter?: Pick<TimeSorter, 'add'>;
  /** Picks rows that count, and that would be late but for a replay. */
  readonly isDoubtful?: (item: Item) => boolean;
  /** The command that would count a late event of this time. */
  readonly replayCommand?: (timeMs: number) => string;
}

const NULL_ROW =
  'The row is null, as that of an empty body is. Drop such rows first, with filter((row) => row !== null). ';

/** Takes one batch of events to segments: decodes, validates, runs the steps, judges lateness, splits by shard. */
export class Intake {
  readonly counts = noCounts();
  readonly letters: Letter[] = [];
  /** For each inlet, the rows that it has got. */
  readonly rowsIn: number[];
  /** Letters for the rows that `isDoubtful` picked, in case the replay does not write their windows. */
  readonly doubtful: Letter[] = [];
  /** The latest event time seen. */
  latestMs = MIN_TIME;
  /** The same, but no event counts as later than its arrival, so a fast clock makes nobody late. The watermark trails it. */
  streamTimeMs = MIN_TIME;
  /** When the last event that had a time arrived. */
  activeMs = MIN_TIME;
  /** When the last event arrived that was history and moved the watermark. */
  historyMs = MIN_TIME;
  /** The stream time when the first such event came. */
  beforeHistoryMs = MIN_TIME;
  /** The most that an event was dated ahead of its arrival. */
  aheadMs = 0;
  earliestLateMs = MAX_TIME;
  /** Describes the first event time that rests on a guess, and lies decades from its arrival. */
  oddTime: string | undefined;
  readonly plan: Plan;
  readonly source: NamedSource;
  private readonly runner: StepRunner;
  private readonly route: Route;
  private readonly collectors: (Collector | undefined)[];
  private readonly maxClockSkewMs: number;
  private readonly maxAgeMs: number;
  private readonly historyAgeMs: number;

  constructor(private readonly setting: IntakeSetting) {
    const { graph, tables, partition } = setting;
    this.plan = graph.plan;
    this.source = sourceAt(graph.plan, partition);
    this.route = graph.routeFrom(this.source);
    this.runner = new StepRunner(this.route, tables, graph.entrances);
    this.collectors = Array.from({ length: graph.shards });
    this.rowsIn = graph.entrances.map(() => 0);
    this.maxClockSkewMs = this.source.watermark?.maxClockSkewMs ?? Infinity;
    this.maxAgeMs = this.source.watermark?.maxAgeMs ?? Infinity;
    this.historyAgeMs = setting.historyAgeMs ?? Infinity;
  }

  /** Takes the event's elements from `from` up to `end`. A caller that has split the body already gives them. */
  add(event: KeptEvent, from = 0, end = Infinity, elements = event.part?.elements): void {
    const { envelopes } = this.source.reader;
    try {
      elements ??= this.source.reader.split(event.body);
    } catch (error) {
      return this.setAside('invalid', blame(error), event, undefined);
    }
    if (envelopes && !event.part) event = { ...event, part: { firstElement: 0, elements } };
    const first = event.part?.firstElement ?? 0;
    const last = Math.min(end, first + elements.length);
    for (let element = Math.max(from, first); element < last; element++) {
      const value = elements[element - first];
      const own = envelopes ? { ...event, wrapping: envelopes.wrappingOf(value) } : event;
      // A file's elements are read again after a lost race and for a dead letter, and a schema may pass parts of them on.
      this.addElement(own, element, event.part && this.route.runsUserCode ? copyData(value) : value);
    }
  }

  /** One for each shard. */
  segments(): Block[][] {
    return this.collectors.map((collector) => collector?.segment() ?? []);
  }

  private addElement(event: KeptEvent, element: number, value: unknown): void {
    const { graph, partition, watermarkMs, sorter, isDoubtful } = this.setting;
    let row: Row;
    try {
      row = this.source.reader.parse(value);
    } catch (error) {
      return this.setAside('invalid', blame(error), event, element);
    }

    // All that can throw comes before the first row is collected, so an element counts whole or not at all.
    const { sequenceNumber, enqueuedMs } = event;
    let items: readonly Item[];
    try {
      const item = newItem(partition, sequenceNumber, element, event, row);
      items = this.runner.run(item, false, this.source.reader.hasDropped?.(value));
    } catch (error) {
      return this.setAside('failed', (row === null ? NULL_ROW : '') + blame(error), event, element);
    }

    const { latestMs } = this.runner;
    if (latestMs > -Infinity) {
      const fault = this.clockFault(event, value);
      if (fault) return this.setAside(fault.reason, fault.message, event, element);
      if (enqueuedMs - latestMs > this.historyAgeMs) this.noteHistory(latestMs, enqueuedMs);
      this.latestMs = Math.max(this.latestMs, latestMs);
      this.streamTimeMs = Math.max(this.streamTimeMs, Math.min(latestMs, enqueuedMs));
      this.activeMs = enqueuedMs;
      if (latestMs - enqueuedMs > this.aheadMs) this.aheadMs = latestMs - enqueuedMs;
    }

    let late: Item | undefined;
    let collected = 0;
    // An event that two branches read counts in both or in neither.
    const isAllLate =
      this.route.isForked && items.some((item) => graph.entrances[item.to].isLate(item.timeMs, watermarkMs));
    for (const item of items) {
      if (isAllLate || graph.entrances[item.to].isLate(item.timeMs, watermarkMs)) {
        if (!late || item.timeMs < late.timeMs) late = item;
        continue;
      }
      const shard = graph.shardOf(item);
      if (sorter) sorter.add(item, shard);
      else (this.collectors[shard] ??= graph.collect()).add(item);
      this.rowsIn[item.to]++;
      collected++;
    }
    if (late) {
      this.earliestLateMs = Math.min(this.earliestLateMs, late.timeMs);
      this.setAside('late', this.describeLate(late, collected), event, element, collected === 0);
      return void Object.assign(this.letters.at(-1)!, { timeMs: late.timeMs });
    }
    if (isDoubtful && items.some(isDoubtful)) {
      this.doubtful.push(this.letterFor('late', 'It came after its windows had closed.', event, element, false));
    }
    this.counts.read++;
    if (collected > 0) this.counts.accepted++;
    else this.counts.filtered++;
  }

  /** Judges the times of the last element's rows by its arrival. */
  private clockFault(event: KeptEvent, value: unknown): Pick<Letter, 'reason' | 'message'> | undefined {
    const { earliestMs, latestMs } = this.runner;
    const archivedMs = event.wrapping?.archived?.enqueuedMs;
    const arrivalMs = archivedMs ?? event.enqueuedMs;
    const arrivedByMs = archivedMs ?? Math.max(arrivalMs, this.setting.nowMs ?? MIN_TIME);
    const isOdd = Math.abs(latestMs - arrivedByMs) > DECADES_MS;
    const guess = isOdd ? this.source.reader.guessIn?.(value, latestMs, arrivedByMs) : undefined;
    if (guess?.isWrong) return { reason: 'invalid', message: describeGuess(guess, latestMs) };
    if (latestMs - arrivedByMs > this.maxClockSkewMs) {
      const hint = guess?.advice ? ` Its number ${guess.advice}.` : '';
      return { reason: 'future', message: describeFuture(latestMs, arrivedByMs, this.maxClockSkewMs) + hint };
    }
    if (arrivalMs - earliestMs > this.maxAgeMs) {
      return { reason: 'past', message: describePast(earliestMs, arrivalMs, this.maxAgeMs) };
    }
    if (guess) this.oddTime ??= describeGuess(guess, latestMs);
    return undefined;
  }

  private noteHistory(timeMs: number, enqueuedMs: number): void {
    const { watermarkMs, streamTimeMs = MIN_TIME } = this.setting;
    const beforeMs = Math.max(streamTimeMs, this.streamTimeMs);
    if (timeMs <= beforeMs || timeMs - this.source.watermark!.delayMs <= watermarkMs) return;
    if (this.historyMs === MIN_TIME) this.beforeHistoryMs = beforeMs;
    this.historyMs = enqueuedMs;
  }

  private setAside(
    reason: DeadLetterReason,
    message: string,
    event: KeptEvent,
    element: number | undefined,
    canRetry = true,
  ): void {
    this.counts.read++;
    this.counts[reason === 'late' ? 'late' : 'rejected']++;
    this.letters.push(this.letterFor(reason, message, event, element, canRetry));
  }

  private letterFor(
    reason: DeadLetterReason,
    message: string,
    event: KeptEvent,
    element: number | undefined,
    canRetry: boolean,
  ): Letter {
    const { partition } = this.setting;
    const kept = element === undefined ? event : keepEvent(event, element, this.source.reader);
    return { reason, message, origin: { partition, event: kept, element }, canRetry };
  }

  private describeLate({ timeMs }: Item, collected: number): string {
    const { watermarkMs, replayCommand } = this.setting;
    if (watermarkMs === END_OF_INPUT) return 'It came after the input had ended.';
    return [
      `Its time ${formatTime(timeMs)} came after the watermark had reached ${formatTime(watermarkMs)}.`,
      watermarkMs - timeMs > DECADES_MS
        ? "The sender's clock may never have been set. Give withWatermark() a maxAge to tell such events from late ones."
        : 'A longer watermark delay would have counted it.',
      ...(collected > 0 ? [`Its ${collected} other rows did count.`] : []),
      ...(replayCommand ? [`To count it now, run \`${replayCommand(timeMs)}\`.`] : []),
    ].join(' ');
  }
}

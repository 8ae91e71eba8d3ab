import { type Block, encodeBlocks } from '../../codec/blocks.js';
import type { Letter } from '../../operators/dead-letter.js';
import { Intake, type IntakeSetting } from '../../operators/intake/intake.js';
import { TimeSorter } from '../../operators/intake/time-sorter.js';
import { BUDGETS } from '../../ports/budgets.js';
import { type Counts, noCounts } from '../../ports/progress.js';
import type { SourceEvent } from '../../ports/source.js';
import { type NamedSource, sourceAt } from '../../query/plan.js';
import { MIN_TIME } from '../../query/time.js';
import { Queue } from '../../tasks/concurrency.js';
import { letterRecords } from '../dead-letters/letters.js';
import { missingRecord, RetiredError } from '../errors.js';
import { replayCommand } from '../replay/command.js';
import type { Runtime } from '../runtime.js';
import { logOf } from '../sources.js';
import { cursorAt } from '../storage/heads.js';
import { type Head, Journal, type NewRecord } from '../storage/journal.js';
import {
  type Cursor,
  DOUBTFUL,
  type GenerationId,
  type LogHead,
  logSpace,
  type Mark,
  RECORD_WEIGHT_BYTES,
  segmentKind,
  type Span,
} from '../storage/layout.js';
import { advance, type Horizon, withPendingWatermark, NO_HORIZON, type Portion, portionOf } from './advance.js';
import { type HeldPieces, mostPieces, pieceRecords, removeReleased } from './held.js';
import { LEAST_HISTORY_AGE_MS } from './history.js';
import { release } from './release.js';

/** As many as a head may carry from one commit to the next. */
const MOST_NEW_MARKS = 1000;
const LARGEST_PAGE_FACTOR = 8;

/** One shard's share of one commit of a log. */
export interface Segment {
  readonly cursor: Cursor;
  readonly body: Uint8Array;
  /** The body before it was encoded, which saves the instance that wrote it from decoding it. Good for one use. */
  blocks?: readonly Block[];
}

/** What a commit would change. */
export interface Draft {
  readonly value: LogHead;
  /** One for each shard. */
  readonly segments?: readonly (readonly Block[])[];
  /** The same, where they are encoded already. */
  readonly bodies?: readonly Uint8Array[];
  readonly letters?: readonly Letter[];
  readonly records?: readonly NewRecord[];
}

/** What a log needs of its generation. */
export interface LogOwner {
  /** Writes them to the timeline. */
  saveMarks(marks: readonly Mark[]): Promise<void>;
  /** In a replay: the latest event time that earlier generations read below this position. */
  latestBelow(position: number): Promise<number>;
  /** Throws if the replay cannot do without these events. */
  checkGaps(gaps: readonly Span[]): void;
  /** In a replay: picks the rows that need a dead letter unless their windows get written. */
  doubts(head: LogHead): IntakeSetting['isDoubtful'];
  /** What the partition starts from while it has no head. */
  firstHead(): Promise<LogHead>;
  /** The number of the last commit that a shard is known to have applied. */
  applied(): number;
  /** Hears of each head, with its segments if this instance has just committed them. */
  saw(head: Head<LogHead>, segments?: readonly Segment[]): void;
}

/** Log: one partition's write-ahead log. Its head is the truth about what has been read, whatever the host thinks. */
export class PartitionLog {
  readonly journal: Journal<LogHead>;
  private readonly queue = new Queue();
  private cached: Head<LogHead> | undefined;
  private unreported = { batches: 0, busyMs: 0 };

  constructor(
    private readonly runtime: Runtime,
    generation: GenerationId,
    readonly partition: string,
    private readonly owner: LogOwner,
  ) {
    this.journal = new Journal(runtime.store, logSpace(generation, partition), runtime.random);
  }

  private get source(): NamedSource {
    return sourceAt(this.runtime.plan, this.partition);
  }

  /** The number of the last commit that this instance has seen. */
  get knownNumber(): number {
    return this.cached?.number ?? 0;
  }

  /** Possibly behind the stored head, and never ahead of it. */
  async head(): Promise<Head<LogHead>> {
    return this.cached && this.cached.number >= this.owner.applied() ? this.cached : this.refresh();
  }

  async refresh(): Promise<Head<LogHead>> {
    const existed = this.cached?.etag !== undefined;
    const applied = this.owner.applied();
    const stored = await this.journal.head();
    if (stored ? stored.value.retired : existed) throw new RetiredError();
    // Starting again would count the same events under new numbers.
    if ((stored?.number ?? 0) < applied) throw missingRecord('head', this.journal.space);
    return this.remember(stored ?? Journal.empty(await this.owner.firstHead()));
  }

  /**
   * Commits the next of the events that are not committed yet, and with the last moves the head to `end` at least. The
   * caller guarantees that the source retains no other event below them or `end`, so any that are missing count as lost.
   */
  async append(events: readonly SourceEvent[], end: number, horizon = NO_HORIZON): Promise<Counts> {
    const { runtime } = this;
    const { graph, geometry, clock } = runtime;
    let counts = noCounts();
    await this.update(async ({ value, number }) => {
      counts = noCounts();
      if (value.hold?.isRead) return undefined;
      const portion = portionOf(runtime, value, events, end);
      const sorter = portion.isHeld ? new TimeSorter(graph, geometry.leadMs) : undefined;
      const intake = await this.intake(value, { sorter });
      const advanced = advance(runtime, value, portion, horizon, intake);
      if (!advanced) return undefined;
      counts = intake.counts;

      const next = this.stamped(await this.withMarksSaved(value, await this.withGoneKnown(value, advanced, portion)));
      const records = doubtfulRecords(intake, clock.now());
      if (!sorter) return { value: next, segments: intake.segments(), letters: intake.letters, records };
      const pieces = sorter.pieces(mostPieces(graph.shards));
      const { id = number + 1, pieces: earlier = 0 } = value.hold ?? {};
      const hold = { id, pieces: earlier + pieces.length, isRead: !portion.isOpen };
      return {
        value: { ...next, hold },
        letters: intake.letters,
        records: [...records, ...pieceRecords(hold, pieces)],
      };
    });
    this.unreported = { batches: 0, busyMs: 0 };
    return counts;
  }

  /** Hands the next of the held rows to the shards. The commit notes which, so each piece goes once. */
  async release(pieces: HeldPieces, horizon: Horizon): Promise<Counts> {
    let missedUnder: number | undefined;
    const draftOn = async (head: Head<LogHead>): Promise<Draft | undefined> => {
      const { hold } = head.value;
      if (!hold?.isRead) return undefined;
      const released = await release(this.runtime, this.source, head.value, hold, pieces.of(hold), horizon);
      if (released) return { ...released, value: this.stamped(released.value) };
      pieces.forget();
      if ((await this.refresh()).number !== head.number) return undefined;
      if (missedUnder === head.number) throw missingRecord('log', this.journal.space);
      missedUnder = head.number;
      return draftOn(head);
    };
    await this.update(draftOn);
    this.unreported = { batches: 0, busyMs: 0 };
    await this.removeReleased();
    return noCounts();
  }

  async removeReleased(): Promise<void> {
    const { number, value } = await this.head();
    await removeReleased(this.journal, number, value);
  }

  /**
   * Raises the watermark as soon as every event below `end` is committed. The caller learnt the time first and `end`
   * afterwards, so whatever comes later was enqueued after the stream as a whole had reached that time.
   */
  async raise(watermarkMs: number, end: number): Promise<void> {
    await this.update(({ value, number }) => {
      // A partition that was added needs a first commit, to release the shards whose watermarks it pins.
      if (value.promiseMs >= watermarkMs && number > 0) return undefined;
      // A newer pending watermark would move the goal, and a partition that is never idle would never reach it.
      if (value.sequenceNumber < end && value.pledge) return undefined;
      if (value.hold || value.replay) return undefined;
      return { value: withPendingWatermark({ ...value, pledge: { promiseMs: watermarkMs, end } }) };
    });
  }

  /** Notes how long a batch took. The next commit stores it. */
  timed(durationMs: number): void {
    this.unreported = { batches: this.unreported.batches + 1, busyMs: this.unreported.busyMs + durationMs };
  }

  async intake(head: LogHead, setting: Partial<IntakeSetting> = {}): Promise<Intake> {
    const { plan, graph, geometry, references } = this.runtime;
    const { watermark } = this.source;
    return new Intake({
      graph,
      tables: await references.tablesFor(this.source),
      partition: this.partition,
      watermarkMs: head.promiseMs,
      streamTimeMs: head.vouchedMs,
      historyAgeMs: watermark && Math.max(LEAST_HISTORY_AGE_MS, watermark.delayMs),
      replayCommand: (timeMs) => replayCommand(plan, geometry, timeMs),
      isDoubtful: this.owner.doubts(head),
      ...setting,
    });
  }

  /** Drafts against the head and commits, again and again until a draft wins or there is nothing left to draft. */
  update(draftOn: (head: Head<LogHead>) => Promise<Draft | undefined> | Draft | undefined): Promise<void> {
    return this.queue.run(async () => {
      for (let head = await this.head(); ; head = await this.refresh()) {
        const draft = await draftOn(head);
        if (!draft || (await this.commit(head, draft))) return;
      }
    });
  }

  private async commit(head: Head<LogHead>, draft: Draft): Promise<boolean> {
    const { graph, clock } = this.runtime;
    const blocks = Array.from({ length: graph.shards }, (_, shard) => draft.segments?.[shard] ?? []);
    const bodies = draft.bodies ?? blocks.map((each) => encodeBlocks(each));
    const loggedBytes = bodies.reduce((sum, { length }) => sum + length, head.value.loggedBytes + RECORD_WEIGHT_BYTES);
    const cursor = cursorAt(head.number + 1, { ...draft.value, loggedBytes });
    if (cursor.promiseMs < head.value.promiseMs || draft.value.sequenceNumber < head.value.sequenceNumber) {
      throw new Error(`Bug: partition ${this.partition} would go backwards.`);
    }

    const committed = await this.journal.commit(head, { ...draft.value, loggedBytes }, [
      ...bodies.map((body, shard) => ({ kind: segmentKind(shard), meta: cursor, body })),
      ...letterRecords(draft.letters ?? [], clock.now()),
      ...(draft.records ?? []),
    ]);
    if (!committed) return false;
    this.remember(
      committed,
      bodies.map((body, shard) => ({ cursor, body, blocks: draft.bodies ? undefined : blocks[shard] })),
    );
    return true;
  }

  private stamped(head: LogHead): LogHead {
    const { batches, busyMs } = this.unreported;
    return { ...head, readMs: this.runtime.clock.now(), batches: head.batches + batches, busyMs: head.busyMs + busyMs };
  }

  /** Dates the events that the source dropped during a replay by the timeline, which is more exact than their arrival. */
  private async withGoneKnown(before: LogHead, head: LogHead, portion: Portion): Promise<LogHead> {
    if (head.gaps === before.gaps) return head;
    if (await this.hasOnlyHoles(before, portion)) return { ...head, goneMs: before.goneMs };
    this.owner.checkGaps(head.gaps!);
    const markedMs = await this.owner.latestBelow(Math.max(...head.gaps!.map(([, end]) => end)));
    return { ...head, goneMs: Math.max(before.goneMs ?? MIN_TIME, Math.min(head.goneMs!, markedMs)) };
  }

  /**
   * Whether a gap is only in a folder's numbering, and lacks no file that had counted. A forgotten overwrite leaves
   * one.
   */
  private async hasOnlyHoles({ sequenceNumber }: LogHead, { events }: Portion): Promise<boolean> {
    const source = logOf(this.runtime.source, this.partition);
    if (this.source.trigger || !source.edge || events.some(({ part }) => part?.isCutShort)) return false;
    return (await source.edge(this.partition)).wholeFrom <= sequenceNumber;
  }

  /** A batch's own marks wait for the next commit, since a draft that wins over this one may have found other events. */
  private async withMarksSaved(before: LogHead, head: LogHead): Promise<LogHead> {
    const { marks = [] } = head;
    const committed = before.marks?.length ?? 0;
    const added = marks.length - committed;
    const count = added > MOST_NEW_MARKS ? marks.length : committed;
    // Where each batch spans many windows, pages are larger, or most batches would take a call for one.
    if (count < BUDGETS.headMarks * Math.max(1, Math.min(LARGEST_PAGE_FACTOR, added >> 1))) return head;
    await this.owner.saveMarks(marks.slice(0, count));
    return { ...head, marks: count < marks.length ? marks.slice(count) : undefined };
  }

  private remember(head: Head<LogHead>, segments?: readonly Segment[]): Head<LogHead> {
    if (!this.cached || head.number >= this.cached.number) this.cached = head;
    this.owner.saw(head, segments);
    return this.cached;
  }
}

export function doubtfulRecords({ doubtful }: Intake, nowMs: number): NewRecord[] {
  return letterRecords(doubtful, nowMs).map((each) => ({ ...each, kind: DOUBTFUL }));
}

/** Nearly all of its recent events became dead letters. */
export function rejectsNearlyAll({ recent }: LogHead): boolean {
  return recent.read >= 10 && recent.setAside >= 0.9 * recent.read;
}

import type { Letter } from '../../operators/dead-letter.js';
import type { Intake } from '../../operators/intake/intake.js';
import { addCounts } from '../../ports/progress.js';
import type { SourceEvent } from '../../ports/source.js';
import type { NamedSource } from '../../query/plan.js';
import { formatTime, MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Runtime } from '../runtime.js';
import type { LogHead, Mark, Span } from '../storage/layout.js';
import { withHistory } from './history.js';

/**
 * Keeps a backlog's partitions in step: a commit ends once it has `least` events and the log's `paceOf` is past
 * `paceMs`.
 */
export interface Horizon {
  readonly paceMs: number;
  readonly least: number;
}

export const NO_HORIZON: Horizon = { paceMs: MAX_TIME, least: Infinity };

/** The part of a batch that one commit takes. */
export interface Portion {
  readonly events: readonly SourceEvent[];
  /** The source retains no other event below this. */
  readonly end: number;
  /** Its rows are held, to be released in order of event time. */
  readonly isHeld: boolean;
  /** Nothing in it may raise the watermark yet, since more of its range follows. */
  readonly isOpen: boolean;
}

const RECENT_EVENTS = 1000;
const MOST_GAPS = 32;

/**
 * Cuts a batch so that a commit does not cross the end of a replay's range, and if possible ends with a listing of
 * files.
 */
export function portionOf({ geometry }: Runtime, head: LogHead, batch: readonly SourceEvent[], end: number): Portion {
  const skipped = batch.findIndex(({ sequenceNumber }) => sequenceNumber >= head.sequenceNumber);
  const events = skipped === 0 ? batch : skipped < 0 ? [] : batch.slice(skipped);
  const upTo = (count: number): Pick<Portion, 'events' | 'end'> =>
    count === events.length ? { events, end } : { events: events.slice(0, count), end: 0 };

  if (events.length === 0 && end <= head.sequenceNumber) return { events, end, isHeld: false, isOpen: true };
  if (head.replay) {
    const rangeEnd = head.replay.end;
    const within = events.filter(({ sequenceNumber }) => sequenceNumber < rangeEnd);
    const reached = within.length < events.length ? rangeEnd : Math.min(end, rangeEnd);
    const last = within.at(-1);
    const isOpen = reached < rangeEnd && !(last?.sequenceNumber === rangeEnd - 1 && (last.part?.endsFile ?? true));
    return { events: within, end: reached, isHeld: geometry.closes, isOpen };
  }
  const endsListing = ({ part }: SourceEvent): boolean => !part?.holdsWatermark;
  const count = (head.hold ? events.findIndex(endsListing) : events.findLastIndex(endsListing)) + 1;
  if (count > 0 || events.length === 0) return { ...upTo(count), isHeld: head.hold !== undefined, isOpen: false };
  return { events, end, isHeld: geometry.closes, isOpen: true };
}

/** Feeds the intake what lies past the head, and gives the head after that. Undefined if nothing does. */
export function advance(
  runtime: Runtime,
  head: LogHead,
  portion: Portion,
  horizon: Horizon,
  intake: Intake,
): LogHead | undefined {
  const { geometry, clock } = runtime;
  const { source } = intake;
  const delayMs = source.watermark?.delayMs ?? 0;
  const stopMs = portion.isHeld ? MAX_TIME : horizon.paceMs + (geometry.closes ? delayMs : 0);
  const marks: Mark[] = [];
  /** For each run of events that the source no longer had: its span, and when the next one came. */
  const gaps: [...Span, byMs: number][] = [];
  let { sequenceNumber, element, enqueuedMs } = head;
  let latestMs = latestRead(head);
  let markMs = geometry.windows?.nextStep(latestMs) ?? MAX_TIME;
  let { end } = portion;

  for (const event of portion.events) {
    if (event.sequenceNumber < sequenceNumber) continue;
    if (
      intake.counts.read >= horizon.least &&
      (geometry.closes ? intake.streamTimeMs : enqueuedMs) > stopMs &&
      !event.part
    ) {
      end = 0;
      break;
    }
    if (event.sequenceNumber > sequenceNumber) {
      element = 0;
      gaps.push([sequenceNumber, event.sequenceNumber, event.enqueuedMs]);
    }
    // An earlier generation has counted or reported this file, so its last element, which says that it is gone, is left out.
    const isReported = event.part?.isCutShort && event.sequenceNumber < (head.replay?.seen ?? 0);
    intake.add(event, element, isReported ? event.part.firstElement + event.part.elements.length - 1 : Infinity);
    if (intake.latestMs > latestMs) {
      if (intake.latestMs >= markMs) {
        marks.push([event.sequenceNumber, latestMs]);
        markMs = geometry.windows!.nextStep(intake.latestMs);
      }
      latestMs = intake.latestMs;
    }
    const { part } = event;
    const isWhole = !part || part.endsFile;
    sequenceNumber = event.sequenceNumber + (isWhole ? 1 : 0);
    element = isWhole ? 0 : Math.max(element, part.firstElement + part.elements.length);
    enqueuedMs = event.enqueuedMs;
  }
  if (end > sequenceNumber) {
    // No later event dates this gap, and the clock may be slow.
    gaps.push([sequenceNumber, end, Math.max(clock.now(), (head.replay?.latestMs ?? MIN_TIME) - (head.aheadMs ?? 0))]);
    [sequenceNumber, element] = [end, 0];
  }
  if (sequenceNumber === head.sequenceNumber && element === head.element) return undefined;

  // A file that an earlier generation read is not lost by being deleted, and `withGaps` dates whatever it read.
  const seen = head.replay?.seen ?? 0;
  const lostFrom = source.trigger ? 0 : seen;
  intake.counts.lost += gaps.reduce((sum, [first, next]) => sum + Math.max(0, next - Math.max(first, lostFrom)), 0);
  const lastUnread = gaps.findLast(([, next]) => next > seen);
  const aheadMs = Math.max(head.aheadMs ?? 0, intake.aheadMs);
  const { read, late, rejected } = intake.counts;
  const fade = Math.exp(-read / RECENT_EVENTS);
  const next: LogHead = {
    ...head,
    sequenceNumber,
    element,
    enqueuedMs,
    vouchedMs: Math.max(head.vouchedMs, intake.streamTimeMs),
    latestMs: Math.max(head.latestMs, intake.latestMs),
    activeMs: Math.max(head.activeMs, intake.activeMs),
    aheadMs,
    lostMs: lastUnread ? Math.max(head.lostMs ?? MIN_TIME, lastUnread[2] + aheadMs) : head.lostMs,
    marks: marks.length === 0 ? head.marks : [...(head.marks ?? []), ...marks],
    counts: addCounts(head.counts, intake.counts),
    rowsIn: withRowsIn(head, intake),
    recent: { read: head.recent.read * fade + read, setAside: head.recent.setAside * fade + late + rejected },
    lastLetter: briefMessage(intake.letters.at(-1)) ?? head.lastLetter,
    oddTime: intake.oddTime === undefined ? head.oddTime : { message: intake.oddTime, atMs: clock.now() },
    late: late === 0 ? head.late : withLate(runtime, head.late, intake.earliestLateMs),
  };
  const afterMs = ownWatermark(source, next);
  const { historyMs, beforeHistoryMs } = intake;
  const beforeMs = ownWatermark(source, { ...head, vouchedMs: beforeHistoryMs });
  const history = historyMs === MIN_TIME ? head.history : withHistory(head.history, historyMs, beforeMs, afterMs);
  for (const { part, sequenceNumber: file, enqueuedMs: byMs } of head.replay ? portion.events : []) {
    if (part?.isCutShort) gaps.push([file, file + 1, byMs]);
  }
  const moved = { ...next, history, ...(head.replay && gaps.length > 0 && withGaps(next, gaps)) };
  const isInRange = sequenceNumber < (head.replay?.end ?? 0);
  return portion.isHeld || portion.isOpen || isInRange ? moved : finish(source, moved);
}

export function withRowsIn({ rowsIn = [] }: LogHead, intake: Intake): number[] {
  return intake.rowsIn.map((rows, inlet) => rows + (rowsIn[inlet] ?? 0));
}

/** Ends a replayed or held range once its rows are with the shards, and raises the watermark that waited for that. */
export function finish(source: NamedSource, head: LogHead): LogHead {
  return withPendingWatermark({ ...head, promiseMs: ownWatermark(source, head), hold: undefined, replay: undefined });
}

/** The watermark that the partition's own events give it. A replay ends no lower than the one from before the reset. */
export function ownWatermark({ watermark }: NamedSource, head: LogHead): number {
  if (!watermark) return head.promiseMs;
  return Math.max(head.promiseMs, head.vouchedMs - watermark.delayMs, head.replay?.promiseMs ?? MIN_TIME);
}

/** Takes on the pending watermark, if the log has reached the end that it waits for. */
export function withPendingWatermark(head: LogHead): LogHead {
  const pending = head.pledge;
  if (head.hold || head.replay) return head;
  if (!pending || head.sequenceNumber < pending.end) return head;
  return { ...head, promiseMs: Math.max(head.promiseMs, pending.promiseMs), pledge: null };
}

/** No event below the head that the query has ever read is later than this. */
export function latestRead({ latestMs, earlierMs = MIN_TIME, goneMs = MIN_TIME }: LogHead): number {
  return Math.max(latestMs, earlierMs, goneMs);
}

/** Retention has overtaken the replay, so fewer windows are whole than it set out to compute. */
function withGaps(head: LogHead, found: readonly [...Span, byMs: number][]): Pick<LogHead, 'gaps' | 'goneMs'> {
  const gaps = [...(head.gaps ?? []), ...found.map(([first, end]): Span => [first, end])];
  const hull = (): Span => [Math.min(...gaps.map(([first]) => first)), Math.max(...gaps.map(([, end]) => end))];
  const byMs = found.reduce((most, [, , ms]) => Math.max(most, ms), MIN_TIME);
  return {
    gaps: gaps.length > MOST_GAPS ? [hull()] : gaps,
    goneMs: Math.max(head.goneMs ?? MIN_TIME, byMs + (head.aheadMs ?? 0)),
  };
}

/** For the status. A late letter's own message names a replay that may be too short for other late events. */
function briefMessage(letter: Letter | undefined): string | undefined {
  return letter?.timeMs === undefined
    ? letter?.message
    : `Its time ${formatTime(letter.timeMs)} was behind the watermark.`;
}

function withLate({ plan, clock }: Runtime, late: LogHead['late'], earliestMs: number): LogHead['late'] {
  const atMs = clock.now();
  const areKept = late && atMs - late.atMs < plan.keepDeadLettersMs;
  return { earliestMs: areKept ? Math.min(late.earliestMs, earliestMs) : earliestMs, atMs };
}

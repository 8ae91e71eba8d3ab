import { unlessDamaged } from '../../codec/envelope.js';
import { shapeChanges, shapeOf } from '../../query/shape.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../../tasks/concurrency.js';
import { inspect, type Inspection } from '../control/inspect.js';
import type { Problem } from '../control/problems.js';
import { Generation } from '../generation.js';
import { latestRead } from '../log/advance.js';
import type { Runtime } from '../runtime.js';
import { cursorOf } from '../storage/heads.js';
import type { ControlHead, LogHead, Mark, Reading, Span } from '../storage/layout.js';

/** What earlier generations did with one partition. */
export interface PartitionPast {
  /** They read from `origin` up to `seen`, and the shards have had all below `applied`. */
  readonly origin: number;
  readonly seen: number;
  readonly applied: number;
  readonly counted: number;
  /** What the last generation itself read. */
  readonly own: Span;
  /** Empty if their marks are of another field of time. `marks` are those that are not in the timeline yet. */
  readonly readings: readonly Reading[];
  readonly marks: readonly Mark[];
}

/** What a reset can learn from the state that it replaces. */
export interface Past {
  readonly control: ControlHead;
  readonly generation: Generation;
  /** Empty if its positions mean nothing in the source as it is now. */
  readonly partitions: ReadonlyMap<string, PartitionPast>;
  /** It fits the query and the source, and the query could go on with it. */
  readonly isUsable: boolean;
  /** It reads the same source, whatever else has changed. */
  readonly isOfSameSource: boolean;
  /** The source was deleted and made again, so all that was read from it is gone. */
  readonly isOfLostSource: boolean;
  /** Windows that end by this time have closed, or are taken for complete in a query that closes none. */
  readonly closedMs: number;
  readonly watermarkMs: number;
  /** It may have dead letters. */
  readonly hasLetters: boolean;
  /** Its own replay has not ended, so even closed windows may be unwritten, or their letters not yet dropped. */
  readonly isReplaying: boolean;
  readonly latestMs: number;
  readonly goneMs: number;
  readonly aheadMs: number;
}

/**
 * Each reset from a later point adds a reading. For generations older than these, arrival times stand in for the
 * timeline.
 */
const MOST_READINGS = 6;

/** Undefined if the state is damaged or was wiped, and `blank` if the query has logged nothing. */
export async function readPast(
  runtime: Runtime,
  control: ControlHead | undefined,
  sourceIdentity: string,
  problems: readonly Problem[],
): Promise<Past | 'blank' | undefined> {
  if (!control) return 'blank';
  const hasMet = (name: string): boolean =>
    problems.some(({ kind, endedMs, lastMs }) => kind === name && endedMs === null && lastMs >= control.beganMs);
  if (hasMet('StateWipedError')) return undefined;
  const generation = new Generation(runtime, control);
  const inspection = await unlessDamaged(inspect(generation, control));
  if (!inspection) return undefined;
  if (!control.replay && inspection.logs.every(({ head }) => !head)) return 'blank';

  const shape = shapeOf(runtime.plan);
  const { replay } = control;
  const heads = inspection.logs.flatMap(({ head }) => head ?? []);
  const isOfSource = control.shape.source === shape.source;
  const isSameSource = isOfSource && control.sourceIdentity === sourceIdentity;
  const hasSameField = isOfSource && control.shape['event time'] === shape['event time'];
  const isReplaying = isUnfinished(inspection);
  const reachedMs = Math.min(...inspection.shards.map(({ head }) => head.watermarkMs));
  const watermarkMs = Math.max(reachedMs, replay?.watermarkMs ?? MIN_TIME);
  const greatest = (of: (head: LogHead) => number | undefined, least: number): number =>
    Math.max(least, ...heads.map((head) => of(head) ?? least));
  return {
    control,
    generation,
    partitions: new Map(
      isSameSource ? inspection.logs.map((log) => [log.partition, partitionPast(inspection, log, hasSameField)]) : [],
    ),
    isUsable: isSameSource && shapeChanges(control.shape, shape).length === 0 && !hasMet('StoredDataError'),
    isOfSameSource: isSameSource,
    hasLetters:
      isReplaying ||
      inspection.shards.some(({ head }) => head.setAside > 0) ||
      (inspection.inherited?.letters ?? 0) > 0 ||
      heads.some(({ counts }) => counts.late + counts.rejected > 0),
    isOfLostSource: isOfSource && !isSameSource,
    closedMs: hasSameField
      ? Math.max(
          control.shape.watermark === 'on' ? watermarkMs : leastLatest(heads),
          isReplaying ? replay!.closedMs : MIN_TIME,
        )
      : MIN_TIME,
    watermarkMs: isSameSource && hasSameField ? watermarkMs : MIN_TIME,
    isReplaying,
    latestMs: hasSameField ? greatest(latestRead, MIN_TIME) : MIN_TIME,
    goneMs: hasSameField ? greatest(latestMissed, replay?.goneMs ?? MIN_TIME) : MIN_TIME,
    aheadMs: greatest((head) => head.aheadMs, replay?.aheadMs ?? 0),
  };
}

/** The earliest start of a session that is still open, or `MAX_TIME`. `MIN_TIME` if the state cannot tell. */
export async function openSessionsFrom({ generation, isUsable, isReplaying, closedMs }: Past): Promise<number> {
  // A replay's logs may still hold the rows of any session.
  if (!isUsable || isReplaying) return MIN_TIME;
  const starts = await inParallel(
    generation.shards,
    (shard) => unlessDamaged(shard.openFromMs(closedMs)).finally(() => shard.unload()),
    1,
  );
  return Math.min(MAX_TIME, ...starts.map((startMs) => startMs ?? MIN_TIME));
}

function latestMissed({ goneMs = MIN_TIME, lostMs = MIN_TIME }: LogHead): number {
  return Math.max(goneMs, lostMs);
}

function partitionPast(
  inspection: Inspection,
  { partition, number, head }: Inspection['logs'][number],
  hasSameField: boolean,
): PartitionPast {
  const { control, shards } = inspection;
  const own = <Value>(record: Readonly<Record<string, Value>> = {}): Value | undefined =>
    Object.hasOwn(record, partition) ? record[partition] : undefined;
  const [start = 0, range] = [own(control.starts), own(control.replay?.ranges)];
  const position = head?.sequenceNumber ?? start;
  const applied = shards.map((shard) => {
    const cursor = cursorOf(shard.head, partition);
    if (cursor.holds || isUnfinished(inspection)) return start;
    return cursor.number >= number ? position : (cursor.sequenceNumber ?? start);
  });
  // A generation that format version 1 began with a reset does not say what those before it read.
  const knowsAll = control.replay !== undefined || control.generation === 1;
  const latestMs = head ? latestRead(head) : (range?.earlierMs ?? MIN_TIME);
  const reading = { generation: control.generation, start, end: position, latestMs, retried: head?.retried };
  const earlier = range?.readings.filter((each) => each.start < start || each.end > position) ?? [];
  return {
    origin: range?.origin ?? (knowsAll ? start : 0),
    seen: Math.max(position, range?.seen ?? 0),
    own: [start, position],
    applied: Math.min(...applied),
    counted: Math.max(Math.min(...applied), range?.counted ?? 0),
    readings: hasSameField ? [reading, ...earlier].slice(0, MOST_READINGS) : [],
    marks: head?.marks ?? [],
  };
}

function isUnfinished({ control, inherited }: Inspection): boolean {
  return control.replay !== undefined && !inherited?.isComplete;
}

/** With no watermark, the partition that is furthest behind stands in for one. */
function leastLatest(heads: readonly LogHead[]): number {
  const times = heads.map((head) => head.vouchedMs).filter((ms) => ms > MIN_TIME);
  return times.length === 0 ? MIN_TIME : Math.min(...times);
}

import { StoredDataError } from '../../codec/envelope.js';
import { shapeChanges, shapeOf } from '../../query/describe.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import { inParallel } from '../concurrency.js';
import { Generation } from '../generation.js';
import { inspect, type Inspection } from '../inspect.js';
import { type ControlHead, cursorOf, type LogHead, type Mark } from '../layout.js';
import { latestRead } from '../log/advance.js';
import { subjectOf } from '../log/timeline.js';
import type { Problem } from '../problems.js';
import type { Runtime } from '../runtime.js';

/** What earlier generations did with one partition. */
export interface PartitionPast {
  /** They read from `origin` up to `seen`, and the shards have had all below `applied`. */
  readonly origin: number;
  readonly seen: number;
  readonly applied: number;
  /** The marks that are not in the timeline, up to the last event read. */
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
  /** The source was deleted and made again, so all that was read from it is gone. */
  readonly isOfLostSource: boolean;
  /** Its marks are of the same events and the same field of time. */
  readonly hasSameTimes: boolean;
  /** Windows that end by this time have closed, or are taken for complete in a query that closes none. */
  readonly closedMs: number;
  /** Its own replay has not ended, so even closed windows may be unwritten. */
  readonly isReplaying: boolean;
  readonly latestMs: number;
  readonly goneMs: number;
  readonly aheadMs: number;
}

/** Undefined if the state cannot tell what the sink holds: it is new, damaged or was wiped. */
export async function readPast(
  runtime: Runtime,
  control: ControlHead | undefined,
  sourceIdentity: string,
  problems: readonly Problem[],
): Promise<Past | undefined> {
  if (!control) return undefined;
  const hasMet = (name: string): boolean =>
    problems.some(({ kind, endedMs, lastMs }) => kind === name && endedMs === null && lastMs >= control.beganMs);
  if (hasMet('StateWipedError')) return undefined;
  const generation = new Generation(runtime, control);
  const inspection = await unlessDamaged(inspect(generation, control));
  if (!inspection || (!control.replay && inspection.logs.every(({ head }) => !head))) return undefined;

  const shape = shapeOf(runtime.plan);
  const { replay } = control;
  const heads = inspection.logs.flatMap(({ head }) => head ?? []);
  const isOfSource = control.shape.source === shape.source;
  const isSameSource = isOfSource && control.sourceIdentity === sourceIdentity;
  const hasSameTimes = subjectOf(control) === subjectOf({ shape, sourceIdentity });
  const hasSameField = isOfSource && control.shape['event time'] === shape['event time'];
  const greatest = (of: (head: LogHead) => number | undefined, least: number): number =>
    Math.max(least, ...heads.map((head) => of(head) ?? least));
  return {
    control,
    generation,
    partitions: new Map(
      isSameSource ? inspection.logs.map((log) => [log.partition, partitionPast(inspection, log)]) : [],
    ),
    isUsable: isSameSource && shapeChanges(control.shape, shape).length === 0 && !hasMet('StoredDataError'),
    isOfLostSource: isOfSource && !isSameSource,
    hasSameTimes,
    closedMs: hasSameField ? Math.max(closedMsOf(inspection, heads), replay?.closedMs ?? MIN_TIME) : MIN_TIME,
    isReplaying: inspection.shards.some(({ head }) => head.replays),
    latestMs: hasSameField ? greatest(latestRead, MIN_TIME) : MIN_TIME,
    goneMs: hasSameField ? greatest((head) => head.goneMs, replay?.goneMs ?? MIN_TIME) : MIN_TIME,
    aheadMs: greatest((head) => head.aheadMs, replay?.aheadMs ?? 0),
  };
}

/** The earliest start of a session that is still open, or `MAX_TIME`. `MIN_TIME` if the state cannot tell. */
export async function openSessionsFrom({ generation, isUsable, closedMs }: Past): Promise<number> {
  if (!isUsable) return MIN_TIME;
  const starts = await inParallel(
    generation.shards,
    (shard) => unlessDamaged(shard.openFromMs(closedMs)).finally(() => shard.unload()),
    1,
  );
  return Math.min(MAX_TIME, ...starts.map((startMs) => startMs ?? MIN_TIME));
}

function partitionPast(
  { control, shards }: Inspection,
  { partition, number, head }: Inspection['logs'][number],
): PartitionPast {
  const own = <Value>(record: Readonly<Record<string, Value>> = {}): Value | undefined =>
    Object.hasOwn(record, partition) ? record[partition] : undefined;
  const [start = 0, range] = [own(control.starts), own(control.replay?.ranges)];
  const position = head?.sequenceNumber ?? start;
  const applied = shards.map((shard) => {
    const cursor = cursorOf(shard.head, partition);
    if (cursor.holds) return start;
    return cursor.number >= number ? position : (cursor.sequenceNumber ?? start);
  });
  // A generation that format version 1 began with a reset does not say what those before it read.
  const knowsAll = control.replay !== undefined || control.generation === 1;
  const latestMs = head ? latestRead(head) : (range?.earlierMs ?? MIN_TIME);
  const last: Mark[] = knowsAll || latestMs > MIN_TIME ? [[position, latestMs]] : [];
  return {
    origin: range?.origin ?? (knowsAll ? start : 0),
    seen: Math.max(position, range?.seen ?? 0),
    applied: Math.min(...applied),
    marks: [...(head?.marks ?? []), ...last],
  };
}

function closedMsOf({ control, shards }: Inspection, heads: readonly LogHead[]): number {
  if (control.shape.watermark === 'on') return Math.min(...shards.map(({ head }) => head.watermarkMs));
  const times = heads.map(({ vouchedMs }) => vouchedMs).filter((ms) => ms > MIN_TIME);
  return times.length === 0 ? MIN_TIME : Math.min(...times);
}

function unlessDamaged<Value>(read: Promise<Value>): Promise<Value | undefined> {
  return read.catch((error: unknown) => {
    if (error instanceof StoredDataError) return undefined;
    throw error;
  });
}

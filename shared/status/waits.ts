import type { Inspection } from '../engine/control/inspect.js';
import { HISTORY_WAIT_MS, watermarkToShare } from '../engine/log/history.js';
import type { LogHead, ShardHead } from '../engine/storage/layout.js';
import { windowIn } from '../operators/graph/geometry.js';
import { nameOf } from '../query/describe.js';
import { formatDuration } from '../query/duration.js';
import type { Node } from '../query/graph.js';
import { computationOf, hasWatermark, type NamedSource, type Plan, sourceAt } from '../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../query/time.js';
import { groupBy } from '../tasks/group-by.js';
import type { Facts } from './facts.js';
import type { Figures, Finding, PartitionStatus } from './status.js';
import { clockTime, counted, finding, partitionList, roughly } from './words.js';

/** Events that wait less than this are merely on their way. */
const IN_FLIGHT_SECONDS = 10;
const LAG_WARNING_SECONDS = 60;
/** A stream counts as silent after this long. */
const SILENT_MS = 60_000;

/** What the next output of a running query waits for. */
export function waits(facts: Facts, inspection: Inspection, figures: Figures): Finding[] {
  const { plan, nowMs, hostWaitMs = 0 } = facts;
  const heldSeconds = hostWaitMs / 1000;
  const dueMs = nextDueMs(inspection);
  const lagging = figures.partitions.filter(({ lagEvents }) => lagEvents).sort((a, b) => b.lagEvents! - a.lagEvents!);
  const behind = lagging.filter(({ lagSeconds }) => (lagSeconds ?? Infinity) >= heldSeconds + IN_FLIGHT_SECONDS);
  const sorting = replayOrBackfill(inspection);
  if (sorting) return [sorting, ...backlog(behind)];
  if (!hasWatermark(plan) || dueMs === MAX_TIME) return [...backlog(behind), ...unapplied(plan, inspection)];

  const subject = nameOfDue(plan, inspection, dueMs, nowMs);
  const watermarkOf = ({ watermark }: PartitionStatus): number =>
    watermark === null ? MIN_TIME : Date.parse(watermark);
  // Each source has a time of its own, and the one that is furthest behind is the one to explain.
  const reachOf = (some: readonly PartitionStatus[]): number => Math.max(...some.map(watermarkOf));
  const sources = [...groupBy(figures.partitions, ({ partition }) => sourceAt(plan, partition))];
  const [[source, partitions]] = sources.sort(([, a], [, b]) => reachOf(a) - reachOf(b));
  const isReached = reachOf(partitions) >= dueMs;
  const holders = (isReached ? figures.partitions : partitions).filter((each) => watermarkOf(each) < dueMs);
  const holder = (isReached ? lagging : behind).find((each) => holders.includes(each));
  if (holder) {
    const message = `${subject} waits for partition ${holder.partition}, which is ${howFarBehind(holder)}.`;
    if (heldSeconds > 0 && !behind.includes(holder)) {
      const held = `${message} The host gathers events for up to ${formatDuration(hostWaitMs)} before it passes them on.`;
      return [finding('info', 'waits-for-partition', held), ...backlog(behind)];
    }
    return [lagFinding('waits-for-partition', message, holder), ...backlog(behind.filter((each) => each !== holder))];
  }
  const headsOf = (of: NamedSource): LogHead[] =>
    inspection.logs.flatMap(({ partition, head }) => (sourceAt(plan, partition) === of && head) || []);
  if (!isReached) {
    const wait = { subject, dueMs, beganMs: inspection.control.beganMs };
    return [waitForEvents(facts, source, headsOf(source), wait), ...backlog(behind)];
  }
  const waitsForHistory = ({ partition }: PartitionStatus): boolean =>
    watermarkToShare(headsOf(sourceAt(plan, partition)), nowMs - HISTORY_WAIT_MS) < dueMs;
  if (holders.some(waitsForHistory)) {
    const message =
      `${subject} waits for ${partitionList(holders.map(({ partition }) => partition))} to stay empty for a minute. ` +
      'Events are arriving long after their time, so more of that history may be on its way.';
    return [finding('info', 'waits-for-history', message), ...backlog(behind)];
  }
  const message =
    holders.length === 0
      ? `${subject} is complete, and goes out with the next batch.`
      : `${subject} waits for the next tick to confirm that nothing older is left in ` +
        `${partitionList(holders.map(({ partition }) => partition))}.`;
  return [finding('info', 'waits-for-tick', message), ...backlog(behind)];
}

/** A shard that waits for an earlier stage asks for any progress at all. That stage knows how much is needed. */
function nextDueMs({ shards }: Inspection): number {
  const heads = shards.map(({ head }) => head);
  const isHeldUp = ({ dueMs, watermarkMs, operators }: ShardHead): boolean =>
    dueMs === watermarkMs + 1 && operators !== undefined && operators.every((each) => each.dueMs !== dueMs);
  const leastOf = (some: readonly ShardHead[]): number => Math.min(MAX_TIME, ...some.map(({ dueMs }) => dueMs));
  const dueMs = leastOf(heads.filter((head) => !isHeldUp(head)));
  return dueMs < MAX_TIME ? dueMs : leastOf(heads);
}

function replayOrBackfill({ control, logs, shards, inherited }: Inspection): Finding | undefined {
  const isReading = logs.some(({ head }) => !head || (head.hold ? !head.hold.isRead : head.replay));
  if (control.replay && !inherited?.isComplete) {
    const stage = !shards.some(({ head }) => head.replays)
      ? 'has written its rows, and is clearing up after the earlier ones'
      : isReading
        ? 'is reading its range. The sink keeps its rows until each can be replaced by a whole one'
        : 'has read its range, and is computing it in order of event time';
    return finding('info', 'replaying', `A replay ${stage}. Earlier dead letters are kept until it ends.`);
  }
  if (!logs.some(({ head }) => head?.hold)) return undefined;
  const message = 'Files that were found together are all read first, and then counted in order of event time.';
  return finding('info', 'backfilling', message);
}

function waitForEvents(
  { plan, nowMs }: Facts,
  { name, watermark }: NamedSource,
  heads: readonly LogHead[],
  { subject, dueMs, beganMs }: { readonly subject: string; readonly dueMs: number; readonly beganMs: number },
): Finding {
  const { delayMs, closeAfterQuietMs } = watermark!;
  const isOneOfSeveral = plan.sources.length > 1;
  const latestMs = Math.max(MIN_TIME, ...heads.map((head) => head.latestMs));
  const lastMs = Math.max(MIN_TIME, ...heads.map((head) => head.activeMs));
  const activeMs = lastMs === MIN_TIME && isOneOfSeveral ? beganMs : lastMs;
  const closesMs = dueMs + delayMs;
  const isSilent = activeMs > MIN_TIME && nowMs - activeMs >= SILENT_MS;
  const silence = roughly((nowMs - activeMs) / 1000);
  const event = `an event dated ${clockTime(Math.ceil(closesMs / 1000) * 1000, nowMs)} or later`;
  const sentences = isOneOfSeveral
    ? [
        `${subject} waits for \`${name}\`${isSilent ? `, which has been silent for ${silence}` : ''}.`,
        `It needs ${event} from there.`,
      ]
    : [`${subject} waits for ${event}.`];
  if (latestMs >= closesMs) sentences.push('Those so far were dated ahead of their arrival, which moves no watermark.');
  else if (latestMs > MIN_TIME) sentences.push(`The latest so far is dated ${clockTime(latestMs, nowMs)}.`);
  if (isSilent && !isOneOfSeveral) sentences.push(`None has come for ${silence}.`);
  if (plan.mode === 'update' && plan.isSimple && computationOf(plan)?.kind === 'aggregate') {
    sentences.push('Its rows are written already, and can still change.');
  }
  if (closeAfterQuietMs !== undefined && activeMs > MIN_TIME) {
    const atMs = Math.max(activeMs + closeAfterQuietMs, closesMs);
    sentences.push(`If the stream stays quiet, the wait ends at ${clockTime(atMs, nowMs)}.`);
    return finding('info', 'waits-for-quiet', sentences.join(' '));
  }
  if (!isSilent || nowMs < closesMs) return finding('info', 'waits-for-events', sentences.join(' '));
  const remedy =
    'Check the senders. To close windows when a stream falls silent, give withWatermark() closeAfterQuiet.';
  return finding('warning', 'waits-for-events', sentences.join(' '), remedy);
}

function nameOfDue(plan: Plan, { shards }: Inspection, dueMs: number, nowMs: number): string {
  if (!plan.isSimple) {
    const isDue = (_: Node, at: number): boolean =>
      shards.some(({ head }) => (head.operators?.[at].dueMs ?? MAX_TIME) <= dueMs);
    const name = nameOf(plan, plan.nodes.find(isDue) ?? plan.nodes.at(-1)!);
    return /\d$/.test(name) ? name[0].toUpperCase() + name.slice(1) : `The ${name}`;
  }
  const window = windowIn(plan.nodes.at(-1)!);
  if (window?.kind === 'fixed') return `Window ${clockTime(dueMs - window.sizeMs, nowMs)}`;
  const what = !window
    ? 'The event or timer due'
    : window.kind === 'session'
      ? 'The session that ends'
      : 'The window that ends';
  return `${what} at ${clockTime(dueMs, nowMs)}`;
}

function backlog([worst, ...others]: readonly PartitionStatus[]): Finding[] {
  if (!worst) return [];
  const rest = others.length > 0 ? ` Also behind: ${partitionList(others.map(({ partition }) => partition))}.` : '';
  return [lagFinding('behind', `Partition ${worst.partition} is ${howFarBehind(worst)}.${rest}`, worst)];
}

function howFarBehind({ lagEvents, lagSeconds }: PartitionStatus): string {
  const age = lagSeconds !== null && lagSeconds >= IN_FLIGHT_SECONDS ? ` (${roughly(lagSeconds)})` : '';
  return `${counted(lagEvents!, 'event')} behind${age}`;
}

function lagFinding(code: string, message: string, { lagSeconds }: PartitionStatus): Finding {
  if ((lagSeconds ?? 0) < LAG_WARNING_SECONDS) return finding('info', code, message);
  const remedy = "Lag makes no event late. If it does not shrink, check the query's function and the hub's throughput.";
  return finding('warning', code, message, remedy);
}

function unapplied({ triggerMs }: Plan, { logs, shards }: Inspection): Finding[] {
  const isAhead = logs.some(({ partition, number }) =>
    shards.some(({ head }) => number > (head.cursors[partition]?.number ?? 0)),
  );
  if (triggerMs === 0 || !isAhead) return [];
  const message = `New events are stored, and reach the result with the next batch: one every ${formatDuration(triggerMs)}.`;
  return [finding('info', 'waits-for-trigger', message)];
}

import { QueryError } from '../ports/errors.js';
import type { Progress } from '../ports/progress.js';
import type { OutputMode, Sink } from '../ports/sink.js';
import { arrange } from './arrange.js';
import { checkCount, checkOptions } from './checks.js';
import { type Duration, parseDuration } from './duration.js';
import { type Flow, isNode } from './graph.js';
import { loopFault } from './loop.js';
import { allShards, computationOf, joinsOf, type Plan, type Query } from './plan.js';

export interface WriteOptions {
  /** Finds the query's state and names its consumer groups: up to 40 lower-case letters, digits and hyphens. */
  readonly name: string;
  /** Writes to the sink at most this often. By default, as soon as data comes. */
  readonly trigger?: Duration;
  /** Where a new query starts to read. The default is the earliest event that the source retains. */
  readonly startAt?: 'earliest' | 'latest' | Date;
  /** Splits the state by key, for more than one instance can hold or merge. The default is 1. */
  readonly shards?: number;
  /** Takes a snapshot when the stored changes since the last are this many times its size. The default is 1. */
  readonly snapshotRatio?: number;
  /** The default is 14 days. */
  readonly keepDeadLetters?: Duration;
  /** A shard stops rather than grow past this many groups or keys. The default is 3 million. */
  readonly maxStateEntries?: number;
  /** The same for its stored size. The default is 256 MiB. */
  readonly maxStateBytes?: number;
  /** Called after each batch. */
  readonly onProgress?: (progress: Progress) => unknown;
}

const OPTIONS = [
  'name',
  'mode',
  'trigger',
  'startAt',
  'shards',
  'snapshotRatio',
  'keepDeadLetters',
  'maxStateEntries',
  'maxStateBytes',
  'onProgress',
] as const;

/** One commit holds a segment for each shard, and a transaction holds 100 rows. */
const MAX_SHARDS = 64;
/** A consumer group's name has 50 characters, and ours add a suffix. */
const NAME = /^[a-z](?:[a-z0-9-]{0,38}[a-z0-9])?$/;

export function createQuery<Output>(
  flow: Flow,
  sink: Sink<Output>,
  options: WriteOptions & { readonly mode: OutputMode },
): Query<Output> {
  const name = options?.name;
  if (typeof name !== 'string' || !NAME.test(name) || name.endsWith('-repair')) {
    throw new QueryError(
      `${JSON.stringify(name)} cannot name a query. Give writeTo() a name of up to 40 lower-case letters, digits and ` +
        "hyphens that starts with a letter and does not end in '-repair', such as { name: 'hourly-temps' }.",
    );
  }
  if (typeof sink?.open !== 'function') throw new QueryError("writeTo() takes a sink, such as cosmos('results').");
  checkOptions('writeTo()', options, OPTIONS);

  const { mode, trigger, shards = 1, maxStateEntries = 3_000_000, maxStateBytes = 256 * 2 ** 20 } = options;
  const graph = arrange(flow, checkCount('shards', shards, MAX_SHARDS));
  const references = joinsOf(graph).flatMap((join) => join.reference.resources);
  const plan: Plan = {
    ...graph,
    name,
    source: graph.sources[0],
    sink: sink as Sink,
    mode,
    shards,
    snapshotRatio: checkRatio(options.snapshotRatio ?? 1),
    triggerMs: trigger === undefined ? 0 : parseDuration(trigger, 'trigger', 0),
    startAt: parseStart(options.startAt ?? 'earliest'),
    keepDeadLettersMs: parseDuration(options.keepDeadLetters ?? '14 days', 'keepDeadLetters'),
    // A Map holds 2^24 entries, and a snapshot is one buffer.
    maxStateEntries: checkCount('maxStateEntries', maxStateEntries, 16_000_000),
    maxStateBytes: checkCount('maxStateBytes', maxStateBytes, 2 ** 30),
    onProgress: options.onProgress,
    resources: [...graph.sources.flatMap((source) => source.resources(name)), ...references, ...sink.resources],
  };
  const fault = modeFault(plan, flow) ?? shardFault(plan) ?? loopFault(plan.resources);
  if (fault) throw new QueryError(`Query "${name}": ${fault}`);
  return Object.freeze({ name, plan: Object.freeze(plan) });
}

function checkRatio(ratio: number): number {
  if (ratio > 0 && ratio <= 100) return ratio;
  throw new QueryError(`snapshotRatio is ${ratio}. Use a number above 0 and up to 100.`);
}

function parseStart(startAt: 'earliest' | 'latest' | Date): Plan['startAt'] {
  if (startAt === 'earliest' || startAt === 'latest') return startAt;
  if (startAt instanceof Date && !Number.isNaN(startAt.getTime())) return startAt.getTime();
  throw new QueryError(`startAt is ${String(startAt)}. Use 'earliest', 'latest' or a valid Date.`);
}

function modeFault(plan: Plan, flow: Flow): string | undefined {
  const { mode, nodes } = plan;
  if (!['append', 'update', 'complete'].includes(mode)) {
    return `the mode is ${JSON.stringify(mode)}. Give writeTo() the mode 'append', 'update' or 'complete'.`;
  }
  if (mode === 'complete' && !nodes.some(({ kind }) => kind === 'aggregate' || kind === 'rank')) {
    return "complete mode needs an aggregate. Use mode 'append'.";
  }
  const computation = computationOf(plan);
  if (mode === 'complete' && computation?.kind === 'state') {
    return "custom state keeps no table of its rows, which complete mode needs. Use mode 'append' or 'update'.";
  }
  if (mode === 'append' && flow.changes) return changingRowsFault(flow);
  const window = computation?.kind === 'aggregate' ? computation.window : undefined;
  if (window?.kind !== 'session' || mode === 'append') return undefined;
  if (window.maxDurationMs !== undefined)
    return "sessions with a maxDuration are written as they close. Use mode 'append'.";
  return mode === 'update'
    ? "sessions merge, so they cannot be updated in place. Use mode 'append' or 'complete'."
    : undefined;
}

function changingRowsFault({ branches: [{ from }] }: Flow): string {
  if (!isNode(from) || from.kind !== 'aggregate') {
    return "append mode writes each row once, and the rows of a running total or a rank change. Use mode 'update'.";
  }
  if (!from.window)
    return "append mode writes a row when its window closes, and a running total has none. Use mode 'update'.";
  const followsJoin = from.inputs[0].branches.some((branch) => isNode(branch.from) && branch.from.kind === 'join');
  const bound = followsJoin ? ' for each source and give the join a bound in time' : '';
  return `append mode needs a watermark to close windows. Call withWatermark()${bound}, or use mode 'complete'.`;
}

function shardFault(plan: Plan): string | undefined {
  if (allShards(plan) <= MAX_SHARDS) return undefined;
  const stages = allShards(plan) / plan.shards;
  return (
    `each change of key starts a stage with shards of its own, and its ${stages} stages may have ${MAX_SHARDS} ` +
    `together. Use at most ${Math.max(1, Math.floor(MAX_SHARDS / stages))} shards.`
  );
}

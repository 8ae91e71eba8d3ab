import type { Resource } from '../ports/environment.js';
import { QueryError } from '../ports/errors.js';
import type { Outline } from '../ports/outline.js';
import type { Sieve } from '../ports/reader.js';
import type { Progress } from '../ports/progress.js';
import type { OutputMode, Sink } from '../ports/sink.js';
import type { Source } from '../ports/source.js';
import { type Aggregation, branchesOf, type CustomState, type Dedupe, isNode, type Node } from './graph.js';
import type { StateLimits } from './state-limits.js';
import type { JoinStep, Row, RowStep, Step, Watermark } from './steps.js';

/** A source as one query reads it. */
export interface NamedSource extends Source<Row> {
  /** Its hub or folder. */
  readonly name: string;
  /** What the names of its partitions start with: nothing if it is the only source, and otherwise `NAME/`. */
  readonly prefix: string;
  readonly watermark: Watermark | undefined;
  /** The fields that the query reads. Its `reader` may give no others. */
  readonly needs: Outline;
  readonly sieve: Sieve | undefined;
  /** The source as it was defined. */
  readonly original: Source<Row>;
}

/** A query's graph, in the order that it runs. */
export interface Arrangement {
  readonly sources: readonly NamedSource[];
  /** Each comes after all that it reads. The last one writes to the sink, after `resultSteps`. */
  readonly nodes: readonly Node[];
  readonly resultSteps: readonly RowStep[];
  /** For each node, its stage. Each stage has `shards` shards of its own, and a change of key starts a new one. */
  readonly stages: readonly number[];
  /** It has one operator at most, beside a duplicate check before that. Such a query can be replayed most exactly. */
  readonly isSimple: boolean;
}

/** A whole query, checked and frozen. */
export interface Plan extends Arrangement, StateLimits {
  readonly name: string;
  /** The first of `sources`. */
  readonly source: NamedSource;
  readonly sink: Sink;
  readonly mode: OutputMode;
  readonly shards: number;
  readonly snapshotRatio: number;
  readonly triggerMs: number;
  readonly startAt: 'earliest' | 'latest' | number;
  readonly keepDeadLettersMs: number;
  /** Those that the query sets itself. The others follow the instance's memory. */
  readonly statedLimits: Partial<StateLimits>;
  readonly onProgress: ((progress: Progress) => unknown) | undefined;
  /** All that the sources, the references and the sink need. */
  readonly resources: readonly Resource[];
}

/** What `writeTo` gives: something to register, test or run. */
export interface Query<Output = unknown> {
  readonly name: string;
  /** For Tidemark's own tools. Its shape is not part of the API. */
  readonly plan: Plan;
  /** Only a type: the rows that the sink gets. */
  readonly output?: Output;
}

export function sourceAt({ sources }: Arrangement, partition: string): NamedSource {
  if (sources.length === 1) return sources[0];
  const source = sources.find(({ prefix }) => prefix === prefixOf(partition));
  if (!source) throw new Error(`The partition ${partition} is of no source of the query.`);
  return source;
}

export function prefixOf(partition: string): string {
  return partition.slice(0, partition.lastIndexOf('/') + 1);
}

/** A lone source needs no name. `how` shows the way to give one. */
export function sourceNamed({ sources }: Arrangement, name: string | undefined, how: string): NamedSource {
  const source =
    name === undefined && sources.length === 1
      ? sources[0]
      : sources.find((each) => each.name === name?.replace(/\/$/, ''));
  if (source) return source;
  const names = sources.map((each) => JSON.stringify(each.name)).join(' and ');
  if (name === undefined) throw new QueryError(`The query reads ${names}. Say which is meant, as in ${how}.`);
  throw new QueryError(`The query has no source named ${JSON.stringify(name)}. It reads ${names}.`);
}

/** Either all of its sources have one, or none has. */
export function hasWatermark({ sources }: Arrangement): boolean {
  return sources[0].watermark !== undefined;
}

export function longestDelayMs({ sources }: Arrangement): number {
  return Math.max(...sources.map(({ watermark }) => watermark?.delayMs ?? 0));
}

/** How many shards all its stages have together. Those of stage 0 are numbered first. */
export function allShards({ stages, shards }: Plan): number {
  return (stages.at(-1)! + 1) * shards;
}

/** The last operator, if it writes to the sink itself. */
export function computationOf({ nodes }: Arrangement): Aggregation | CustomState | undefined {
  const last = nodes.at(-1)!;
  return last.kind === 'aggregate' || last.kind === 'state' ? last : undefined;
}

/** The duplicate check of a simple query. */
export function dedupeOf({ nodes: [first], isSimple }: Arrangement): Dedupe | undefined {
  return isSimple && first.kind === 'dedupe' ? first : undefined;
}

/** Each of its result rows is made of one event. */
export function onlyCopies(plan: Arrangement): boolean {
  return plan.isSimple && !computationOf(plan);
}

/** The steps that Log runs on a source's events, or with no source those that Apply runs between operators. */
export function stepsFrom({ nodes }: Arrangement, source?: Source<Row>): Step[] {
  const branches = nodes
    .flatMap(branchesOf)
    .filter(({ from }) => (isNode(from) ? !source : from.label === source?.label));
  return [...new Set(branches.flatMap(({ steps }) => steps))];
}

export function joinsOf({ nodes }: Arrangement): JoinStep[] {
  const steps = nodes.flatMap(branchesOf).flatMap((branch) => branch.steps);
  return [...new Set(steps.filter((step) => step.kind === 'join'))];
}

/** The nodes that a node's rows can reach. */
export function nodesAfter({ nodes }: Arrangement, node: Node): Node[] {
  const later = new Set([node]);
  for (const each of nodes) if (branchesOf(each).some(({ from }) => isNode(from) && later.has(from))) later.add(each);
  later.delete(node);
  return [...later];
}

/** The longest delay of the sources that a node's rows come from. */
export function delayOf(plan: Arrangement, node: Node): number {
  const upstream = new Set([node]);
  const labels = new Set<string>();
  for (const each of upstream) {
    for (const { from } of branchesOf(each)) void (isNode(from) ? upstream.add(from) : labels.add(from.label));
  }
  return longestDelayMs({ ...plan, sources: plan.sources.filter(({ label }) => labels.has(label)) });
}

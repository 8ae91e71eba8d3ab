import type { Block } from '../../codec/blocks.js';
import type { Source } from '../../ports/source.js';
import { type Branch, branchesOf, isNode, type Node, timeOrigins } from '../../query/graph.js';
import { allShards, type Plan } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { MIN_TIME } from '../../query/time.js';
import type { Item } from '../item.js';
import { shardOf } from '../key.js';
import type { Collector, Inlet, Operator } from '../operator.js';
import { createOperator } from './create-operator.js';
import { legsOf, type Route, routeOf } from './route.js';

/** A node with its operator. */
export interface Vertex {
  readonly node: Node;
  /** Its place in the plan, by which its state is found. */
  readonly number: number;
  readonly operator: Operator;
  readonly stage: number;
  /** Where its rows go. */
  readonly route: Route;
  /** Its time columns whose watermark a later operator goes by. */
  readonly watched: Set<number>;
  /** How far its input's watermark can be ahead of the sources', or behind, with no row to hold it. */
  leastShiftMs: number;
}

/** An inlet, and whose it is. */
export interface Entrance extends Inlet {
  readonly vertex: number;
}

/** The header of a segment's block, unless that is for the first operator. */
interface Address {
  readonly to: number;
  readonly header: unknown;
}

/** A plan's operators and how they are wired. It holds no state, and serves Log, Apply and a direct run alike. */
export class Graph {
  readonly vertices: Vertex[] = [];
  /** The inlets of all operators, in order. */
  readonly entrances: Entrance[];
  /** Of all stages. */
  readonly shards: number;
  readonly waitsForWatermark: boolean;
  private readonly routes: ReadonlyMap<string, Route>;

  constructor(readonly plan: Plan) {
    const inputs = plan.nodes.flatMap((node) => node.inputs);
    const legs = legsOf(plan);
    for (const [number, node] of plan.nodes.entries()) {
      this.vertices.push({
        node,
        number,
        operator: createOperator(plan, node),
        stage: plan.stages[number],
        route: routeOf(legs.filter(({ from }) => from === node)),
        watched: new Set(),
        leastShiftMs: 0,
      });
    }
    this.entrances = this.vertices.flatMap((vertex) =>
      vertex.operator.inlets.map((inlet) => this.entranceOf(vertex, inlet)),
    );
    this.routes = new Map(
      plan.sources.map(({ label }) => [
        label,
        routeOf(legs.filter(({ from }) => !isNode(from) && from.label === label)),
      ]),
    );
    for (const { branches, timing } of inputs) if (timing === 'watermark') this.watch(branches, 0);
    for (const vertex of this.vertices)
      vertex.leastShiftMs = Math.min(...branchesOf(vertex.node).map((each) => this.leastShiftOf(each)));
    this.shards = allShards(plan);
    this.waitsForWatermark = this.vertices.some(({ operator }) => operator.waitsForWatermark);
  }

  vertexOf(node: Node): Vertex {
    return this.vertices[this.plan.nodes.indexOf(node)];
  }

  routeFrom({ label }: Source<Row>): Route {
    return this.routes.get(label)!;
  }

  stageOf(shard: number): number {
    return Math.floor(shard / this.plan.shards);
  }

  /** The shards of earlier stages that hand rows to this one. */
  upstreamOf(shard: number): number[] {
    const stage = this.stageOf(shard);
    const readers = this.vertices.filter((vertex) => vertex.stage === stage);
    const stages = readers.flatMap(({ node }) =>
      branchesOf(node).flatMap(({ from }) => (isNode(from) ? this.vertexOf(from).stage : [])),
    );
    return Array.from({ length: stage * this.plan.shards }, (_, each) => each).filter((each) =>
      stages.includes(this.stageOf(each)),
    );
  }

  /** The shard of an admitted item. */
  shardOf(item: Item): number {
    if (this.shards === 1) return 0;
    const { shards } = this.plan;
    const { vertex, shardKey } = this.entrances[item.to];
    return this.vertices[vertex].stage * shards + shardOf(shardKey ? shardKey(item) : item.key, shards);
  }

  /** Collects admitted items, for any inlets, into one segment. */
  collect(): Collector {
    const { entrances } = this;
    if (entrances.length === 1) return entrances[0].collect();
    const collectors: (Collector | undefined)[] = [];
    return {
      add: (item) => (collectors[item.to] ??= entrances[item.to].collect()).add(item),
      segment: () =>
        collectors.flatMap(
          (each, inlet) => each?.segment().map((block) => addressed(entrances[inlet].vertex, block)) ?? [],
        ),
    };
  }

  /** A watermark that closes all that events up to this time have opened, but for timers and bounds in fields. */
  closingTime(latestMs: number): number {
    if (latestMs === MIN_TIME) return MIN_TIME;
    const latest: number[] = [];
    let closingMs = MIN_TIME;
    for (const { node, operator, leastShiftMs } of this.vertices) {
      const latestOf = ({ from, times }: Branch): number =>
        times[0].shiftMs + (isNode(from) ? latest[this.vertexOf(from).number] : latestMs);
      const inMs = Math.max(...branchesOf(node).map(latestOf));
      const ms = operator.closingTime(inMs);
      latest.push(Math.max(inMs, ms - 1));
      if (ms > MIN_TIME) closingMs = Math.max(closingMs, ms - leastShiftMs);
    }
    return closingMs;
  }

  /** A duplicate check hands a row on at once, so the row is late if it would be for what follows. */
  private entranceOf({ node, number, route }: Vertex, inlet: Inlet): Entrance {
    if (node.kind !== 'dedupe') return { ...inlet, vertex: number };
    const isLate = (timeMs: number, watermarkMs: number): boolean =>
      inlet.isLate(timeMs, watermarkMs) ||
      route.inlets.some((next) => this.entrances[next].isLate(timeMs, watermarkMs));
    return { ...inlet, vertex: number, isLate };
  }

  private leastShiftOf({ from, times }: Branch): number {
    const shiftMs = Math.min(...times.map((link) => link.shiftMs));
    if (!isNode(from)) return shiftMs;
    const { leastShiftMs, watched } = this.vertexOf(from);
    const window = from.kind === 'aggregate' ? from.window : undefined;
    // A session can still start a gap behind the watermark.
    return shiftMs + leastShiftMs - (window?.kind === 'session' && watched.has(1) ? window.gapMs : 0);
  }

  private watch(branches: readonly Branch[], at: number): void {
    for (const { from, times } of branches) {
      if (!isNode(from)) continue;
      const { watched } = this.vertexOf(from);
      const { column } = times[at];
      if (watched.has(column)) continue;
      watched.add(column);
      for (const origin of timeOrigins(from, column)) this.watch(from.inputs[origin.input].branches, origin.column);
    }
  }
}

export function addressed(to: number, block: Block): Block {
  return to === 0 ? block : { ...block, header: { to, header: block.header } satisfies Address };
}

/** The number of the operator that a segment's block is for, and the block as that collected it. */
export function addressee(block: Block): [vertex: number, block: Block] {
  const address = block.header as Address | null;
  return address?.to === undefined ? [0, block] : [address.to, { ...block, header: address.header }];
}

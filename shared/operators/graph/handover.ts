import type { Block } from '../../codec/blocks.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { Item } from '../item.js';
import type { Collector } from '../operator.js';
import { addressed, type Graph } from './graph.js';

/** How one operator stands in one shard. It is stored in the shard's head. */
export interface OperatorHead {
  /** Of its input. */
  watermarkMs: number;
  /** The watermark of the sources at which it next has work. */
  dueMs: number;
  /** The rows that operators in this shard have sent to it, in this shard or another. */
  rowsIn: number;
  rowsOut: number;
  entries: number;
}

/** The watermarks of operators' time columns, by `watermarkName`. */
export type Watermarks = Record<string, number>;

export function watermarkName(vertex: number, column: number): string {
  return `${vertex}.${column}`;
}

/** What the operators of one turn pass to each other, and to the shards of later stages. */
export class Handover {
  readonly operators: OperatorHead[];
  /** Of this stage's operators. */
  readonly watermarks: Watermarks = {};
  /** By shard, and then by inlet. */
  private readonly collectors: (Collector | undefined)[][] = [];

  constructor(
    private readonly graph: Graph,
    before: readonly OperatorHead[] = [],
    /** The watermarks of each shard upstream. One that has sent none yet holds all its stage's watermarks. */
    private readonly received: readonly { readonly stage: number; readonly watermarks?: Watermarks }[] = [],
  ) {
    const first = { watermarkMs: MIN_TIME, dueMs: MAX_TIME, rowsIn: 0, rowsOut: 0, entries: 0 };
    this.operators = graph.vertices.map(({ number }) => ({ ...(before[number] ?? first) }));
  }

  add(shard: number, item: Item): void {
    const entrance = this.graph.entrances[item.to];
    ((this.collectors[shard] ??= [])[item.to] ??= entrance.collect()).add(item);
    if (item.change !== 'remove') this.operators[entrance.vertex].rowsIn++;
  }

  /** Whether an operator sits this turn out, while its rows go on being collected. */
  holdsBack?(vertex: number): boolean;

  /** What has been collected for an operator in this turn's own shard. */
  take(shard: number, vertex: number): Block[] {
    const collectors = this.collectors[shard] ?? [];
    return collectors.flatMap((collector, inlet) => {
      if (!collector || this.graph.entrances[inlet].vertex !== vertex) return [];
      collectors[inlet] = undefined;
      return collector.segment();
    });
  }

  /** The segment for a shard of a later stage. */
  segment(shard: number): Block[] {
    return (this.collectors[shard] ?? []).flatMap((collector, inlet) => {
      return collector!.segment().map((block) => addressed(this.graph.entrances[inlet].vertex, block));
    });
  }

  watermarkOf(vertex: number, column: number): number {
    const name = watermarkName(vertex, column);
    const { stage } = this.graph.vertices[vertex];
    const senders = this.received.filter((each) => each.stage === stage);
    return this.watermarks[name] ?? Math.min(...senders.map(({ watermarks }) => watermarks?.[name] ?? MIN_TIME));
  }
}

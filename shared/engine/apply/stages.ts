import { encodeBlocks } from '../../codec/blocks.js';
import type { Graph } from '../../operators/graph/graph.js';
import { Handover } from '../../operators/graph/handover.js';
import { isClosing } from '../storage/heads.js';
import type { NewRecord } from '../storage/journal.js';
import { type Cursor, segmentKind, type ShardHead, upstreamName, upstreamShard } from '../storage/layout.js';

/*
 * With several shards, a change of key starts a stage. A shard's commit writes segments and watermarks for the shards of
 * later stages just as a log does, and they keep a cursor on it just as they do on a log.
 */

export function handoverOf(graph: Graph, { operators, upstream = {} }: ShardHead): Handover {
  const received = Object.entries(upstream).map(([name, { watermarks }]) => {
    return { stage: graph.stageOf(upstreamShard(name)!), watermarks };
  });
  return new Handover(graph, operators, received);
}

/** The shards that read what this one hands on. */
function downstreamOf(graph: Graph, shard: number): number[] {
  return Array.from({ length: graph.shards }, (_, each) => each).filter((each) =>
    graph.upstreamOf(each).includes(shard),
  );
}

export function upstreamNames(graph: Graph, shard: number): string[] {
  return graph.upstreamOf(shard).map(upstreamName);
}

/** What a turn that led to this head hands on. Undefined if there is nothing new in it. */
export function handOn(
  graph: Graph,
  shard: number,
  handover: Handover,
  head: ShardHead,
  /** In a replay that goes by arrival, how far the turn could take its rows. */
  arrivedMs: number | undefined,
): { readonly sent: Cursor; readonly records: NewRecord<Cursor>[] } | undefined {
  const readers = graph.shards === graph.plan.shards ? [] : downstreamOf(graph, shard);
  if (readers.length === 0) return undefined;
  const { sent, watermarkMs, replays } = head;
  const bodies = readers.map((reader) => encodeBlocks(handover.segment(reader)));
  const cursor = {
    number: sent?.number ?? 0,
    promiseMs: watermarkMs,
    loggedBytes: 0,
    watermarks: handover.watermarks,
    replays,
    arrivedMs: replays && (isClosing(head) ? sent?.arrivedMs : arrivedMs),
  };
  if (bodies.every(({ length }) => length === 0) && JSON.stringify(cursor) === JSON.stringify(sent)) return undefined;
  const meta = { ...cursor, number: cursor.number + 1 };
  return {
    sent: meta,
    records: readers.map((reader, at) => ({ kind: segmentKind(reader), number: meta.number, meta, body: bodies[at] })),
  };
}

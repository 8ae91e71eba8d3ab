import type { Block } from '../../codec/blocks.js';
import { branchesOf, type Flow, isNode, timeOrigins } from '../../query/graph.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME, shifted } from '../../query/time.js';
import type { Applier, Turn } from '../operator.js';
import type { State } from '../state/state.js';
import type { Geometry } from './geometry.js';
import { addressee, type Graph, type Vertex } from './graph.js';
import { type Handover, watermarkName } from './handover.js';
import { type OutletSetting, TurnOutlet, type Whereabouts } from './outlet.js';

/** One application of segments to a shard. Its watermarks are those of the sources. */
export interface ShardTurn extends Omit<Turn, 'outlet'> {
  readonly handover: Handover;
}

export interface Reached {
  /** Every operator has done all that this watermark of the sources allows. */
  readonly watermarkMs: number;
  /** The least one at which there is more to do, or `MAX_TIME`. */
  readonly dueMs: number;
}

interface Running extends OutletSetting {
  readonly state: State;
  readonly applier: Applier;
}

/** Runs the operators of one shard over its state, each after those that feed it. */
export class Executor {
  private readonly running: readonly Running[];
  /** The operator that writes to the sink, if it is in this shard. */
  private readonly last: Running | undefined;

  constructor(
    protected readonly graph: Graph,
    private readonly geometry: Geometry,
    private readonly shard: number,
    whole: State,
  ) {
    const vertices = graph.vertices.filter(({ stage }) => stage === graph.stageOf(shard));
    this.running = vertices.map((vertex) => {
      const state = whole.part(graph.plan.isSimple ? undefined : vertex.number);
      const sent = state.keyed<Whereabouts>('sent', ({ closesMs }) => closesMs);
      return { graph, vertex, shard, sent, state, applier: vertex.operator.open(state) };
    });
    this.last = this.running.find(({ vertex }) => vertex === graph.vertices.at(-1));
  }

  get writesToSink(): boolean {
    return this.last !== undefined;
  }

  /** Takes over the blocks. If it falls short of the turn's watermark, the next turn must go on with no new segments. */
  apply(segments: readonly Block[], turn: ShardTurn): Reached {
    const { output, handover } = turn;
    const inboxes = this.graph.vertices.map((): Block[] => []);
    for (const [vertex, block] of segments.map(addressee)) inboxes[vertex].push(block);

    let { watermarkMs } = turn;
    let isUnfinished = false;
    const lettersBefore: number[] = [];
    for (const running of this.running) {
      const { number, node } = running.vertex;
      if (handover.holdsBack?.(number)) {
        lettersBefore.push(output.letters.length);
        continue;
      }
      const blocks = inboxes[number].concat(handover.take(this.shard, number));
      const { reachedMs, isDone } = this.run(running, blocks, turn);
      lettersBefore.push(output.letters.length);
      if (isDone) continue;
      // Only an operator whose watermark is that of the sources can tell how far the whole graph has come.
      const isDirect = this.graph.plan.isSimple || branchesOf(node).every(({ from }) => !isNode(from));
      watermarkMs = Math.max(turn.previousWatermarkMs, Math.min(watermarkMs, isDirect ? reachedMs : MIN_TIME));
      isUnfinished = true;
    }

    let dueMs = MAX_TIME;
    this.running.forEach(({ vertex, applier, state }, at) => {
      applier.afterTurn?.(output.letters.slice(lettersBefore[at]));
      const head = handover.operators[vertex.number];
      head.entries = state.entries;
      // An operator that is still due after a finished turn waits for one before it, so another turn would not help.
      if (head.dueMs > watermarkMs || isUnfinished) dueMs = Math.min(dueMs, head.dueMs);
    });
    if (isUnfinished && watermarkMs === turn.watermarkMs) return { watermarkMs, dueMs: Math.min(dueMs, watermarkMs) };
    const isHeldUp = dueMs === MAX_TIME && handover.operators.some((head) => head.dueMs < MAX_TIME);
    return { watermarkMs, dueMs: isHeldUp ? watermarkMs + 1 : dueMs };
  }

  /** The greatest watermark up to a limit that something in the state waits for, or `MIN_TIME`. */
  lastDueMs(limitMs: number, watermarksMs: readonly number[]): number {
    const lastOf = ({ vertex: { number, operator, leastShiftMs }, applier }: Running): number => {
      const ownLimitMs = limitMs + leastShiftMs;
      const dueMs = applier.dueMs(watermarksMs[number] ?? MIN_TIME);
      const nearMs =
        dueMs <= ownLimitMs ? Math.min(ownLimitMs, Math.max(dueMs, operator.closingTime(dueMs - 1))) : MIN_TIME;
      return shifted(applier.lastDueMs?.(ownLimitMs) ?? nearMs, -leastShiftMs);
    };
    return Math.max(MIN_TIME, ...this.running.map(lastOf));
  }

  /** The earliest start of the last operator's sessions that end after a time. */
  openFromMs(afterMs: number): number {
    return this.last?.applier.openFromMs?.(afterMs) ?? MIN_TIME;
  }

  /** Emits every row of the result that the state holds. */
  emitTable(turn: ShardTurn): void {
    this.last?.applier.emitTable?.(this.turnOf(this.last, turn));
  }

  private run(
    running: Running,
    blocks: readonly Block[],
    shardTurn: ShardTurn,
  ): { reachedMs: number; isDone: boolean } {
    const { vertex, applier, sent } = running;
    const { output, handover } = shardTurn;
    const turn = this.turnOf(running, shardTurn);
    const { rowCount } = output;
    output.beginOperator();
    const reachedMs = applier.apply(blocks, turn);
    const dueMs = applier.dueMs(reachedMs);

    const head = handover.operators[vertex.number];
    head.watermarkMs = reachedMs;
    head.dueMs = shifted(dueMs, -vertex.leastShiftMs);
    head.rowsOut += output.rowCount - rowCount;
    for (const column of vertex.watched) {
      // No row is late inside the graph: a watermark stays behind all that the operator may still emit.
      const origins = timeOrigins(vertex.node, column).filter((origin) => origin.column > 0);
      handover.watermarks[watermarkName(vertex.number, column)] = Math.min(
        reachedMs,
        applier.heldFromMs?.(column, reachedMs) ?? MAX_TIME,
        ...origins.map((origin) => this.watermarkOf(vertex.node.inputs[origin.input], origin.column, shardTurn)),
      );
    }
    if (this.graph.plan.mode !== 'complete') sent.takeDue(reachedMs);
    return { reachedMs, isDone: reachedMs === turn.watermarkMs && dueMs > reachedMs };
  }

  private turnOf(running: Running, turn: ShardTurn): Turn {
    const { vertex } = running;
    const isLast = running === this.last;
    const outlet = new TurnOutlet(running, turn, turn.handover);
    const { isSimple } = this.graph.plan;
    const previousWatermarkMs = isSimple
      ? turn.previousWatermarkMs
      : turn.handover.operators[vertex.number].watermarkMs;
    // A caller that wants the whole table at the end of the input would find its windows gone.
    const keepsTable = isLast && !turn.emitsChanges && turn.watermarkMs === END_OF_INPUT;
    const inputMs = keepsTable ? MIN_TIME : isSimple ? turn.watermarkMs : this.inputWatermark(vertex, turn);
    const watermarks = { previousWatermarkMs, watermarkMs: Math.max(previousWatermarkMs, inputMs) };
    if (isSimple) return { ...turn, ...watermarks, outlet };

    // Where time bounds the whole graph, its last operator alone tells which rows are whole. Otherwise each window does.
    const isBounded = this.geometry.windows !== undefined;
    const judges = isBounded ? isLast : vertex.node.kind !== 'write';
    return {
      ...turn,
      ...watermarks,
      outlet,
      emitsChanges: !isLast || turn.emitsChanges,
      emitsFromMs: judges ? turn.emitsFromMs : MIN_TIME,
      closedMs: judges ? this.geometry.firstOpen(turn.closedMs) : MAX_TIME,
      // Only the last operator keeps rows back from the sink. Custom state also takes its clock from a replay.
      replay: isLast || vertex.node.kind === 'state' ? turn.replay : undefined,
      endedMs: isLast ? turn.endedMs : undefined,
    };
  }

  private inputWatermark({ node }: Vertex, turn: ShardTurn): number {
    return Math.min(
      ...node.inputs.map((flow) => (flow.timing === 'watermark' ? this.watermarkOf(flow, 0, turn) : MIN_TIME)),
    );
  }

  private watermarkOf({ branches }: Flow, at: number, { watermarkMs, handover }: ShardTurn): number {
    const each = branches.map(({ from, times }) => {
      const link = times[at];
      const ms = isNode(from) ? handover.watermarkOf(this.graph.vertexOf(from).number, link.column) : watermarkMs;
      return shifted(ms, link.shiftMs);
    });
    return Math.min(...each);
  }
}

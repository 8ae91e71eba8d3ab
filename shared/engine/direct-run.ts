import { type DeadLetter, type Letter, toDeadLetter } from '../operators/dead-letter.js';
import { openExecutor } from '../operators/graph/arrival-order.js';
import type { Executor, ShardTurn } from '../operators/graph/executor.js';
import { geometryOf } from '../operators/graph/geometry.js';
import { Graph } from '../operators/graph/graph.js';
import { Handover, type OperatorHead } from '../operators/graph/handover.js';
import { Intake } from '../operators/intake/intake.js';
import { changesIn, Output } from '../operators/output/output.js';
import { State } from '../operators/state/state.js';
import type { Clock } from '../ports/clock.js';
import type { Environment } from '../ports/environment.js';
import { addCounts, type Counts, noCounts } from '../ports/progress.js';
import type { Change } from '../ports/sink.js';
import type { SourceEvent } from '../ports/source.js';
import { computationOf, hasWatermark, type NamedSource, type Plan } from '../query/plan.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME } from '../query/time.js';
import { type Ports, References } from './runtime.js';

export interface DirectRunOptions extends Pick<Ports, 'referenceRows'> {
  /**
   * A bounded input is one batch: nothing in it is late, and results come once, when they
   * are final. Otherwise the watermark moves after each push, and results come as they change.
   */
  readonly bounded: boolean;
  readonly environment: Environment;
  readonly clock: Clock;
}

export interface DirectOutput {
  readonly changes: readonly Change[];
  readonly deadLetters: readonly DeadLetter[];
}

/** A bounded aggregate merges into its state this seldom, since a merge costs as much for one event of a group as many. */
const MERGE_EVERY_EVENTS = 2_000_000;

/** One source, which is one partition here. */
interface Reading {
  readonly source: NamedSource;
  promiseMs: number;
  /** Takes events until they are applied. */
  intake: Intake | undefined;
}

/** Runs a query's graph with no store and no sink, for a process that cannot resume anyway. */
export class DirectRun {
  duplicates = 0;
  /** As `Intake.oddTime`. */
  oddTime: string | undefined;
  private readonly graph: Graph;
  private readonly state = new State();
  private readonly executor: Executor;
  private readonly references: References;
  private readonly readings: readonly Reading[];
  /** The result is known only at the end, as a whole table. */
  private readonly waitsForEnd: boolean;
  /** For custom state in update mode over a bounded input: each key's latest row. */
  private readonly latest = new Map<string, Change>();
  private applied: Counts = noCounts();
  private operators: readonly OperatorHead[] = [];
  private watermarkMs = MIN_TIME;
  private latestMs = MIN_TIME;

  constructor(
    given: Plan,
    private readonly options: DirectRunOptions,
  ) {
    const { bounded } = options;
    const plan = { ...given, shards: 1, stages: given.stages.map(() => 0) };
    this.graph = new Graph(plan);
    this.executor = openExecutor(this.graph, geometryOf(plan), 0, this.state);
    this.references = new References(plan, options);
    this.readings = plan.sources.map((source) => ({ source, promiseMs: MIN_TIME, intake: undefined }));
    this.waitsForEnd = bounded && hasTable(plan);
  }

  get counts(): Counts {
    return this.readings.reduce(
      (total, { intake }) => (intake ? addCounts(total, intake.counts) : total),
      this.applied,
    );
  }

  /** `source` is a place in the plan's sources. With no events, it still fires the timers that the clock has made due. */
  async push(events: readonly SourceEvent[], source = 0): Promise<DirectOutput> {
    const { graph } = this;
    const reading = this.readings[source];
    const { prefix, watermark } = reading.source;
    const tables = await this.references.tablesFor(reading.source);
    const intake = (reading.intake ??= new Intake({
      graph,
      tables,
      partition: `${prefix}0`,
      promiseMs: reading.promiseMs,
      // A copy or an archive can give a file any date.
      nowMs: this.options.clock.now(),
    }));
    for (const event of events) intake.add(event);
    this.latestMs = Math.max(this.latestMs, intake.latestMs);
    this.oddTime ??= intake.oddTime;
    const letters = intake.letters.splice(0);
    const foldsEarly = this.waitsForEnd && graph.vertices.length === 1;
    if (foldsEarly && intake.counts.read < MERGE_EVERY_EVENTS) return this.collect([], letters);

    if (watermark && !this.options.bounded)
      reading.promiseMs = Math.max(reading.promiseMs, intake.vouchedMs - watermark.delayMs);
    return this.collect(await this.apply(Math.min(...this.readings.map(({ promiseMs }) => promiseMs))), letters);
  }

  /** Closes every window, ends every wait, and fires the timers that are left. */
  async end(): Promise<DirectOutput> {
    const turns = await this.apply(hasWatermark(this.graph.plan) ? END_OF_INPUT : MIN_TIME);
    if (this.waitsForEnd) this.executor.emitTable(turns.at(-1)!);
    const { changes, deadLetters } = this.collect(turns, []);
    return { changes: [...changes, ...this.latest.values()], deadLetters };
  }

  /** Takes as many turns as the watermark's move needs. */
  private async apply(watermarkMs: number): Promise<ShardTurn[]> {
    const tables = await this.references.tablesFor();
    const nowMs = this.options.clock.now();
    const turns: ShardTurn[] = [];
    let segments = this.readings.flatMap(({ intake }) => intake?.segments()[0] ?? []);
    this.applied = this.counts;
    for (const reading of this.readings) reading.intake = undefined;
    for (let isDone = false; !isDone; segments = []) {
      const turn = {
        previousWatermarkMs: this.watermarkMs,
        watermarkMs,
        nowMs,
        lastEventMs: this.latestMs,
        emitsChanges: !this.waitsForEnd,
        emitsFromMs: MIN_TIME,
        closedMs: MAX_TIME,
        arrivedMs: MAX_TIME,
        tables,
        output: new Output(),
        handover: new Handover(this.graph, this.operators),
      };
      const reached = this.executor.apply(segments, turn);
      this.state.commit();
      [this.watermarkMs, this.operators] = [reached.watermarkMs, turn.handover.operators];
      turns.push(turn);
      isDone = reached.watermarkMs === watermarkMs && reached.dueMs > watermarkMs && this.state.timerDueMs > nowMs;
    }
    return turns;
  }

  private collect(turns: readonly ShardTurn[], letters: readonly Letter[]): DirectOutput {
    for (const { output } of turns) this.duplicates += output.duplicates;
    const changes = changesIn(turns.flatMap(({ output }) => output.blocks()));
    const deadLetters = [...letters, ...turns.flatMap(({ output }) => output.letters)].map(toDeadLetter);
    const { plan } = this.graph;
    if (!this.options.bounded || computationOf(plan)?.kind !== 'state' || plan.mode !== 'update')
      return { changes, deadLetters };
    for (const change of changes) {
      if (change.removed) this.latest.delete(change.id);
      else this.latest.set(change.id, change);
    }
    return { changes: [], deadLetters };
  }
}

/** Whether the last operator can keep its rows, and give them all at once. */
function hasTable({ nodes, isSimple, mode }: Plan): boolean {
  const last = nodes.at(-1)!;
  if (last.kind !== 'aggregate') return last.kind === 'write' && !isSimple && mode !== 'append';
  return last.window?.kind !== 'session' || last.window.maxDurationMs === undefined;
}

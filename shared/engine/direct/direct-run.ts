import { type DeadLetter, type Letter, toDeadLetter } from '../../operators/dead-letter.js';
import { openExecutor } from '../../operators/graph/arrival-order.js';
import type { Executor, ShardTurn } from '../../operators/graph/executor.js';
import { geometryOf } from '../../operators/graph/geometry.js';
import { Graph } from '../../operators/graph/graph.js';
import { Handover } from '../../operators/graph/handover.js';
import { Intake } from '../../operators/intake/intake.js';
import { changesIn } from '../../operators/output/changes.js';
import { Output } from '../../operators/output/output.js';
import { State } from '../../operators/state/state.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Clock } from '../../ports/clock.js';
import type { Environment } from '../../ports/environment.js';
import { addCounts, type Counts, noCounts } from '../../ports/progress.js';
import type { Change } from '../../ports/sink.js';
import type { SourceEvent } from '../../ports/source.js';
import { computationOf, hasWatermark, type NamedSource, type Plan } from '../../query/plan.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME } from '../../query/time.js';
import { References } from '../references.js';
import type { Ports } from '../runtime.js';
import { hasLastWord, LastWord } from './last-word.js';
import { gainsByLookingAhead } from './look-ahead.js';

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
  /** Their ids may be empty. */
  readonly changes: readonly Change[];
  readonly deadLetters: readonly DeadLetter[];
}

/** One source, which is one partition here. */
interface Reading {
  readonly source: NamedSource;
  watermarkMs: number;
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
  /** It takes the sources' rows too, and serves every turn. */
  private readonly handover: Handover;
  private readonly references: References;
  private readonly readings: readonly Reading[];
  /** The result is known only at the end, as a whole table. */
  private readonly waitsForEnd: boolean;
  /** For custom state in update mode over a bounded input: each key's latest row. */
  private readonly latest = new Map<string, Change>();
  private applied: Counts = noCounts();
  private mergedEvents = 0;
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
    this.readings = plan.sources.map((source) => ({ source, watermarkMs: MIN_TIME, intake: undefined }));
    this.waitsForEnd = bounded && hasTable(plan);
    this.handover = new (this.waitsForEnd && hasLastWord(plan) ? LastWord : Handover)(this.graph);
  }

  /** Its state has grown large, and `raiseWatermark` would let it shrink. */
  get wantsWatermarks(): boolean {
    return (
      this.options.bounded && this.state.entries > BUDGETS.lookAheadEntries && gainsByLookingAhead(this.graph.plan)
    );
  }

  get counts(): Counts {
    return this.readings.reduce(
      (total, { intake }) => (intake ? addCounts(total, intake.counts) : total),
      this.applied,
    );
  }

  /** `source` is a place in the plan's sources. With no events, it still fires the timers that the clock has made due. */
  async push(events: readonly SourceEvent[], source = 0): Promise<DirectOutput> {
    const { graph, handover } = this;
    const reading = this.readings[source];
    const { prefix, watermark } = reading.source;
    const tables = await this.references.tablesFor(reading.source);
    const intake = (reading.intake ??= new Intake({
      graph,
      tables,
      partition: `${prefix}0`,
      watermarkMs: reading.watermarkMs,
      sorter: { add: (item, shard) => handover.add(shard, item) },
      // A copy or an archive can give a file any date.
      nowMs: this.options.clock.now(),
    }));
    for (const event of events) intake.add(event);
    this.latestMs = Math.max(this.latestMs, intake.latestMs);
    this.oddTime ??= intake.oddTime;
    const letters = intake.letters.splice(0);
    if (this.options.bounded && intake.counts.read < BUDGETS.directEvents) return this.collect([], letters);

    if (watermark && !this.options.bounded)
      reading.watermarkMs = Math.max(reading.watermarkMs, intake.streamTimeMs - watermark.delayMs);
    // A collector of sessions holds one for each row that is out of order, until they are merged.
    const merges = graph.plan.isSimple && this.counts.read >= this.mergedEvents + BUDGETS.mergeEvents;
    if (merges) this.mergedEvents = this.counts.read;
    const watermarkMs = Math.min(...this.readings.map((each) => each.watermarkMs));
    return this.collect(await this.apply(watermarkMs, merges), letters);
  }

  /** For a bounded input: no event still to come from this source is earlier. */
  raiseWatermark(source: number, earliestMs: number): void {
    const reading = this.readings[source];
    // What is to come may yet be rejected, and no watermark may pass the input's last event before its end.
    reading.watermarkMs = Math.max(reading.watermarkMs, Math.min(earliestMs, this.latestMs));
  }

  /** Closes every window, ends every wait, and fires the timers that are left. */
  async end(): Promise<DirectOutput> {
    const watermarkMs = hasWatermark(this.graph.plan) ? END_OF_INPUT : MIN_TIME;
    // In a simple query all operators go by one watermark, which none may sit out.
    const isInTwo = this.handover instanceof LastWord && !this.graph.plan.isSimple;
    const turns = [...(isInTwo ? await this.apply(watermarkMs) : []), ...(await this.apply(watermarkMs, true))];
    if (!turns.at(-1)!.emitsChanges) this.executor.emitTable(turns.at(-1)!);
    const { changes, deadLetters } = this.collect(turns, []);
    return { changes: this.latest.size === 0 ? changes : [...changes, ...this.latest.values()], deadLetters };
  }

  /** Takes as many turns as the watermark's move needs. With `runsAll`, no operator waits. */
  private async apply(watermarkMs: number, runsAll = false): Promise<ShardTurn[]> {
    const { handover } = this;
    const tables = await this.references.tablesFor();
    const nowMs = this.options.clock.now();
    const turns: ShardTurn[] = [];
    this.applied = this.counts;
    for (const reading of this.readings) reading.intake = undefined;
    if (handover instanceof LastWord) handover.isWaiting = !runsAll;
    // Rows that come only once need no table to be kept in.
    const comesOnce = handover instanceof LastWord && this.graph.plan.nodes.at(-1)!.kind === 'write';
    for (let isDone = false; !isDone;) {
      const turn = {
        previousWatermarkMs: this.watermarkMs,
        watermarkMs,
        nowMs,
        lastEventMs: this.latestMs,
        emitsChanges: !this.waitsForEnd || comesOnce,
        emitsFromMs: MIN_TIME,
        closedMs: MAX_TIME,
        arrivedMs: MAX_TIME,
        isThrownAway: true,
        comesOnce,
        tables,
        output: new Output(),
        handover,
      };
      const reached = this.executor.apply([], turn);
      this.state.commit();
      this.watermarkMs = reached.watermarkMs;
      turns.push(turn);
      isDone = reached.watermarkMs === watermarkMs && reached.dueMs > watermarkMs && this.state.timerDueMs > nowMs;
    }
    return turns;
  }

  private collect(turns: readonly ShardTurn[], letters: readonly Letter[]): DirectOutput {
    for (const { output } of turns) this.duplicates += output.duplicates;
    const deadLetters = [...letters, ...turns.flatMap(({ output }) => output.letters)].map(toDeadLetter);
    const { plan } = this.graph;
    const keepsLatest = this.options.bounded && computationOf(plan)?.kind === 'state' && plan.mode === 'update';
    const changes = changesIn(
      turns.flatMap(({ output }) => output.blocks()),
      { needsIds: keepsLatest },
    );
    if (!keepsLatest) return { changes, deadLetters };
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

import { createOperator } from '../operators/create-operator.js';
import { type DeadLetter, toDeadLetter } from '../operators/dead-letter.js';
import { Intake } from '../operators/intake.js';
import type { Applier, Operator, Turn } from '../operators/operator.js';
import { changesIn, Output } from '../operators/output.js';
import { State } from '../operators/state/state.js';
import type { JoinTables } from '../operators/steps.js';
import type { Block } from '../codec/blocks.js';
import type { Clock } from '../ports/clock.js';
import type { Environment } from '../ports/environment.js';
import { addCounts, type Counts, noCounts } from '../ports/progress.js';
import type { Change } from '../ports/sink.js';
import type { SourceEvent } from '../ports/source.js';
import { joinsOf, type Plan } from '../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../query/time.js';
import { References } from './runtime.js';

export interface DirectRunOptions {
  /**
   * A bounded input is one batch: nothing in it is late or too far in the future, and results come once, when they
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

/** Runs a query's operators over one partition with no store and no sink, for a process that cannot resume anyway. */
export class DirectRun {
  counts: Counts = noCounts();
  duplicates = 0;
  private readonly plan: Plan;
  private readonly operator: Operator;
  private readonly state = new State();
  private readonly applier: Applier;
  private readonly references: References;
  /** The result is known only at the end, as a whole table. */
  private readonly waitsForEnd: boolean;
  /** For custom state in update mode over a bounded input: each key's latest row. */
  private readonly latest = new Map<string, Change>();
  /** Takes events until they are applied, with the counts as they stood before it. */
  private open: { readonly intake: Intake; readonly before: Counts } | undefined;
  private watermarkMs = MIN_TIME;
  private latestMs = MIN_TIME;

  constructor(
    plan: Plan,
    private readonly options: DirectRunOptions,
  ) {
    const { bounded, environment, clock } = options;
    const watermark = bounded && plan.watermark ? { ...plan.watermark, maxClockSkewMs: Infinity } : plan.watermark;
    this.plan = { ...plan, shards: 1, watermark };
    this.operator = createOperator(this.plan);
    this.applier = this.operator.open(this.state);
    this.references = new References(plan, environment, clock);
    this.waitsForEnd = bounded && plan.computation?.kind === 'aggregate';
  }

  /** With no events, it still fires the timers that the clock has made due. */
  async push(events: readonly SourceEvent[]): Promise<DirectOutput> {
    const { plan, operator } = this;
    const tables = await this.references.tablesFor(joinsOf(plan));
    const { intake, before } = (this.open ??= {
      intake: new Intake({ plan, operator, tables, partition: '0', promiseMs: this.watermarkMs }),
      before: this.counts,
    });
    for (const event of events) intake.add(event);
    this.counts = addCounts(before, intake.counts);
    this.latestMs = Math.max(this.latestMs, intake.latestMs);
    if (this.waitsForEnd && !plan.dedupe && intake.counts.read < MERGE_EVERY_EVENTS) {
      return { changes: [], deadLetters: intake.letters.splice(0).map(toDeadLetter) };
    }

    this.open = undefined;
    const moves = plan.watermark && !this.options.bounded && intake.vouchedMs > MIN_TIME;
    const turns = this.apply(
      intake.segments()[0],
      moves ? intake.vouchedMs - plan.watermark.delayMs : MIN_TIME,
      tables,
    );
    return this.collect(turns, intake);
  }

  /** Closes every window. Timers fire up to the latest event time. */
  async end(): Promise<DirectOutput> {
    const tables = await this.references.tablesFor(joinsOf(this.plan));
    const closes = !this.waitsForEnd && this.plan.watermark && this.latestMs > MIN_TIME;
    const turns = this.apply(
      this.open?.intake.segments()[0] ?? [],
      closes ? this.operator.closingTime(this.latestMs) : MIN_TIME,
      tables,
    );
    if (this.waitsForEnd) this.applier.emitTable?.(turns[0]);
    const { changes, deadLetters } = this.collect(turns);
    return { changes: [...changes, ...this.latest.values()], deadLetters };
  }

  /** Takes as many turns as the watermark's move needs. */
  private apply(segments: readonly Block[], promiseMs: number, tables: JoinTables): Turn[] {
    const watermarkMs = Math.max(this.watermarkMs, promiseMs);
    const nowMs = this.options.clock.now();
    const turns: Turn[] = [];
    do {
      const turn = {
        previousWatermarkMs: this.watermarkMs,
        watermarkMs,
        nowMs,
        emitsChanges: !this.waitsForEnd,
        emitsFromMs: MIN_TIME,
        closedMs: MAX_TIME,
        arrivedMs: MAX_TIME,
        tables,
        output: new Output(),
      };
      this.watermarkMs = this.applier.apply(turns.length === 0 ? segments : [], turn);
      this.state.commit();
      turns.push(turn);
    } while (
      this.watermarkMs < watermarkMs ||
      this.applier.dueMs(watermarkMs) <= watermarkMs ||
      this.state.timerDueMs <= nowMs
    );
    return turns;
  }

  private collect(turns: readonly Turn[], intake?: Intake): DirectOutput {
    for (const { output } of turns) this.duplicates += output.duplicates;
    const changes = changesIn(turns.flatMap(({ output }) => output.blocks()));
    const deadLetters = [...(intake?.letters ?? []), ...turns.flatMap(({ output }) => output.letters)].map(
      toDeadLetter,
    );
    const { computation, mode } = this.plan;
    if (!this.options.bounded || computation?.kind !== 'state' || mode !== 'update') return { changes, deadLetters };
    for (const change of changes) {
      if (change.removed) this.latest.delete(change.id);
      else this.latest.set(change.id, change);
    }
    return { changes: [], deadLetters };
  }
}

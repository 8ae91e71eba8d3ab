import { unlessDamaged } from '../codec/envelope.js';
import { messageOf } from '../ports/errors.js';
import type { Observer } from '../ports/progress.js';
import type { SourceEvent } from '../ports/source.js';
import { hasWatermark, type Plan } from '../query/plan.js';
import { narrowed, shapeChanges, shapeOf } from '../query/shape.js';
import { END_OF_INPUT, MIN_TIME } from '../query/time.js';
import { all, Cached, inParallel } from '../tasks/concurrency.js';
import { Control } from './control/control.js';
import { collectGarbage } from './control/garbage.js';
import { inspect, type Inspection } from './control/inspect.js';
import { type Problem, Problems } from './control/problems.js';
import { Retirement } from './control/retirement.js';
import { Upkeep } from './control/upkeep.js';
import { watchOutput } from './control/watch.js';
import {
  type DeadLetterPage,
  findDeadLetter,
  type LetterTest,
  listDeadLetters,
  type StoredDeadLetter,
} from './dead-letters/listing.js';
import { retryDeadLetters, type RetryResult } from './dead-letters/retry.js';
import type { Glimpse } from './deliver/tap.js';
import { ChangedQueryError, RetiredError } from './errors.js';
import { Feed } from './feed.js';
import { Generation } from './generation.js';
import { planReplay } from './replay/plan.js';
import { previewOf, type ResetPreview } from './replay/preview.js';
import type { ResetRequest } from './replay/scope.js';
import { searchesSink } from './replay/unlisted.js';
import { createRuntime, type Ports, type Runtime, VIEW_MAX_AGE_MS } from './runtime.js';
import type { ControlHead } from './storage/layout.js';
import { runTick, takeUnserved } from './timer.js';

const SILENT: Observer = { progress: () => undefined, warn: () => undefined };

interface ResetOptions {
  readonly force?: boolean;
  /** Sees what is about to be done, which can differ from an earlier preview, and throws to prevent it. */
  readonly check?: (preview: ResetPreview) => void;
}

/**
 * One query on one instance. Any number may run at once, and any may die at any line: all that it holds is a cache.
 * Whatever a call leaves undone when it throws, a later call does.
 */
export class Engine {
  private readonly runtime: Runtime;
  private readonly control: Control;
  private readonly view: Cached<ControlHead>;
  private readonly problems: Problems;
  private readonly upkeep: Upkeep;
  private feed: Feed | undefined;
  /** The last view that the query was found to fit. */
  private checked: ControlHead | undefined;

  constructor(
    readonly plan: Plan,
    readonly ports: Ports,
  ) {
    this.runtime = createRuntime(plan, ports);
    this.control = new Control(this.runtime);
    this.view = new Cached(ports.clock, VIEW_MAX_AGE_MS, () => this.control.open());
    this.problems = new Problems(this.runtime);
    this.upkeep = new Upkeep(this.control);
  }

  /** For the trigger. A stopped query returns at once, and reads those events from the source when it resumes. */
  async process(partition: string, events: readonly SourceEvent[], observer = SILENT): Promise<void> {
    if (events.length === 0) return;
    await this.watched(partition, () =>
      this.withFeed(async (feed) => {
        const isRunning = (): Promise<boolean> => this.isRunning(feed);
        if (await isRunning()) await feed.process(partition, events, this.listening(observer), isRunning);
      }),
    );
  }

  /** For the timer. */
  async tick(observer = SILENT): Promise<void> {
    await this.watched(null, async () => {
      const control = await this.view.refresh();
      await this.withFeed(async (feed) => {
        // Garbage is collected during an outage of the sink or the source too.
        const ticked = runTick(feed, this.listening(observer), () => this.isRunning(feed));
        await all([ticked, ticked.catch(() => undefined).then(() => collectGarbage(feed.generation))]);
        if (isGenerationOf(feed, control)) await this.upkeep.run(feed.generation, control);
      });
    });
  }

  /** For the status: the partitions in which the ticks since the last call had to do the trigger's work. */
  takeUnserved(): string[] {
    return this.feed ? takeUnserved(this.feed) : [];
  }

  /** For the test kit. Once all is read, it ends the input as the end of a file does. */
  async endInput(): Promise<void> {
    await this.withFeed(async (feed) => {
      const partitions = hasWatermark(this.plan) ? await feed.generation.partitions({ fresh: true }) : [];
      await inParallel(partitions, (partition) => feed.generation.log(partition).refresh());
      await feed.raiser.raiseAll(partitions, END_OF_INPUT);
      await feed.applyLogged();
    });
  }

  /** Every instance stops at its next batch boundary, within a second. */
  async stop(): Promise<void> {
    const stoppedMs = this.ports.clock.now();
    await this.control.update((current) => (current.stoppedMs === null ? { ...current, stoppedMs } : undefined));
    await this.view.refresh();
  }

  async resume(): Promise<void> {
    await this.control.update((current) => (current.stoppedMs === null ? undefined : { ...current, stoppedMs: null }));
    await this.view.refresh();
  }

  /** What `reset` would do now. It changes nothing. */
  async previewReset(from: 'earliest' | Date, { force = false } = {}): Promise<ResetPreview> {
    const request = requestOf(from, force);
    const [control, problems] = [await unlessDamaged(this.control.read()), await this.problems.list()];
    return previewOf(this.runtime, request, await planReplay(this.runtime, control, problems, request));
  }

  /**
   * Computes the result again as the query now stands, as far as the source allows. Running totals and custom state
   * that work, and could not be computed again, stay as they are unless it is forced.
   */
  async reset(from: 'earliest' | Date, { force = false, check }: ResetOptions = {}): Promise<ControlHead> {
    const problems = await this.problems.list();
    const current = await this.control.reopen();
    // What is logged may be gone from the source, so it is applied first. If that fails, the reset is needed all the more.
    await this.withFeed((feed) => feed.applyLogged()).catch(() => undefined);
    const request = requestOf(from, force);
    const replay = await planReplay(this.runtime, current, problems, request);
    check?.(previewOf(this.runtime, request, replay));
    const { beginning, past, harm } = replay;
    if (harm === 'state' && past?.isUsable && !force) return current;

    await inParallel([...(past?.partitions ?? [])], ([each, { marks }]) =>
      past!.generation.timeline.write(each, current.generation, marks),
    );
    const inSink = Math.max(0, ...problems.map(({ sinkGeneration }) => sinkGeneration ?? 0));
    // Removals have the number before the new generation's, and must outrank the rows of a wiped state too.
    const spare = searchesSink(this.runtime, beginning) ? 1 : 0;
    const passed = Math.max(current.generation, inSink) + spare;
    const control = await this.control.replace(current.generation, beginning, passed);
    await this.view.refresh();
    await inParallel(control.retired, (old) => new Retirement(this.runtime, control, old).fence());
    return control;
  }

  /** Undefined until the query has run. */
  inspect(): Promise<Inspection | undefined> {
    return this.reading(inspect);
  }

  lastProblems(): Promise<Problem[]> {
    return this.problems.list();
  }

  /** The rows that have lately reached the sink. Instances note them for a minute after each call. */
  watchOutput(): Promise<Glimpse[]> {
    return watchOutput(this.runtime, this.control);
  }

  async deadLetters(limit: number, continuation?: string, picks?: LetterTest): Promise<DeadLetterPage> {
    const page = await this.reading((generation) => listDeadLetters(generation, limit, continuation, picks));
    return page ?? { letters: [] };
  }

  deadLetter(id: string): Promise<StoredDeadLetter | undefined> {
    return this.reading((generation) => findDeadLetter(generation, id));
  }

  /** What is resolved shows in the result after the shard's next batch, or the next tick. */
  async retryDeadLetters(ids: readonly string[]): Promise<RetryResult[]> {
    await this.view.refresh();
    return this.withFeed(({ generation }) => retryDeadLetters(generation, ids));
  }

  private async withFeed<Result>(work: (feed: Feed) => Promise<Result>): Promise<Result> {
    const feed = await this.feedFor(await this.view.get());
    try {
      return await work(feed);
    } catch (error) {
      if (!(error instanceof RetiredError)) throw error;
      const current = await this.feedFor(await this.view.refresh());
      if (current === feed) throw error;
      return work(current);
    }
  }

  private async feedFor(control: ControlHead): Promise<Feed> {
    if (this.feed && control === this.checked) return this.feed;
    const own = shapeOf(this.plan);
    if (narrowed(control.shape, own)) {
      await this.control.update((current) => {
        const shape = narrowed(current.shape, own);
        return shape && { ...current, shape };
      });
      return this.feedFor(await this.view.refresh());
    }
    const changes = shapeChanges(control.shape, own);
    if (changes.length > 0) throw new ChangedQueryError(this.plan.name, changes);
    this.checked = control;
    if (this.feed && isGenerationOf(this.feed, control)) return this.feed;
    return (this.feed = new Feed(new Generation(this.runtime, control)));
  }

  private async isRunning(feed: Feed): Promise<boolean> {
    const control = await this.view.get();
    return control.stoppedMs === null && isGenerationOf(feed, control);
  }

  /** Reads whatever generation is current, also one that this query's code does not fit. */
  private async reading<Result>(
    read: (generation: Generation, control: ControlHead) => Promise<Result>,
  ): Promise<Result | undefined> {
    const control = await this.control.read();
    return control && read(new Generation(this.runtime, control), control);
  }

  private async watched(partition: string | null, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      // A changed query is refused before any write, and the status can tell that by itself.
      if (!(error instanceof ChangedQueryError)) await this.problems.failed(partition, error);
      throw error;
    }
    await this.problems.succeeded(partition);
  }

  /** Adds the query's own listener, whose failure costs nothing but a warning. */
  private listening(observer: Observer): Observer {
    const { onProgress } = this.plan;
    if (!onProgress) return observer;
    const warn = (message: string): void => observer.warn(message);
    return {
      warn,
      progress: (progress) => {
        observer.progress(progress);
        new Promise((resolve) => resolve(onProgress(progress))).catch((error: unknown) => {
          warn(`onProgress of query "${this.plan.name}" threw: ${JSON.stringify(messageOf(error))}`);
        });
      },
    };
  }
}

function requestOf(from: 'earliest' | Date, force: boolean): ResetRequest {
  return { fromMs: from === 'earliest' ? MIN_TIME : from.getTime(), force };
}

function isGenerationOf({ generation: { id } }: Feed, { stateId, generation }: ControlHead): boolean {
  return id.stateId === stateId && id.generation === generation;
}

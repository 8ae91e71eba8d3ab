import { unlessDamaged } from '../../codec/envelope.js';
import type { Letter } from '../../operators/dead-letter.js';
import type { WrittenRow } from '../../operators/output/output.js';
import { BUDGETS } from '../../ports/budgets.js';
import { StateWipedError } from '../../ports/errors.js';
import type { Change, ResultRow } from '../../ports/sink.js';
import { onlyCopies } from '../../query/plan.js';
import { MAX_TIME } from '../../query/time.js';
import { hasElapsed, inParallel } from '../../tasks/concurrency.js';
import { READ_BUDGET_MS } from '../catch-up/catch-up.js';
import { type Home, homesOf, knownPartitions } from '../dead-letters/homes.js';
import { decodeList, letterRecords, type LettersMeta, type RetryingMeta } from '../dead-letters/letters.js';
import { openRecords, openRecordsByAge } from '../dead-letters/records.js';
import { RetiredError, SinkError } from '../errors.js';
import type { Generation } from '../generation.js';
import { cursorOf } from '../storage/heads.js';
import type { Head, NewRecord } from '../storage/journal.js';
import { DEAD, DOUBTFUL, type InheritedHead, RETRYING, WITHHELD, WRITTEN } from '../storage/layout.js';
import { type Estate, homesIn, type Inheritance, progressName } from './estate.js';
import { writtenIn, writtenRecord } from './ledger.js';
import { Outcome } from './outcome.js';
import { Successors } from './successors.js';
import { listRows, searchesSink, sourceSinceMs } from './unlisted.js';

/** Above every batch of a generation, so that a removal outranks its rows and none of the next generation's. */
const REMOVALS_FROM = 2 ** 40;

/** The key in `done` for the earliest window start that has been listed from the sink. */
const SINK = 'sink';

/** Another instance is going through the same estates, or this call has had its time. */
class Interrupted extends Error {}

/**
 * Ends a replay. It removes from the sink the earlier rows that the replay did not compute again, and takes over the
 * dead letters that it did not count. Each commit notes how far it has come, so any instance can go on from there.
 */
export class Heir {
  private head: Head<InheritedHead>;
  private readonly beganMs: number;
  /** The events that have a letter already, since two generations may each have made one. */
  private readonly kept = new Set<string>();

  private constructor(
    private readonly generation: Generation,
    private readonly inheritance: Inheritance,
    private readonly outcome: Outcome,
  ) {
    this.head = inheritance.head;
    this.beganMs = generation.runtime.clock.now();
  }

  /** True once all is inherited. */
  static async inherit(generation: Generation, inheritance: Inheritance): Promise<boolean> {
    const outcome = await Outcome.read(generation);
    // What the outcome is read from is deleted when another instance completes this.
    if ((await generation.inherited.head())?.etag !== inheritance.head.etag) return false;
    try {
      await new Heir(generation, inheritance, outcome).run();
      return true;
    } catch (error) {
      if (error instanceof Interrupted) return false;
      throw error;
    }
  }

  private async run(): Promise<void> {
    const { generation, inheritance } = this;
    const { estates } = inheritance;
    if (this.head.value.retired) throw new RetiredError();
    // Damage may be the very reason for the reset, and no later try would get past it.
    for (const estate of estates.filter(({ isOfSameSource }) => isOfSameSource))
      await unlessDamaged(this.goThroughLedger(estate));
    if (searchesSink(generation.runtime, generation.control)) await this.goThroughSink();
    const partitions = await knownPartitions(generation);
    // The replay may have set an event aside again, in a window that it did not write.
    for (const home of homesOf(generation, partitions)) {
      for await (const { letters } of openRecords(generation, home)) {
        for (const letter of letters.values()) this.isFirst(letter);
      }
    }
    for (const estate of estates.toReversed()) await unlessDamaged(this.goThroughLetters(estate));
    for (const estate of estates.toReversed()) await unlessDamaged(this.goThroughRetrying(estate));
    const own = { generation, partitions, isOfSameSource: true };
    for (const estate of [...estates.toReversed(), own]) await unlessDamaged(this.goThroughDoubtful(estate));
    await this.commit({ isComplete: true }, {}, []);
  }

  private async goThroughLedger(estate: Estate): Promise<void> {
    for (const home of homesIn(estate).filter(({ partition }) => partition === undefined)) {
      const name = progressName(estate.generation, home, WRITTEN);
      let rows: WrittenRow[] = [];
      let last = 0;
      for await (const record of home.journal.records(WRITTEN, this.inheritance.done[name])) {
        rows = rows.concat(writtenIn((await record.body()) ?? new Uint8Array()));
        last = record.number;
        if (rows.length >= BUDGETS.stepEvents) await this.takeRows(rows.splice(0), { [name]: last });
      }
      if (rows.length > 0) await this.takeRows(rows, { [name]: last });
    }
  }

  /** Where no ledger was kept, the sink is asked for its rows. Those that were computed again outrank their removal. */
  private async goThroughSink(): Promise<void> {
    if (!this.inheritance.estates.every(({ isOfSameSource }) => isOfSameSource)) return;
    const sinceMs = sourceSinceMs(this.generation.control);
    const successors = await Successors.read(this.generation);
    for (;;) {
      const rows = await listRows(
        this.generation.runtime,
        this.outcome.emitsFromMs,
        this.head.value.done[SINK] ?? MAX_TIME,
      );
      if (rows.length === 0) return;
      const isOwn = await inParallel(rows, async (row) => row[2] >= sinceMs || successors.haveReplaced(row));
      const own = rows.filter((_, at) => isOwn[at]);
      await this.takeRows(own, { [SINK]: rows.at(-1)![2] });
    }
  }

  /** A crash after the removals sends the same ones again, under the same id. */
  private async takeRows(rows: readonly WrittenRow[], done: InheritedHead['done']): Promise<void> {
    const { id, control, runtime } = this.generation;
    const { plan, sink } = runtime;
    const covered = plan.sink.keyed ? rows.filter((row) => this.outcome.covers(row)) : [];
    // The last value that a row had is the one that a sink may find it by.
    const changes = new Map(
      covered.map(([row, json]): [string, Change] => [
        row,
        { id: row, row: JSON.parse(json) as ResultRow, removed: true },
      ]),
    );
    if (changes.size > 0) {
      // Another instance may have got further and deleted some of the ledger, and an id must always have the same rows.
      if ((await this.generation.inherited.head())?.etag !== this.head.etag) throw new Interrupted();
      const batchId = { ...id, generation: id.generation - 1, shard: 0, number: REMOVALS_FROM + this.head.number };
      await sink
        .write({ id: batchId, mode: plan.mode, committedMs: control.beganMs, changes: [...changes.values()] })
        .catch((error: unknown) => {
          if (!(error instanceof StateWipedError)) throw new SinkError(plan.sink.label, error);
          // Such rows were never a ledger's to remove. One that the search found would count twice, so it takes another reset.
          if (SINK in done) throw error;
        });
    }
    const rest = control.replay!.restarts ? [] : rows.filter((row) => !this.outcome.covers(row));
    await this.commit({}, done, rest.length > 0 ? [writtenRecord(rest)] : []);
  }

  private async goThroughLetters(estate: Estate): Promise<void> {
    const after = (home: Home): number => this.inheritance.done[progressName(estate.generation, home)] ?? 0;
    for await (const { home, number, atMs, letters } of openRecordsByAge(estate.generation, homesIn(estate), after)) {
      await this.takeLetters(estate, [...letters.values()], atMs, { [progressName(estate.generation, home)]: number });
    }
  }

  /** A letter that was retried is dead again if the reset came before its rows had reached the shards. */
  private async goThroughRetrying(estate: Estate): Promise<void> {
    const heads = await inParallel(estate.generation.shards, ({ journal }) => journal.head());
    for (const home of homesIn(estate).filter(({ partition }) => partition !== undefined)) {
      const name = progressName(estate.generation, home, RETRYING);
      const applied = heads.map((head) => (head ? cursorOf(head.value, home.partition!).number : 0));
      for await (const record of home.journal.records<RetryingMeta>(RETRYING, this.inheritance.done[name])) {
        if (record.meta.shards.every((shard) => applied[shard] >= record.number)) continue;
        const letters = decodeList<Letter>((await record.body()) ?? new Uint8Array());
        await this.takeLetters(estate, letters, record.meta.atMs, { [name]: record.number });
      }
    }
  }

  private async goThroughDoubtful(estate: Estate): Promise<void> {
    for (const home of homesIn(estate).filter(({ partition }) => partition !== undefined)) {
      const name = progressName(estate.generation, home, DOUBTFUL);
      for await (const record of home.journal.records<LettersMeta>(DOUBTFUL, this.inheritance.done[name])) {
        const letters = decodeList<Letter>((await record.body()) ?? new Uint8Array());
        await this.takeLetters(estate, letters, record.meta.atMs, { [name]: record.number });
      }
    }
  }

  private async takeLetters(
    estate: Estate,
    letters: readonly Letter[],
    atMs: number,
    done: InheritedHead['done'],
  ): Promise<void> {
    const { starts } = this.generation.control;
    const isOwn = estate.generation === this.generation;
    const staying: Letter[] = [];
    for (const letter of letters) {
      const remains = isOwn
        ? await this.outcome.ifUnwritten(letter)
        : estate.isOfSameSource
          ? await this.outcome.remainsOf(letter)
          : letter;
      if (!remains || !this.isFirst(remains)) continue;
      // A letter ends in its partition's log, so one of a partition that no longer exists is kept as a bare row is.
      const isHomeless = !isOwn && remains.origin && !Object.hasOwn(starts, remains.origin.partition);
      staying.push(isHomeless ? withoutOrigin(remains) : remains);
    }
    let { late } = this.head.value;
    for (const { timeMs } of staying) {
      if (timeMs !== undefined)
        late = { count: (late?.count ?? 0) + 1, earliestMs: Math.min(timeMs, late?.earliestMs ?? timeMs) };
    }
    await this.commit({ letters: this.head.value.letters + staying.length, late }, done, letterRecords(staying, atMs));
  }

  private isFirst({ origin, rowId, rowMs, row }: Letter): boolean {
    // A row that is computed can have had several values, each with a letter.
    const rowPlace =
      rowMs !== undefined ? `${rowId} ${row}` : onlyCopies(this.generation.runtime.plan) ? rowId : undefined;
    const place = origin
      ? [origin.partition, origin.event.sequenceNumber, origin.event.enqueuedMs, origin.element].join()
      : rowPlace;
    if (place === undefined) return true;
    return !this.kept.has(place) && Boolean(this.kept.add(place));
  }

  private async commit(
    change: Partial<InheritedHead>,
    done: InheritedHead['done'],
    records: readonly NewRecord[],
  ): Promise<void> {
    const { inherited, runtime } = this.generation;
    const { value } = this.head;
    const head = await inherited.commit(this.head, { ...value, ...change, done: { ...value.done, ...done } }, records);
    if (!head) throw new Interrupted();
    this.head = head;
    if (!change.isComplete && hasElapsed(runtime.clock, this.beganMs, READ_BUDGET_MS)) throw new Interrupted();
  }
}

/** Deletes what only the end of the replay needed. */
export async function removeReplayRecords(generation: Generation): Promise<void> {
  const { shards, inherited } = generation;
  await inParallel(shards, async ({ journal }) => journal.remove(WITHHELD, await journal.numbers(WITHHELD)));
  await inParallel(homesOf(generation, await knownPartitions(generation)), async ({ journal, partition }) => {
    if (partition !== undefined) await journal.removeLasting(DOUBTFUL, 1, Number.MAX_SAFE_INTEGER - 1);
  });
  const head = await inherited.head();
  if (head) await inherited.collectChunks(head, DEAD);
}

function withoutOrigin({ reason, message, origin }: Letter): Letter {
  return { reason, message, row: Buffer.from(origin!.event.body).toString(), canRetry: false };
}

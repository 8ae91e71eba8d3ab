import { type Head, Journal, type NewRecord, randomId } from '../../engine/storage/journal.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Random } from '../../ports/clock.js';
import type { Store } from '../../ports/store.js';
import { Queue } from '../../tasks/concurrency.js';
import { decodePage, encodePage, type Entry, type Found } from './entry.js';
import { Inventory, type SnapshotMeta } from './inventory.js';

interface Summary {
  readonly identity: string;
  /** How many sequence numbers have been given out. */
  readonly entries: number;
  /** The commit that wrote the last snapshot. */
  readonly snapshot?: number;
  /** Records from before that snapshot may still be stored. */
  readonly hasGarbage?: true;
}

export type CatalogueHead = Head<Summary>;

interface Page {
  /** The sequence number of its first entry. */
  readonly first: number;
}

/** The inventory as of a commit. */
interface Loaded {
  readonly identity: string;
  readonly snapshot: number | undefined;
  readonly inventory: Inventory;
  commit: number;
  /** Where the next span starts. */
  spanned: number;
}

/** A page of what one commit added. */
const LISTING = 'listing';
/** A page of what many commits added, so that a new instance reads a long history in few calls. */
const SPAN = 'span';
/** The whole inventory, which replaces every record before it. */
const SNAPSHOT = 'snapshot';

/**
 * The files that a query has seen, in the order in which it saw them. An entry can be forgotten, but its sequence
 * number is never given to another. Each write names the head that it was worked out from, and gives undefined if that
 * is no longer the head.
 */
export class Catalogue {
  readonly #journal: Journal<Summary>;
  /** Keeps two calls from changing `#loaded` at once. */
  readonly #queue = new Queue();
  #loaded = startAt({ identity: '', entries: 0 }, new Inventory());

  constructor(
    store: Store,
    space: string,
    private readonly random: Random,
  ) {
    this.#journal = new Journal(store, space, random);
  }

  get inventory(): Inventory {
    return this.#loaded.inventory;
  }

  /** Differs if the catalogue was deleted and made again. */
  async identity(): Promise<string> {
    return (await this.#head()).value.identity;
  }

  catchUp(): Promise<CatalogueHead> {
    return this.#queue.run(async () => {
      let head = await this.#head();
      while (!(await this.#load(head))) {
        // Only a newer snapshot explains a missing record.
        const { snapshot } = head.value;
        head = await this.#head();
        if (head.value.snapshot === snapshot) throw this.#damaged();
      }
      return head;
    });
  }

  /** Adds files that were listed after `head` was read. */
  add(head: CatalogueHead, files: readonly Found[]): Promise<CatalogueHead | undefined> {
    return this.#writeOn(head, async (loaded) => {
      const { inventory, spanned } = loaded;
      const first = inventory.end;
      const added = inventory.entriesFor(files);
      const records = [page(LISTING, first, added)];
      const hasSpan = endsSpan(head.number + 1);
      if (hasSpan) records.push(page(SPAN, spanned, [...inventory.between(spanned, first), ...added]));

      // A crash before this commit leaves the files to be found again. After it, they are in the catalogue once.
      const next = await this.#journal.commit(head, { ...head.value, entries: first + added.length }, records);
      if (!next) return undefined;
      take(loaded, next.number, added);
      if (hasSpan) await this.#journal.collectChunks(next);
      return next;
    });
  }

  /** Stores another inventory with the same end. */
  replace(head: CatalogueHead, inventory: Inventory): Promise<CatalogueHead | undefined> {
    return this.#writeOn(head, async () => {
      // A crash after this commit leaves the old records, and the head says so until `sweep` has deleted them.
      const value: Summary = { ...head.value, snapshot: head.number + 1, hasGarbage: true };
      const next = await this.#journal.commit(head, value, [{ kind: SNAPSHOT, ...inventory.encode() }]);
      if (next) this.#loaded = startAt(value, inventory);
      return next;
    });
  }

  /** Deletes what the last snapshot replaced. It makes no call if that is done already. */
  async sweep(head: CatalogueHead): Promise<void> {
    const { hasGarbage, ...value } = head.value;
    if (!hasGarbage || value.snapshot === undefined) return;
    for (const kind of [LISTING, SPAN, SNAPSHOT]) {
      await this.#journal.remove(kind, await this.#journal.numbers(kind, value.snapshot - 1));
    }
    await this.#journal.collectChunks(head);
    await this.#writeOn(head, async (loaded) => {
      const next = await this.#journal.commit(head, value);
      if (next) loaded.commit = next.number;
      return next;
    });
  }

  #writeOn(
    head: CatalogueHead,
    write: (loaded: Loaded) => Promise<CatalogueHead | undefined>,
  ): Promise<CatalogueHead | undefined> {
    return this.#queue.run(async () => {
      const loaded = this.#loaded;
      return loaded.identity === head.value.identity && loaded.commit === head.number ? write(loaded) : undefined;
    });
  }

  async #head(): Promise<CatalogueHead> {
    const stored = await this.#journal.head();
    if (stored) return stored;
    const value = { identity: randomId(this.random), entries: 0 };
    const created = await this.#journal.commit(Journal.empty(value), value, [page(LISTING, 0, [])]);
    const head = created ?? (await this.#journal.head());
    if (!head) throw this.#damaged();
    return head;
  }

  /** False if a record is missing. */
  async #load({ value, number }: CatalogueHead): Promise<boolean> {
    const { identity, snapshot, commit } = this.#loaded;
    const goesOn = identity === value.identity && snapshot === value.snapshot && commit <= number;
    const loaded = goesOn ? this.#loaded : await this.#loadSnapshot(value);
    if (!loaded) return false;
    for (const kind of number - loaded.commit >= BUDGETS.spanCommits ? [SPAN, LISTING] : [LISTING]) {
      if (loaded.inventory.end >= value.entries) break;
      for await (const stored of this.#journal.records<Page>(kind, loaded.commit)) {
        const follows = stored.number <= number && stored.meta.first <= loaded.inventory.end;
        const bytes = follows && (await stored.body());
        if (!bytes) break;
        take(loaded, stored.number, decodePage(bytes, stored.meta.first));
      }
    }
    if (loaded.inventory.end !== value.entries) return false;
    loaded.commit = number;
    this.#loaded = loaded;
    return true;
  }

  async #loadSnapshot(summary: Summary): Promise<Loaded | undefined> {
    if (summary.snapshot === undefined) return startAt(summary, new Inventory());
    const stored = await this.#journal.record<SnapshotMeta>(SNAPSHOT, summary.snapshot);
    const body = await stored?.body();
    return stored && body && startAt(summary, Inventory.decode(stored.meta, body));
  }

  #damaged(): Error {
    return new Error(`The catalogue of files in "${this.#journal.space}" lacks some of its rows. Restore the table.`);
  }
}

function startAt({ identity, snapshot }: Summary, inventory: Inventory): Loaded {
  return { identity, snapshot, inventory, commit: snapshot ?? 0, spanned: inventory.end };
}

function take(loaded: Loaded, commit: number, entries: readonly Entry[]): void {
  loaded.inventory.append(entries);
  loaded.commit = commit;
  if (endsSpan(commit)) loaded.spanned = loaded.inventory.end;
}

function endsSpan(commit: number): boolean {
  return commit % BUDGETS.spanCommits === 0;
}

function page(kind: string, first: number, entries: readonly Entry[]): NewRecord<Page> {
  return { kind, meta: { first }, body: encodePage(entries) };
}

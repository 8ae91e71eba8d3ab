import { type Head, Journal, type NewRecord, randomId } from '../../engine/journal.js';
import type { Random } from '../../ports/clock.js';
import type { Store } from '../../ports/store.js';
import { isSameContent, type ListedFile } from './folder.js';

/** A file's entry. Its place in the catalogue is its sequence number. */
export interface Entry extends ListedFile {
  /** When it was last written, but never before the entry above it. */
  readonly enqueuedMs: number;
  /** It is the last of the files that one listing found. */
  readonly endsListing?: true;
  /** An earlier entry has this name, so this content is reported and not counted. */
  readonly overwrites?: true;
}

interface Summary {
  readonly identity: string;
  readonly entries: number;
}

interface Page {
  /** The sequence number of its first entry. */
  readonly first: number;
}

/** What one commit added. */
const LISTING = 'listing';
/** What the last `SPAN_COMMITS` commits added, so that a new instance reads a long history in few calls. */
const SPAN = 'span';
const SPAN_COMMITS = 256;

/**
 * Every file that a query has seen, in the order in which it saw them. It only grows, so a sequence number means the
 * same file for ever. Each record's body is a JSON array of entries.
 */
export class Catalogue {
  readonly entries: Entry[] = [];
  readonly #journal: Journal<Summary>;
  readonly #latest = new Map<string, Entry>();
  /** The last commit whose entries are in memory. */
  #commit = 0;
  /** How many entries lie in spans. */
  #spanned = 0;
  #identity: string | undefined;

  constructor(
    store: Store,
    space: string,
    private readonly random: Random,
  ) {
    this.#journal = new Journal(store, space, random);
  }

  /** Differs if the catalogue was deleted and made again. */
  async identity(): Promise<string> {
    return (await this.#head()).value.identity;
  }

  async catchUp(): Promise<Head<Summary>> {
    const head = await this.#head();
    if (head.value.identity !== this.#identity) {
      this.#identity = head.value.identity;
      this.entries.length = this.#commit = this.#spanned = 0;
      this.#latest.clear();
    }
    if (head.number - this.#commit >= SPAN_COMMITS) await this.#load(SPAN);
    if (head.number > this.#commit) await this.#load(LISTING);
    if (this.entries.length < head.value.entries) throw this.#damaged();
    return head;
  }

  knows(name: string): boolean {
    return this.#latest.has(name);
  }

  isNew(file: ListedFile): boolean {
    const known = this.#latest.get(file.name);
    return !known || !isSameContent(known, file);
  }

  /** Adds files that were listed after `head` was read. Gives false if another instance added some first. */
  async add(head: Head<Summary>, files: readonly ListedFile[]): Promise<boolean> {
    const first = head.value.entries;
    if (this.entries.length > first) return false;
    const oldestFirst = files.toSorted((a, b) => a.modifiedMs - b.modifiedMs || (a.name < b.name ? -1 : 1));
    const added = oldestFirst.map((file, index): Entry => ({
      ...file,
      enqueuedMs: Math.max(file.modifiedMs, this.entries.at(-1)?.enqueuedMs ?? 0),
      endsListing: index === files.length - 1 || undefined,
      overwrites: this.#latest.has(file.name) || undefined,
    }));
    const records = [record(LISTING, first, added)];
    const endsSpan = (head.number + 1) % SPAN_COMMITS === 0;
    if (endsSpan) records.push(record(SPAN, this.#spanned, [...this.entries.slice(this.#spanned), ...added]));

    // A crash before this commit leaves the files to be found again. After it, they are in the catalogue once.
    const next = await this.#journal.commit(head, { ...head.value, entries: first + added.length }, records);
    if (!next) return false;
    this.#take(next.number, first, added);
    if (endsSpan) await this.#journal.collectChunks(next);
    return true;
  }

  async #head(): Promise<Head<Summary>> {
    const stored = await this.#journal.head();
    if (stored) return stored;
    const value = { identity: randomId(this.random), entries: 0 };
    const created = await this.#journal.commit(Journal.empty(value), value, [record(LISTING, 0, [])]);
    const head = created ?? (await this.#journal.head());
    if (!head) throw this.#damaged();
    return head;
  }

  async #load(kind: string): Promise<void> {
    for await (const stored of this.#journal.records<Page>(kind, this.#commit)) {
      const bytes = await stored.body();
      if (!bytes) throw this.#damaged();
      this.#take(stored.number, stored.meta.first, JSON.parse(Buffer.from(bytes).toString()) as Entry[]);
    }
  }

  /** Calls may overlap, so some of the entries may be here already. */
  #take(commit: number, first: number, entries: readonly Entry[]): void {
    if (first > this.entries.length) throw this.#damaged();
    for (const entry of entries.slice(this.entries.length - first)) {
      this.entries.push(entry);
      this.#latest.set(entry.name, entry);
    }
    this.#commit = Math.max(this.#commit, commit);
    if (commit % SPAN_COMMITS === 0) this.#spanned = Math.max(this.#spanned, first + entries.length);
  }

  #damaged(): Error {
    return new Error(`The catalogue of files in "${this.#journal.space}" lacks some of its rows. Restore the table.`);
  }
}

function record(kind: string, first: number, entries: readonly Entry[]): NewRecord<Page> {
  return { kind, meta: { first }, body: Buffer.from(JSON.stringify(entries)) };
}

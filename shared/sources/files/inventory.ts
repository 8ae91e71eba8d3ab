import { BUDGETS } from '../../ports/budgets.js';
import { isSameContent, type ListedFile } from '../../ports/folder.js';
import type { Edge } from '../../ports/source.js';
import { type Entry, firstIndex, type Found, type Place } from './entry.js';
import { DAY_MS, Traces } from './traces.js';

/** The files of one listing, by name. */
export type Listed = ReadonlyMap<string, ListedFile>;

type Mark = Pick<Place, 'sequenceNumber' | 'enqueuedMs'>;

interface Marks {
  /** The last entry that was ever added. */
  readonly last: Mark;
  /** The last entry that counted and of which not even a trace is left. */
  readonly lastExpired: Mark;
  /** When entries were last forgotten. */
  readonly tidiedMs: number;
}

export interface SnapshotMeta extends Marks {
  /** The body is this many bytes of traces, and then the entries as a JSON array. */
  readonly traceBytes: number;
}

const NONE: Mark = { sequenceNumber: -1, enqueuedMs: 0 };
/** About how many traces take the room of one entry. */
const TRACES_PER_ENTRY = 6;

/** What the catalogue holds at one commit. It does no I/O. */
export class Inventory {
  readonly #latest = new Map<string, Entry>();

  constructor(
    /** In order, without those that are forgotten. */
    private readonly entries: Entry[] = [],
    private readonly traces = new Traces(),
    private marks: Marks = { last: NONE, lastExpired: NONE, tidiedMs: 0 },
  ) {
    for (const entry of entries) this.#latest.set(entry.name, entry);
  }

  static decode({ traceBytes, ...marks }: SnapshotMeta, body: Uint8Array): Inventory {
    const entries = JSON.parse(Buffer.from(body.subarray(traceBytes)).toString()) as Entry[];
    return new Inventory(entries, new Traces(Buffer.from(body.subarray(0, traceBytes))), marks);
  }

  encode(): { meta: SnapshotMeta; body: Uint8Array } {
    const { bytes } = this.traces;
    const body = Buffer.concat([bytes, Buffer.from(JSON.stringify(this.entries))]);
    return { meta: { ...this.marks, traceBytes: bytes.length }, body };
  }

  get end(): number {
    return this.marks.last.sequenceNumber + 1;
  }

  /** The entry with this number, or else the next that is not forgotten. */
  from(sequenceNumber: number): Entry | undefined {
    return this.entries.at(this.#indexOf(sequenceNumber));
  }

  between(first: number, end: number): Entry[] {
    return this.entries.slice(this.#indexOf(first), this.#indexOf(end));
  }

  countBetween(first: number, end: number): number {
    return this.#indexOf(end) - this.#indexOf(first);
  }

  since(enqueuedMs: number): Entry | undefined {
    return this.entries.find((entry) => entry.enqueuedMs >= enqueuedMs);
  }

  knows(name: string): boolean {
    return this.#latest.has(name) || this.traces.has(name);
  }

  /** The last piece of a file that has only ever grown. */
  lastPieceOf(name: string): Entry | undefined {
    const latest = this.#latest.get(name);
    return latest?.piece && latest;
  }

  isNew(file: ListedFile): boolean {
    const known = this.#latest.get(file.name);
    return !known || !isSameContent(known, file);
  }

  /** The entries that files which were found together would get. */
  entriesFor(files: readonly Found[]): Entry[] {
    const oldestFirst = files.toSorted((a, b) => a.modifiedMs - b.modifiedMs || (a.name < b.name ? -1 : 1));
    return oldestFirst.map((file, at) => ({
      ...file,
      sequenceNumber: this.end + at,
      listing: this.end,
      enqueuedMs: Math.max(file.modifiedMs, this.marks.last.enqueuedMs),
      overwrites: (!file.piece && this.knows(file.name)) || undefined,
    }));
  }

  /** Skips those that it has had already. */
  append(entries: readonly Entry[]): void {
    const added = entries.filter(({ sequenceNumber }) => sequenceNumber >= this.end);
    for (const entry of added) {
      this.entries.push(entry);
      this.#latest.set(entry.name, entry);
    }
    this.marks = { ...this.marks, last: lastOf(this.marks.last, added) };
  }

  edge(listed: Listed, end: number): Edge {
    const isReadable = (entry: Entry): boolean => this.#isThere(entry, listed) && !listed.get(entry.name)?.isArchived;
    const entries = this.between(0, end);
    const first = entries.find(isReadable)?.sequenceNumber ?? end;
    const gone = [...entries.filter((entry) => !isReadable(entry)), ...this.traces.places()];
    const { sequenceNumber, enqueuedMs } = lastOf(this.marks.lastExpired, gone.filter(hasCounted));
    const wholeFrom = Math.max(first, sequenceNumber + 1);
    const leastWholeFrom = this.marks.lastExpired.sequenceNumber + 1;
    return { first, wholeFrom, leastWholeFrom, ...(sequenceNumber >= 0 && { goneByMs: enqueuedMs }) };
  }

  /** The entries whose content is gone. A name's last entry stays while any file has that name, to keep it known. */
  obsolete(listed: Listed): Entry[] {
    return this.entries.filter((entry) =>
      this.#isLatest(entry) ? !listed.has(entry.name) : !this.#isThere(entry, listed),
    );
  }

  /** Forgetting writes everything again, so it waits until that about halves the size, or for a day. */
  isWorthForgetting(count: number, nowMs: number): boolean {
    const kept = this.entries.length - count + this.traces.count / TRACES_PER_ENTRY;
    if (count >= Math.max(BUDGETS.forgetFiles, kept)) return true;
    return (count > 0 || this.traces.expiresMs <= nowMs) && Math.abs(nowMs - this.marks.tidiedMs) >= DAY_MS;
  }

  forgetting(obsolete: readonly Entry[], nowMs: number): Inventory {
    const forgotten = new Set(obsolete);
    const traced = obsolete.filter((entry) => hasCounted(entry) || this.#isLatest(entry));
    const lastExpired = lastOf(this.marks.lastExpired, [...this.traces.places(nowMs)].filter(hasCounted));
    const entries = this.entries.filter((entry) => !forgotten.has(entry));
    return new Inventory(entries, this.traces.with(traced, nowMs), { ...this.marks, lastExpired, tidiedMs: nowMs });
  }

  /** Gives forgotten files that are back their old places. Undefined if none of these is one. */
  restoring(files: readonly ListedFile[]): Inventory | undefined {
    const restored = files.flatMap((file) => {
      const place = this.traces.placeOf(file);
      return place ? [{ ...file, ...place }] : [];
    });
    if (restored.length === 0) return undefined;
    const entries = [...this.entries, ...restored].sort((a, b) => a.sequenceNumber - b.sequenceNumber);
    return new Inventory(entries, this.traces.without(restored), this.marks);
  }

  #isThere(entry: Entry, listed: Listed): boolean {
    const file = listed.get(entry.name);
    if (!file) return false;
    return entry.piece ? file.size >= (this.lastPieceOf(entry.name)?.size ?? Infinity) : isSameContent(entry, file);
  }

  #isLatest(entry: Entry): boolean {
    return this.#latest.get(entry.name) === entry;
  }

  #indexOf(sequenceNumber: number): number {
    return firstIndex(this.entries.length, (at) => this.entries[at].sequenceNumber >= sequenceNumber);
  }
}

function hasCounted({ overwrites }: Place): boolean {
  return !overwrites;
}

function lastOf(mark: Mark, others: readonly Mark[]): Mark {
  const { sequenceNumber, enqueuedMs } = others.reduce((a, b) => (b.sequenceNumber > a.sequenceNumber ? b : a), mark);
  return { sequenceNumber, enqueuedMs };
}

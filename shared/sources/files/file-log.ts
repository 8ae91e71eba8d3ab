import { createHash } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import type { FileElements } from '../../formats/elements.js';
import type { FileReader } from '../../formats/reader.js';
import { BUDGETS } from '../../ports/budgets.js';
import { type Folder, isHidden, type ListedFile } from '../../ports/folder.js';
import type { Edge, Extent, Position, SourceContext, SourceEvent, SourceLog, Topology } from '../../ports/source.js';
import { inParallel } from '../../tasks/concurrency.js';
import { Catalogue, type CatalogueHead } from './catalogue.js';
import type { Entry, Found } from './entry.js';
import { FileCursor } from './file-cursor.js';
import { Followers } from './followers.js';
import { growthOf, isAtRest } from './growth.js';
import type { Listed } from './inventory.js';

export interface FileLogOptions {
  /** The source's label. Each has a catalogue of its own. */
  readonly label: string;
  readonly folder: Folder;
  readonly reader: FileReader<unknown>;
  /** How long a file must stay unchanged before it is taken. */
  readonly settleMs?: number;
  /** Any file may be appended to, and not only one that the folder marks so. */
  readonly isGrowing?: boolean;
  /** About how much of the files' content makes one batch. */
  readonly batchBytes?: number;
}

/** What a listing leaves for `tidy`. It holds only for as long as `head` is the head. */
interface Survey {
  readonly head: CatalogueHead;
  readonly atMs: number;
  readonly obsolete: readonly Entry[];
}

/** A file that may grow is taken to be complete, for now, once it has not changed for this long. */
const REST_MS = 10 * 60_000;
const MOST_LISTINGS = 5;

/** A folder as a log of one partition, in which each file, or each piece of one that grows, is an event. */
export class FileLog implements SourceLog {
  readonly #catalogue: Catalogue;
  readonly #followers: Followers;
  /** Where the last read was left in the middle of a file, so that the next need not decode its start again. */
  #paused: FileCursor | undefined;
  #isReceiving = false;
  #survey: Survey | undefined;

  constructor(
    private readonly context: SourceContext,
    private readonly options: FileLogOptions,
  ) {
    const id = createHash('sha256').update(options.label).digest('hex').slice(0, 16);
    this.#catalogue = new Catalogue(context.store, `${context.query}|source|${id}`, context.random);
    this.#followers = new Followers(options.folder, options.reader);
  }

  async topology(): Promise<Topology> {
    return { identity: await this.#catalogue.identity(), partitions: ['0'] };
  }

  async extent(): Promise<Extent> {
    const { end } = await this.#list();
    // Another call here may have added the new files meanwhile. The edge leaves those out, since this listing may lack them.
    return { first: 0, end: Math.max(end, this.#catalogue.inventory.end) };
  }

  async edge(): Promise<Edge> {
    const { listed, end } = await this.#list();
    return this.#catalogue.inventory.edge(listed, end);
  }

  isReceiving(): boolean {
    return this.#isReceiving;
  }

  /** Goes by the last listing, so it makes no call unless there is something to forget. */
  async tidy(_partition: string, position: number): Promise<void> {
    const survey = this.#survey;
    this.#survey = undefined;
    if (!survey) return;
    const { inventory } = this.#catalogue;
    const obsolete = survey.obsolete.filter(({ sequenceNumber }) => sequenceNumber < position);
    const head = inventory.isWorthForgetting(obsolete.length, survey.atMs)
      ? await this.#catalogue.replace(survey.head, inventory.forgetting(obsolete, survey.atMs))
      : survey.head;
    if (head) await this.#catalogue.sweep(head);
  }

  async *read(_partition: string, from: Position, end: number): AsyncGenerator<readonly SourceEvent[]> {
    const { batchBytes = BUDGETS.fileBatchBytes } = this.options;
    const catalogue = this.#catalogue;
    // Another instance may have added or restored an entry that is missing here.
    if (catalogue.inventory.countBetween(from.sequenceNumber, end) < end - from.sequenceNumber)
      await catalogue.catchUp();
    const { inventory } = catalogue;
    let position = from;
    let entry = inventory.from(from.sequenceNumber);
    while (entry && entry.sequenceNumber < end) {
      const events: SourceEvent[] = [];
      let room = batchBytes;
      while (entry && entry.sequenceNumber < end && room > 0 && events.length < BUDGETS.batchFiles) {
        const { sequenceNumber, listing } = entry;
        if (sequenceNumber > position.sequenceNumber) position = { sequenceNumber, element: 0 };
        const endsListing = inventory.from(sequenceNumber + 1)?.listing !== listing;
        const cursor = this.#resume(position) ?? new FileCursor(entry, position, this.#open(entry));
        const { event, bytes } = await cursor.next(room, { endsListing });
        events.push(event);
        room -= bytes;
        position = cursor.position;
        if (!event.part?.endsFile) this.#paused = cursor;
        entry = inventory.from(position.sequenceNumber);
      }
      yield events;
    }
  }

  async locate(_partition: string, enqueuedMs: number): Promise<number> {
    const { end } = await this.extent();
    return this.#catalogue.inventory.since(enqueuedMs)?.sequenceNumber ?? end;
  }

  /** For an entry that is forgotten, the time of the next, which is the one that a read would give. */
  async enqueuedMsOf(_partition: string, sequenceNumber: number): Promise<number | undefined> {
    if (this.#catalogue.inventory.end <= sequenceNumber) await this.#catalogue.catchUp();
    return this.#catalogue.inventory.from(sequenceNumber)?.enqueuedMs;
  }

  close(): Promise<void> {
    this.#paused = undefined;
    this.#followers.clear();
    return Promise.resolve();
  }

  /** Lists the folder, and adds what is new to the catalogue. */
  async #list(): Promise<{ listed: Listed; end: number }> {
    const catalogue = this.#catalogue;
    for (let attempt = 0; attempt < MOST_LISTINGS; attempt++) {
      // The head comes first, so that a listing older than the catalogue cannot be committed.
      let head: CatalogueHead | undefined = await catalogue.catchUp();
      const atMs = this.context.clock.now();
      const listed = new Map<string, ListedFile>();
      for await (const file of this.options.folder.list()) listed.set(file.name, file);

      const { inventory } = catalogue;
      const restored = inventory.restoring(
        [...listed.values()].filter((file) => isContent(file) && inventory.isNew(file)),
      );
      if (restored) head = await catalogue.replace(head, restored);
      const { found, isReceiving } = await this.#find(listed);
      if (head && found.length > 0) head = await catalogue.add(head, found);
      if (!head) continue;

      this.#isReceiving = isReceiving;
      this.#survey = { head, atMs, obsolete: catalogue.inventory.obsolete(listed) };
      return { listed, end: head.value.entries };
    }
    throw new Error(`Other instances kept adding to the catalogue of ${this.options.label}. It will be listed again.`);
  }

  /** What the catalogue lacks of a listing, and whether more is on its way. */
  async #find(listed: Listed): Promise<{ found: Found[]; isReceiving: boolean }> {
    const { inventory } = this.#catalogue;
    const { folder, settleMs = 0, isGrowing } = this.options;
    const found: Found[] = [];
    const grown: { file: ListedFile; last: Entry | undefined; isQuiet: boolean }[] = [];
    let isReceiving = false;
    for (const file of listed.values()) {
      const last = inventory.lastPieceOf(file.name);
      if (!last && !(isContent(file) && inventory.isNew(file))) continue;
      const mayGrow = file.mayGrow || isGrowing;
      const isKnown = inventory.knows(file.name);
      if (last || (mayGrow && !isKnown && this.#canFollow(file))) {
        const isQuiet = !mayGrow || this.#isUnchangedFor(Math.max(settleMs, REST_MS), file);
        if (last?.etag === file.etag && (!isQuiet || isAtRest(last))) continue;
        if (this.#isUnchangedFor(settleMs, file)) grown.push({ file, last, isQuiet });
        else isReceiving = true;
      } else if (this.#isUnchangedFor(this.options.settleMs ?? (mayGrow ? REST_MS : 0), file)) {
        found.push(file);
      } else {
        // Other content under a known name never counts, so no row is on its way.
        isReceiving ||= !isKnown;
      }
    }
    await inParallel(grown, async ({ file, last, isQuiet }) => {
      const growth = await growthOf(folder, file, last, { isQuiet });
      if (growth) found.push(growth);
    });
    return { found, isReceiving };
  }

  /** A decoder and Parquet need the whole file. */
  #canFollow({ name }: ListedFile): boolean {
    const { format, rowsAt } = this.options.reader.options;
    return (typeof format !== 'function' || rowsAt !== undefined) && !/\.parquet$/i.test(name);
  }

  #open(entry: Entry): AsyncIterable<FileElements> {
    if (entry.piece) return this.#followers.read(entry, entry.piece);
    const { folder, reader } = this.options;
    const access = {
      size: entry.size,
      read: (start: number, end: number) => buffer(folder.read(entry, { start, end })),
    };
    return reader.splitFile({ name: entry.name, chunks: folder.read(entry), access });
  }

  /** Takes the paused cursor, so that two reads at once never share it. */
  #resume({ sequenceNumber, element }: Position): FileCursor | undefined {
    const cursor = this.#paused;
    this.#paused = undefined;
    return cursor?.position.sequenceNumber === sequenceNumber && cursor.position.element === element
      ? cursor
      : undefined;
  }

  #isUnchangedFor(durationMs: number, { modifiedMs }: ListedFile): boolean {
    return durationMs === 0 || this.context.clock.now() - modifiedMs >= durationMs;
  }
}

/** Data Lake Storage shows a directory, and a file whose upload has not finished, as an empty file. */
function isContent({ name, size }: ListedFile): boolean {
  return size > 0 && !isHidden(name);
}

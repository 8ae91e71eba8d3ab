import { createHash } from 'node:crypto';
import type { FileReader } from '../../formats/reader.js';
import type { Edge, Extent, Position, SourceContext, SourceEvent, SourceLog, Topology } from '../../ports/source.js';
import { Catalogue } from './catalogue.js';
import { FileCursor } from './file-cursor.js';
import { type Folder, isHidden, isSameContent, type ListedFile } from './folder.js';

export interface FileLogOptions {
  /** The source's label. Each has a catalogue of its own. */
  readonly label: string;
  readonly folder: Folder;
  readonly reader: FileReader<unknown>;
  /** How long a file must stay unchanged before it is taken. */
  readonly settleMs?: number;
  /** About how much of the files' content makes one batch. */
  readonly batchBytes?: number;
}

const BATCH_BYTES = 4 * 1024 * 1024;
const BATCH_FILES = 100;
const GROWING_SETTLE_MS = 10 * 60_000;
const MOST_LISTINGS = 5;

/** A folder as a log of one partition, in which each file is an event. */
export class FileLog implements SourceLog {
  readonly #catalogue: Catalogue;
  /** Where the last read was left in the middle of a file, so that the next need not decode its start again. */
  #paused: FileCursor | undefined;
  #isReceiving = false;

  constructor(
    private readonly context: SourceContext,
    private readonly options: FileLogOptions,
  ) {
    const id = createHash('sha256').update(options.label).digest('hex').slice(0, 16);
    this.#catalogue = new Catalogue(context.store, `${context.query}|source|${id}`, context.random);
  }

  async topology(): Promise<Topology> {
    return { identity: await this.#catalogue.identity(), partitions: ['0'] };
  }

  async extent(): Promise<Extent> {
    return { first: 0, end: (await this.#list()).end };
  }

  async edge(): Promise<Edge> {
    const { files, end } = await this.#list();
    const entries = this.#catalogue.entries.slice(0, end);
    const areThere = entries.map((entry) => {
      const file = files.get(entry.name);
      return file !== undefined && !file.isArchived && isSameContent(entry, file);
    });
    const first = areThere.includes(true) ? areThere.indexOf(true) : end;
    const gone = entries.findLastIndex((entry, at) => !entry.overwrites && !areThere[at]);
    return { first, wholeFrom: Math.max(first, gone + 1), ...(gone >= 0 && { goneByMs: entries[gone].enqueuedMs }) };
  }

  isReceiving(): boolean {
    return this.#isReceiving;
  }

  async *read(_partition: string, from: Position, end: number): AsyncGenerator<readonly SourceEvent[]> {
    const { folder, reader, batchBytes = BATCH_BYTES } = this.options;
    const { entries } = this.#catalogue;
    if (entries.length < end) await this.#catalogue.catchUp();
    const stop = Math.min(end, entries.length);
    let position = from;
    while (position.sequenceNumber < stop) {
      const events: SourceEvent[] = [];
      let room = batchBytes;
      while (position.sequenceNumber < stop && room > 0 && events.length < BATCH_FILES) {
        const cursor =
          this.#resume(position) ?? new FileCursor(entries[position.sequenceNumber], position, folder, reader);
        const { event, bytes } = await cursor.next(room);
        events.push(event);
        room -= bytes;
        position = cursor.position;
        if (!event.part?.endsFile) this.#paused = cursor;
      }
      yield events;
    }
  }

  async locate(_partition: string, enqueuedMs: number): Promise<number> {
    const { end } = await this.extent();
    const index = this.#catalogue.entries.findIndex((entry) => entry.enqueuedMs >= enqueuedMs);
    return index < 0 ? end : index;
  }

  async enqueuedMsOf(_partition: string, sequenceNumber: number): Promise<number | undefined> {
    if (this.#catalogue.entries.length <= sequenceNumber) await this.#catalogue.catchUp();
    return this.#catalogue.entries.at(sequenceNumber)?.enqueuedMs;
  }

  close(): Promise<void> {
    this.#paused = undefined;
    return Promise.resolve();
  }

  /** Lists the folder, and adds what is new to the catalogue. */
  async #list(): Promise<{ files: Map<string, ListedFile>; end: number }> {
    const catalogue = this.#catalogue;
    for (let attempt = 0; attempt < MOST_LISTINGS; attempt++) {
      // The head comes first, so that a listing older than the catalogue cannot be committed.
      const head = await catalogue.catchUp();
      const files = new Map<string, ListedFile>();
      for await (const file of this.options.folder.list()) files.set(file.name, file);
      const fresh = [...files.values()].filter(
        (file) => file.size > 0 && !isHidden(file.name) && catalogue.isNew(file),
      );
      const found = new Set(fresh.filter((file) => this.#isSettled(file)));
      if (found.size === 0 || (await catalogue.add(head, [...found]))) {
        this.#isReceiving = fresh.some((file) => !found.has(file) && !catalogue.knows(file.name));
        return { files, end: head.value.entries + found.size };
      }
    }
    throw new Error(`Other instances kept adding to the catalogue of ${this.options.label}. It will be listed again.`);
  }

  /** Takes the paused cursor, so that two reads at once never share it. */
  #resume({ sequenceNumber, element }: Position): FileCursor | undefined {
    const cursor = this.#paused;
    this.#paused = undefined;
    return cursor?.position.sequenceNumber === sequenceNumber && cursor.position.element === element
      ? cursor
      : undefined;
  }

  #isSettled({ modifiedMs, mayGrow }: ListedFile): boolean {
    const settleMs = this.options.settleMs ?? (mayGrow ? GROWING_SETTLE_MS : 0);
    return settleMs === 0 || this.context.clock.now() - modifiedMs >= settleMs;
  }
}

import { NO_BYTES, seal, StoredDataError, unseal } from '../../codec/envelope.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Random } from '../../ports/clock.js';
import { MAX_COMMIT_BYTES, MAX_ROW_BYTES, type Store, type StoredRow, type StoreRow } from '../../ports/store.js';
import { inParallel } from '../../tasks/concurrency.js';
import { rowsIn } from './rows.js';

export interface Head<Value> {
  readonly value: Value;
  /** How many commits there have been. */
  readonly number: number;
  /** Undefined before the first commit. */
  readonly etag: string | undefined;
  /** This journal object wrote it, even if that write seemed to fail. */
  readonly own: boolean;
}

export interface NewRecord<Meta = unknown> {
  /** Lower-case letters, digits and hyphens. */
  readonly kind: string;
  /** By default the commit's own number. An earlier number replaces that record. */
  readonly number?: number;
  /** Small, and JSON. */
  readonly meta?: Meta;
  readonly body?: Uint8Array;
  /** It stays for days, so its body is kept where neither listing nor `collectChunks` reads. See `removeLasting`. */
  readonly lasts?: true;
}

export interface StoredRecord<Meta> {
  readonly number: number;
  readonly meta: Meta;
  readonly own: boolean;
  readonly etag: string;
  /** Names the write that made it. */
  readonly token: string;
  /** Undefined when the record was deleted meanwhile: read the head again. */
  body(): Promise<Uint8Array | undefined>;
}

interface RecordRow<Meta> {
  readonly token: string;
  readonly meta: Meta;
  /** The body is in this many chunks, written for that commit, rather than in the row. */
  readonly chunks?: { readonly count: number; readonly commit: number };
  /** The body lasts, and is in this many parts. */
  readonly parts?: number;
}

interface HeadRow<Value> {
  readonly token: string;
  readonly number: number;
  readonly value: Value;
}

const HEAD = 'head';
const CHUNK = 'chunk';
const BODY = 'body';
const NOTE = 'note';
const CHUNK_BYTES = MAX_ROW_BYTES - 1024;
/** Room in a commit for each row's key and meta. */
const META_BYTES = 4096;

export function randomId(random: Random): string {
  return Array.from({ length: 8 }, () => Math.floor(random() * 36).toString(36)).join('');
}

/**
 * A head and numbered records in one space, changed only by commits that the head's ETag guards. All fencing is here.
 *
 *     head                                  the value and the number of the last commit
 *     KIND|NUMBER                           a record
 *     chunk|COMMIT|TOKEN|KIND|NUMBER|INDEX  part of a record's body that did not fit in its commit
 *     body|KIND|NUMBER|TOKEN|INDEX          part of a lasting record's body
 *     chunk|…|INDEX|note                    says that such a part was written before its commit, and may be an orphan
 *
 * A commit that loses or throws may still have happened. So a writer never repeats one: it reads again, where `own`
 * marks what it wrote, and works out what is left to do.
 */
export class Journal<Value> {
  private readonly writer: string;
  private attempts = 0;

  constructor(
    private readonly store: Store,
    readonly space: string,
    random: Random,
  ) {
    this.writer = randomId(random) + randomId(random);
  }

  /** What to commit on when there is no head yet. */
  static empty<Value>(value: Value): Head<Value> {
    return { value, number: 0, etag: undefined, own: false };
  }

  async head(): Promise<Head<Value> | undefined> {
    const row = await this.store.get(this.space, HEAD);
    return row && this.toHead(row);
  }

  /** Gives the new head, or undefined if `previous` is no longer the head. */
  async commit(
    previous: Head<Value>,
    value: Value,
    records: readonly NewRecord[] = [],
  ): Promise<Head<Value> | undefined> {
    const number = previous.number + 1;
    const token = `${this.writer}-${++this.attempts}`;
    const guard = { key: HEAD, etag: previous.etag, data: seal({ token, number, value } satisfies HeadRow<Value>) };

    const rows: StoreRow[] = [];
    let room = MAX_COMMIT_BYTES - guard.data.length - records.length * META_BYTES;
    for (const record of records) {
      const { meta, body = NO_BYTES } = record;
      const key = recordKey(record.kind, record.number ?? number);
      if (body.length <= Math.min(BUDGETS.inlineBytes, room, MAX_ROW_BYTES - META_BYTES)) {
        room -= body.length;
        if (record.lasts) rows.push({ key: partKey(key, token, 0), data: seal(null, body) });
        rows.push({ key, data: record.lasts ? seal({ token, meta, parts: 1 }) : seal({ token, meta }, body) });
        continue;
      }
      // A crash from here on leaves chunks that no record names, and `collectChunks` deletes them.
      const chunks = { count: Math.ceil(body.length / CHUNK_BYTES), commit: number };
      await inParallel([...chunkKeys(key, token, chunks).entries()], async ([index, chunkKey]) => {
        const data = seal(null, body.subarray(index * CHUNK_BYTES, (index + 1) * CHUNK_BYTES));
        if (!record.lasts) return this.store.put(this.space, { key: chunkKey, data });
        // One write, so that no part is without its note. A conflict can only be this very write.
        const note = { key: `${chunkKey}|${NOTE}`, etag: undefined, data: seal(null) };
        await this.store.commit(this.space, note, [{ key: partKey(key, token, index), data }]);
      });
      rows.push({ key, data: seal(record.lasts ? { token, meta, parts: chunks.count } : { token, meta, chunks }) });
    }

    const etag = await this.store.commit(this.space, guard, rows);
    return etag === undefined ? undefined : { value, number, etag, own: true };
  }

  /** Writes a record with no body under its own ETag, apart from the head. Gives the new ETag, unless it lost. */
  replace(kind: string, number: number, etag: string | undefined, meta: unknown): Promise<string | undefined> {
    const data = seal({ token: `${this.writer}-${++this.attempts}`, meta });
    return this.store.commit(this.space, { key: recordKey(kind, number), etag, data }, []);
  }

  async record<Meta>(kind: string, number: number): Promise<StoredRecord<Meta> | undefined> {
    const row = await this.store.get(this.space, recordKey(kind, number));
    return row && this.toRecord(row);
  }

  /**
   * In order. It is no snapshot, so a caller that needs every number checks for gaps. Pages grow from `pageRows`, which
   * suits a caller that mostly stops early.
   */
  async *records<Meta>(kind: string, after = 0, pageRows = BUDGETS.pageRows): AsyncGenerator<StoredRecord<Meta>> {
    for await (const row of this.rows(recordKey(kind, after + 1), `${kind}|~`, pageRows)) yield this.toRecord(row);
  }

  /** Records of any kind by their keys, which are the kind, a bar and the number. */
  async *between<Meta>(
    from: string,
    toExclusive: string,
    pageRows: number,
  ): AsyncGenerator<StoredRecord<Meta> & { key: string }> {
    for await (const row of this.rows(from, toExclusive, pageRows)) yield { ...this.toRecord<Meta>(row), key: row.key };
  }

  async removeBetween(from: string, toExclusive: string): Promise<void> {
    await this.deleteRows(await this.keys(from, toExclusive));
  }

  /** As `records`, and then the head, in the same call. No other kind may sort between this one and `head`. */
  async *recordsThenHead<Meta>(kind: string, after: number): AsyncGenerator<StoredRecord<Meta> | Head<Value>> {
    for await (const row of this.rows(recordKey(kind, after + 1), `${HEAD}~`, BUDGETS.pageRows)) {
      yield row.key === HEAD ? this.toHead(row) : this.toRecord(row);
    }
  }

  /** The numbers of the records that exist, from `first` to `last` inclusive. */
  async numbers(kind: string, last = Number.MAX_SAFE_INTEGER - 1, first = 1): Promise<number[]> {
    if (last < first) return [];
    const keys = await this.keys(recordKey(kind, first), recordKey(kind, last + 1));
    return keys.map(numberIn);
  }

  /** As `numbers`, in one call for two kinds that sort in this order with no other between them. */
  async numbersOfBoth(...kinds: [string, string]): Promise<number[][]> {
    const keys = await this.keys(`${kinds[0]}|`, `${kinds[1]}|~`);
    return kinds.map((kind) => keys.filter((key) => key.startsWith(`${kind}|`)).map(numberIn));
  }

  /** The lowest numbers of the records that exist, up to `last`. */
  async firstNumbers(kind: string, count: number, last = Number.MAX_SAFE_INTEGER - 1): Promise<number[]> {
    const numbers: number[] = [];
    for await (const { key } of this.rows(recordKey(kind, 1), recordKey(kind, last + 1), count, true)) {
      if (numbers.push(numberIn(key)) === count) break;
    }
    return numbers;
  }

  /** Removes the lasting records from `first` to `last`. Bodies go first, since only their records lead to them. */
  async removeLasting(kind: string, first: number, last: number): Promise<void> {
    const [from, to] = [recordKey(kind, first), recordKey(kind, last + 1)];
    await this.deleteRows(await this.keys(`${BODY}|${from}`, `${BODY}|${to}`));
    await this.deleteRows(await this.keys(from, to));
  }

  async remove(kind: string, numbers: readonly number[]): Promise<void> {
    await this.deleteRows(numbers.map((number) => recordKey(kind, number)));
  }

  /**
   * Deletes the chunks and parts that no record names. Those meant for a commit after `head` stay, since their writer may be
   * frozen rather than dead. Format 1 kept lasting records in chunks too. Those of `lastingKind` stay for as long as
   * their record's key does, which saves reading each record every time.
   */
  async collectChunks(head: Head<Value>, lastingKind?: string): Promise<void> {
    let lasting: Set<number> | undefined;
    const tokens = new Map<string, string | undefined>();
    const orphans: string[] = [];
    const notes: string[] = [];
    for (const key of await this.keys(`${CHUNK}|`, recordKey(CHUNK, head.number + 1))) {
      const [, , token, kind, number, index, note] = key.split('|');
      const owner = `${kind}|${number}`;
      if (kind === lastingKind && !note) {
        lasting ??= new Set(await this.numbers(kind));
        if (!lasting.has(Number(number))) orphans.push(key);
        continue;
      }
      if (!tokens.has(owner)) {
        const row = await this.store.get(this.space, owner);
        tokens.set(owner, row && this.unseal<RecordRow<unknown>>(row).meta.token);
      }
      if (note) notes.push(key);
      if (tokens.get(owner) !== token) orphans.push(note ? partKey(owner, token, Number(index)) : key);
    }
    await this.deleteRows(orphans);
    await this.deleteRows(notes);
  }

  /** Deletes all but the head, which stays to fence off frozen writers. */
  async clear(): Promise<void> {
    await this.deleteRows((await this.keys('', '~')).filter((key) => key !== HEAD));
  }

  /** As `head`, for a reset: a head that cannot be read is deleted, since no commit could follow it. */
  async headUnlessDamaged(): Promise<Head<Value> | undefined> {
    try {
      return await this.head();
    } catch (error) {
      if (!(error instanceof StoredDataError)) throw error;
      await this.deleteRows([HEAD]);
      return undefined;
    }
  }

  private async deleteRows(keys: readonly string[]): Promise<void> {
    if (keys.length > 0) await this.store.delete(this.space, keys);
  }

  private async keys(from: string, toExclusive: string): Promise<string[]> {
    const keys: string[] = [];
    for await (const { key } of this.rows(from, toExclusive, BUDGETS.pageKeys, true)) keys.push(key);
    return keys;
  }

  private rows(from: string, toExclusive: string, limit: number, keysOnly = false): AsyncGenerator<StoredRow> {
    return rowsIn(this.store, this.space, { from, toExclusive, limit, keysOnly }, { grows: !keysOnly });
  }

  private toHead(row: StoredRow): Head<Value> {
    const { token, number, value } = this.unseal<HeadRow<Value>>(row).meta;
    return { value, number, etag: row.etag, own: token.startsWith(this.writer) };
  }

  private toRecord<Meta>(row: StoredRow): StoredRecord<Meta> {
    const { meta: stored, body } = this.unseal<RecordRow<Meta>>(row);
    const { token, meta, chunks, parts } = stored;
    const keys = chunks
      ? chunkKeys(row.key, token, chunks)
      : Array.from({ length: parts ?? 0 }, (_, index) => partKey(row.key, token, index));
    return {
      number: numberIn(row.key),
      etag: row.etag,
      meta,
      own: token.startsWith(this.writer),
      token,
      body: () => (keys.length > 0 ? this.readChunks(keys) : Promise.resolve(body)),
    };
  }

  private async readChunks(keys: readonly string[]): Promise<Uint8Array | undefined> {
    const rows = await inParallel(keys, (key) => this.store.get(this.space, key));
    return rows.every((row) => row !== undefined) ? Buffer.concat(rows.map((row) => this.unseal(row).body)) : undefined;
  }

  private unseal<Meta>({ key, data }: StoreRow): { meta: Meta; body: Uint8Array } {
    return unseal(data, `"${key}" of "${this.space}"`);
  }
}

function recordKey(kind: string, number: number): string {
  return `${kind}|${String(number).padStart(16, '0')}`;
}

function numberIn(key: string): number {
  return Number(key.slice(key.indexOf('|') + 1));
}

function partKey(key: string, token: string, index: number): string {
  return `${BODY}|${key}|${token}|${index}`;
}

function chunkKeys(key: string, token: string, chunks: { count: number; commit: number }): string[] {
  return Array.from(
    { length: chunks.count },
    (_, index) => `${recordKey(CHUNK, chunks.commit)}|${token}|${key}|${index}`,
  );
}

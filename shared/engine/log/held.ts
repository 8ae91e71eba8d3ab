import { encodeBlocks } from '../../codec/blocks.js';
import type { Piece } from '../../operators/intake/time-sorter.js';
import { BUDGETS } from '../../ports/budgets.js';
import { MAX_COMMIT_ROWS } from '../../ports/store.js';
import type { Journal, NewRecord } from '../storage/journal.js';
import { HELD, type Hold, type LogHead } from '../storage/layout.js';

/*
 * Nothing is late within a replay, or among files that were found together. So Log first reads all of such a range, and
 * holds its rows in pieces whose keys start with their earliest time. The table sorts them, and Log then hands them to
 * the shards in that order, with a watermark that stays behind the next piece.
 */

interface PieceMeta {
  readonly timeMs: number;
  readonly rows: number;
  /** The body is one encoded segment after another, of these lengths. */
  readonly lengths: readonly number[];
}

export interface StoredPiece {
  readonly key: string;
  readonly timeMs: number;
  readonly rows: number;
  /** One for each shard. Undefined if it was deleted meanwhile. */
  segments(): Promise<Uint8Array[] | undefined>;
}

/** Lifts the year 1 above zero, so that keys sort as times do. */
const TIME_OFFSET_MS = 10 ** 14;
/** Beside the pieces, a commit has its head, a segment for each shard and a few other records. */
const OTHER_ROWS = 10;
const PAGE_PIECES = 32;

export function mostPieces(shards: number): number {
  return Math.min(BUDGETS.batchPieces, MAX_COMMIT_ROWS - OTHER_ROWS - shards);
}

export function pieceRecords(hold: Hold, pieces: readonly Piece[]): NewRecord<PieceMeta>[] {
  return pieces.map(({ timeMs, rows, segments }) => {
    const bodies = segments.map((blocks) => encodeBlocks(blocks));
    return {
      kind: `${prefixOf(hold.id)}-${digits(timeMs + TIME_OFFSET_MS)}`,
      meta: { timeMs, rows, lengths: bodies.map(({ length }) => length) },
      body: Buffer.concat(bodies),
    };
  });
}

/** The pieces of a hold that are yet to be released, earliest first. It keeps a page of them between commits. */
export class HeldPieces {
  private page: StoredPiece[] = [];
  private isLastPage = false;
  /** The key that `page` follows. */
  private after: string | undefined;

  constructor(private readonly journal: Journal<LogHead>) {}

  async *of(hold: Hold): AsyncGenerator<StoredPiece> {
    const after = hold.releasedKey ?? prefixOf(hold.id);
    const skipped = this.page.findIndex(({ key }) => key === after) + 1;
    if (skipped > 0) this.page = this.page.slice(skipped);
    else if (after !== this.after) [this.page, this.isLastPage] = [[], false];
    this.after = after;
    for (let at = 0; at < this.page.length || (await this.readOn(hold)); at++) yield this.page[at];
  }

  forget(): void {
    [this.page, this.isLastPage, this.after] = [[], false, undefined];
  }

  private async readOn(hold: Hold): Promise<boolean> {
    if (this.isLastPage) return false;
    const before = this.page.length;
    const from = `${this.page.at(-1)?.key ?? this.after}!`;
    const pageRows = Math.min(PAGE_PIECES, BUDGETS.pageRows);
    for await (const record of this.journal.between<PieceMeta>(from, `${prefixOf(hold.id)}~`, pageRows)) {
      const { timeMs, rows, lengths } = record.meta;
      const segments = async (): Promise<Uint8Array[] | undefined> => {
        const body = await record.body();
        let at = 0;
        return body && lengths.map((length) => body.subarray(at, (at += length)));
      };
      if (this.page.push({ key: record.key, timeMs, rows, segments }) - before === pageRows) return true;
    }
    this.isLastPage = true;
    return this.page.length > before;
  }
}

/** Deletes the pieces that this head has released. A hold is named by its first commit, so later ones sort after it. */
export function removeReleased(journal: Journal<LogHead>, number: number, { hold }: LogHead): Promise<void> {
  const end = !hold ? prefixOf(number + 1) : hold.releasedKey ? `${hold.releasedKey}!` : prefixOf(hold.id);
  return journal.removeBetween(`${HELD}-`, end);
}

function prefixOf(id: number): string {
  return `${HELD}-${digits(id)}`;
}

function digits(number: number): string {
  return String(number).padStart(16, '0');
}

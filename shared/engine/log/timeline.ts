import { seal, StoredDataError, unseal } from '../../codec/envelope.js';
import { hashText } from '../../operators/key.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { Store, StoredRow } from '../../ports/store.js';
import { MAX_TIME, MIN_TIME } from '../../query/time.js';
import type { ControlHead, Mark } from '../layout.js';

/** Generations that read the same events write pages that overlap. */
const PAGES_TO_COMPARE = 4;

/**
 * Tells how late in event time the events below a position reach, also once the source has dropped them. That is what
 * decides which windows a replay can compute whole. A mark is true whether or not its batch is committed, so pages are
 * written with no guard, outlast a reset, and cost only precision if they are lost.
 */
export class Timeline {
  private readonly space: string;
  /** Marks mean nothing in another source, or for another field of time. */
  private readonly subject: string;

  constructor(
    private readonly store: Store,
    query: string,
    control: Pick<ControlHead, 'shape' | 'sourceIdentity'>,
  ) {
    this.space = `${query}|timeline`;
    this.subject = subjectOf(control);
  }

  async write(partition: string, marks: readonly Mark[]): Promise<void> {
    for (let at = 0; at < marks.length; at += BUDGETS.pageKeys) {
      const page = marks.slice(at, at + BUDGETS.pageKeys);
      const [[first], [last]] = [page[0], page.at(-1)!];
      await this.store.put(this.space, { key: `${this.keyOf(partition, last)}|${first}`, data: seal(page) });
    }
  }

  /** No event below the position is later than this. `MAX_TIME` if neither the pages nor `recent` can tell. */
  async latestBelow(partition: string, position: number, recent: readonly Mark[]): Promise<number> {
    const marks = [...recent];
    let pages = 0;
    for await (const row of this.rows(
      this.keyOf(partition, position),
      `${this.prefixOf(partition)}~`,
      PAGES_TO_COMPARE,
    )) {
      marks.push(...marksIn(row));
      if (++pages === PAGES_TO_COMPARE) break;
    }
    return marks.reduce(
      (least, [below, latestMs]) => (below >= position ? Math.min(least, latestMs) : least),
      MAX_TIME,
    );
  }

  /** The pages that lie wholly below a position, and a time that the events below it are known to reach. */
  async below(partition: string, position: number): Promise<{ keys: string[]; latestMs: number }> {
    const found = { keys: [] as string[], latestMs: MIN_TIME };
    for await (const row of this.rows(this.prefixOf(partition), this.keyOf(partition, position), BUDGETS.pageRows)) {
      found.keys.push(row.key);
      found.latestMs = Math.max(found.latestMs, marksIn(row).at(-1)?.[1] ?? MIN_TIME);
    }
    return found;
  }

  async remove(keys: readonly string[]): Promise<void> {
    if (keys.length > 0) await this.store.delete(this.space, keys);
  }

  async clear(): Promise<void> {
    const keys: string[] = [];
    for await (const { key } of this.rows(`${this.subject}|`, `${this.subject}|~`, BUDGETS.pageRows)) keys.push(key);
    await this.remove(keys);
  }

  private async *rows(from: string, toExclusive: string, limit: number): AsyncGenerator<StoredRow> {
    let continuation: string | undefined;
    do {
      const page = await this.store.page(this.space, { from, toExclusive, limit, continuation });
      yield* page.rows;
      continuation = page.continuation;
    } while (continuation !== undefined);
  }

  private prefixOf(partition: string): string {
    return `${this.subject}|${encodeURIComponent(partition)}|`;
  }

  private keyOf(partition: string, position: number): string {
    return this.prefixOf(partition) + String(position).padStart(16, '0');
  }
}

export function subjectOf({ shape, sourceIdentity }: Pick<ControlHead, 'shape' | 'sourceIdentity'>): string {
  const text = JSON.stringify([shape.source, sourceIdentity, shape['event time']]);
  return [0, 1].map((seed) => hashText(text, seed).toString(36)).join('-');
}

function marksIn({ key, data }: StoredRow): Mark[] {
  try {
    return unseal<Mark[]>(data, key).meta;
  } catch (error) {
    if (error instanceof StoredDataError) return [];
    throw error;
  }
}

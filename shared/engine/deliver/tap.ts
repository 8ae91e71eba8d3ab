import { seal } from '../../codec/envelope.js';
import type { Clock } from '../../ports/clock.js';
import type { OutputBatch, Refusal } from '../../ports/sink.js';
import type { Store } from '../../ports/store.js';
import { hasElapsed } from '../../tasks/concurrency.js';
import { withTimeLimit } from '../../tasks/time-limit.js';
import { metaUnlessDamaged } from '../storage/rows.js';

/** The last rows of one write to the sink. */
export interface Glimpse {
  /** Differs between writes, and is the same for a repeat. */
  readonly id: string;
  readonly atMs: number;
  /** How many rows the write had. */
  readonly count: number;
  /** Each as JSON, cut off where it is long. */
  readonly rows: readonly { readonly text: string; readonly removed: boolean }[];
}

/** The tap stays open for this long after someone has asked for it. */
export const WATCH_MS = 60_000;

const SLOTS = Array.from({ length: 16 }, (_, slot) => slot.toString(16));
const MOST_ROWS = 20;
const LONGEST_ROW = 500;
const WRITE_LIMIT_MS = 2000;

/**
 * Shows what reaches the sink to the routes, which run on other instances. Each instance learns from the control row,
 * which it reads anyway, that someone is watching. Only then does it write: to the space `QUERY|tap`, whose few rows
 * the batches take in turn, each with a `Glimpse` as its meta. No result rests on them.
 */
export class Tap {
  /** As in the control row. */
  watchedMs: number | undefined;
  private readonly space: string;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    query: string,
  ) {
    this.space = `${query}|tap`;
  }

  get isOpen(): boolean {
    return this.watchedMs !== undefined && !hasElapsed(this.clock, this.watchedMs, WATCH_MS);
  }

  /** It never throws, and holds a delivery up only briefly. */
  async note({ id, changes, part }: OutputBatch, refusals: readonly Refusal[]): Promise<void> {
    const refused = new Set(refusals.map((refusal) => refusal.id));
    const written = changes.filter((change) => !refused.has(change.id));
    if (written.length === 0) return;
    const glimpse: Glimpse = {
      id: [id.stateId, id.generation, id.shard, id.number, part?.from ?? 0].join('-'),
      atMs: this.clock.now(),
      count: written.length,
      rows: written.slice(-MOST_ROWS).map(({ row, removed }) => ({ text: cut(JSON.stringify(row)), removed })),
    };
    const row = { key: SLOTS[(id.number + id.shard) % SLOTS.length], data: seal(glimpse) };
    await withTimeLimit(WRITE_LIMIT_MS, () => this.store.put(this.space, row)).catch(() => undefined);
  }

  /** Oldest first. */
  async read(): Promise<Glimpse[]> {
    const { rows } = await this.store.page(this.space, { from: '0', toExclusive: '~', limit: SLOTS.length });
    return rows
      .flatMap((row) => metaUnlessDamaged<Glimpse>(row) ?? [])
      .sort((a, b) => a.atMs - b.atMs || a.id.localeCompare(b.id, 'en', { numeric: true }));
  }

  clear(): Promise<void> {
    return this.store.delete(this.space, SLOTS);
  }
}

function cut(text: string): string {
  return text.length > LONGEST_ROW ? `${text.slice(0, LONGEST_ROW)}…` : text;
}

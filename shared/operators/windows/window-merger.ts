import type { Folds } from '../aggregates/folds.js';
import { type Groups, GroupTable } from '../state/group-table.js';
import type { Pane } from '../state/pane.js';

/** A pane as it was when it went into a partial result. */
interface Part {
  readonly pane: Pane;
  readonly version: number;
}

/** Partial results hold every key of a window many times over, which pays only where keys recur in its panes. */
const LEAST_RECURRENCE = 8;

/**
 * Merges the panes of one sliding window after another, in a few merges a key whatever the overlap. A window is the
 * tail of some older panes, each of whose tails is kept merged, and a run of newer ones that grows. It is only a cache:
 * when a pane in it has changed, or the older panes are used up, it starts again.
 */
export class WindowMerger {
  private older: (Part & { readonly tail: GroupTable })[] = [];
  private newer: Part[] = [];
  private run: GroupTable;
  private keysRecur = false;

  constructor(private readonly folds: Folds) {
    this.run = new GroupTable(folds.none());
  }

  /** The panes come in time order, and stay as they are. */
  merge(panes: readonly Pane[]): Groups {
    const parts = this.keysRecur ? this.partialResults(panes) : panes;
    const groups = parts.length === 1 ? parts[0] : this.mergeAll(parts);
    const inPanes = panes.reduce((sum, { size }) => sum + size, 0);
    this.keysRecur = inPanes >= LEAST_RECURRENCE * groups.keys.length;
    if (!this.keysRecur && this.older.length > 0) this.restart([]);
    return groups;
  }

  /** Lets go of the partial results once the panes up to this one were the last that they could serve. */
  dropped(pane: Pane): void {
    if (this.older.at(-1)?.pane === pane) this.restart([]);
  }

  private partialResults(panes: readonly Pane[]): Groups[] {
    const first = this.older.findIndex(({ pane }) => pane === panes[0]);
    this.older = first < 0 ? [] : this.older.slice(first);
    const holds = ({ pane, version }: Part, at: number): boolean => pane === panes[at] && pane.version === version;
    if (first < 0 || ![...this.older, ...this.newer].every(holds)) this.restart(panes);
    // Set aside meanwhile: users' code may throw with a pane half merged, and the next try must then start again.
    const older = this.older;
    this.older = [];
    for (const pane of panes.slice(older.length + this.newer.length)) {
      this.run.absorb(pane);
      this.newer.push({ pane, version: pane.version });
    }
    this.older = older;
    return [older[0].tail, this.run];
  }

  private restart(panes: readonly Pane[]): void {
    [this.older, this.newer, this.run] = [[], [], new GroupTable(this.folds.none())];
    for (const pane of panes.toReversed()) {
      const tail = this.mergeAll(this.older.length > 0 ? [this.older[0].tail, pane] : [pane]);
      this.older.unshift({ pane, version: pane.version, tail });
    }
  }

  private mergeAll(parts: readonly Groups[]): GroupTable {
    const groups = new GroupTable(this.folds.none());
    for (const part of parts) groups.absorb(part);
    return groups;
  }
}

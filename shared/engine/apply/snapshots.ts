import { BUDGETS } from '../../ports/budgets.js';
import type { Plan } from '../../query/plan.js';
import type { ShardHead } from '../storage/layout.js';

/** Entries differ in size, so their count tells the state's size only up to about this many times the last snapshot's. */
const MOST_GROWTH = 8;

/**
 * A snapshot saves a new instance from reading deltas that later ones have outdated. A delta that only added entries is not
 * outdated. So if the last snapshot noted its entries, the state's size is estimated by how their number has grown.
 */
export function isSnapshotDue(
  plan: Plan,
  snapshot: ShardHead['snapshot'],
  deltaBytes: number,
  entries: number,
): boolean {
  const growth = snapshot.entries ? Math.min(MOST_GROWTH, Math.max(1, entries / snapshot.entries)) : 1;
  const stateBytes = snapshot.bytes * growth;
  // Only a snapshot measures the state.
  const mayBeTooLarge =
    snapshot.bytes + deltaBytes > 2 * plan.maxStateBytes || (growth > 1.25 && stateBytes > plan.maxStateBytes);
  const outdatedBytes = snapshot.bytes + deltaBytes - stateBytes;
  return mayBeTooLarge || outdatedBytes > plan.snapshotRatio * Math.max(stateBytes, BUDGETS.leastSnapshotBytes);
}

import { canLoseRows } from '../../operators/output/emitter.js';
import { isOfGraph, renamesRows, type Shape } from '../../query/shape.js';
import { formatTime } from '../../query/time.js';
import type { Runtime } from '../runtime.js';
import type { ReplayPlan } from './plan.js';
import { canListRows } from './unlisted.js';

/** Earlier rows that a replay leaves in a keyed sink, where a total would count them beside the new ones. */
export interface Leftovers {
  readonly sentences: readonly string[];
  readonly needsForce: boolean;
}

const CHANGED = "The query's keys, windows or operators have changed";
const NO_RECORD = 'The query has no record of the rows that it wrote before its state was upgraded, damaged or wiped.';

export function leftoversOf(runtime: Runtime, replay: ReplayPlan): Leftovers {
  const { plan } = runtime;
  const { beginning, past } = replay;
  const { label } = plan.sink;
  const warning = (sentence: string): Leftovers => ({ sentences: [sentence], needsForce: false });
  const isRenamed = plan.sink.keyed && past !== undefined && renamesRows(past.control.shape, beginning.shape);

  const obstacle = isRenamed && obstacleToRemoval(runtime, replay, past.control.shape);
  if (obstacle) {
    return {
      sentences: [
        `${CHANGED}, and ${obstacle}. Rows that it wrote before can stay in ${label} beside the new ones, and a total over both would count events twice. Delete them first, or write to a new place.`,
      ],
      // The first release, which had no graphs, went ahead with such a reset, and scripts may rely on that.
      needsForce: isOfGraph(past.control.shape) || isOfGraph(beginning.shape),
    };
  }
  if (isRenamed && !beginning.replay.isWhole) {
    return warning(
      `${CHANGED}. The replay removes the old rows in its range from ${label}. An old row that began before the range, such as a longer window or a running total, stays, and can share events with the new ones.`,
    );
  }
  const isUnrecorded = !beginning.hasLedger && canLoseRows(plan);
  if (isUnrecorded && !canListRows(runtime)) {
    return warning(
      `${NO_RECORD} Those that the replay does not compute again stay in ${label}, so delete its rows in the range first.`,
    );
  }
  if (isUnrecorded && beginning.emitsFromMs < beginning.sourceSinceMs) {
    return warning(
      `${NO_RECORD} A row that starts before ${formatTime(beginning.sourceSinceMs)} may be from another source, so it stays in ${label} unless the replay computes a window of its key that holds its start. If the source has never changed, delete the rows in the range first.`,
    );
  }
  return { sentences: [], needsForce: false };
}

/** Why the end of the replay (heir.ts) may not remove the rows of an earlier shape. Undefined if it will. */
function obstacleToRemoval(
  { plan, geometry }: Runtime,
  { beginning, past }: ReplayPlan,
  earlier: Shape,
): string | undefined {
  if (!past?.isOfSameSource) return 'so has its source';
  if (!beginning.hasLedger || !keptLedger(earlier)) return 'it has no record of its old rows';
  if (!plan.sink.findsById) return "its sink finds a row by the row's values, which have changed too";
  if (!geometry.windows && !beginning.replay.isWhole) return 'the replay does not read all the events of its old rows';
  return undefined;
}

/** As `rowsCanLeave`, for a query of which only the shape is left. That does not show every reason for a ledger. */
function keptLedger(shape: Shape): boolean {
  if (isOfGraph(shape)) return true;
  return shape.computation === 'custom state' ? shape.mode === 'append' : shape.window.startsWith('session');
}

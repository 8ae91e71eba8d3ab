import type { Geometry } from '../../operators/graph/geometry.js';
import { onlyCopies, type Plan } from '../../query/plan.js';
import { MIN_TIME } from '../../query/time.js';

/** The command that computes again all that an event of this time belongs to. */
export function replayCommand(plan: Plan, { windows, firstReached }: Geometry, timeMs: number): string {
  const command = `tidemark reset ${plan.name}`;
  // A session, a running total and custom state can each reach back any distance.
  if (timeMs === MIN_TIME || (!onlyCopies(plan) && (!windows || windows.areSessions))) return command;
  const from = new Date(windows?.firstStart(firstReached(timeMs)) ?? timeMs).toISOString().replace('.000Z', 'Z');
  return `${command} --from ${from}`;
}

import type { Branch, TimeLink } from '../../query/graph.js';
import { isUserStep, type Step } from '../../query/steps.js';
import { groupBy } from '../../tasks/group-by.js';

/** Where a branch leads. */
export interface End {
  readonly inlet: number;
  /** Absent where the row keeps its time columns. */
  readonly times: readonly TimeLink[] | undefined;
  /** The inlet shows the row to the query's code, and some state or another branch may have it too. */
  readonly needsCopy: boolean;
}

/** All the branches from one source or operator, as a tree, so that the steps which they share run once. */
export interface Route {
  readonly steps: readonly Step[];
  readonly ends: readonly End[];
  readonly forks: readonly Route[];
  /** It is more than one branch. */
  readonly isForked: boolean;
  /** The inlets that it leads to. */
  readonly inlets: readonly number[];
  readonly runsUserCode: boolean;
  /** Its place in `steps`, past them if it is in a fork, or -1. */
  readonly lastUserStep: number;
}

export type Leg = Pick<Branch, 'steps' | 'times'> & Omit<End, 'times'>;

export function routeOf(legs: readonly Leg[], first = 0): Route {
  let end = first;
  const isShared = (at: number): boolean =>
    legs.every(({ steps }) => at < steps.length && steps[at] === legs[0].steps[at]);
  while (legs.length > 0 && isShared(end)) end++;
  const steps = legs[0]?.steps.slice(first, end) ?? [];
  const longer = legs.filter((leg) => leg.steps.length > end);
  const forks = [...groupBy(longer, (leg) => leg.steps[end]).values()].map((some) => routeOf(some, end));
  const lastUserStep = forks.some((fork) => fork.runsUserCode) ? steps.length : steps.findLastIndex(isUserStep);
  return {
    steps,
    ends: legs.filter((leg) => leg.steps.length === end).map(endOf),
    forks,
    isForked: legs.length > 1,
    inlets: [...new Set(legs.map(({ inlet }) => inlet))],
    runsUserCode: lastUserStep >= 0,
    lastUserStep,
  };
}

function endOf({ inlet, times, needsCopy }: Leg): End {
  return {
    inlet,
    needsCopy,
    times: times.every(({ column, shiftMs }, at) => column === at && shiftMs === 0) ? undefined : times,
  };
}

import { type Branch, keepsTimes, type Node, type TimeLink } from '../../query/graph.js';
import { keepsEvents } from '../../query/kept-events.js';
import type { Plan } from '../../query/plan.js';
import { forSink, isUserStep, type Step } from '../../query/steps.js';
import { groupBy } from '../../tasks/group-by.js';
import type { Holding } from '../operator.js';

/** Where a branch leads. */
export interface End {
  readonly inlet: number;
  /** Absent where the row keeps its time columns. */
  readonly times: readonly TimeLink[] | undefined;
  /** The inlet shows the row to the query's code, and some state or another branch may have it too. */
  readonly needsCopy: boolean;
  readonly holding: Holding;
  /** The inlet stores the row, and nothing after it can look at the row's event. */
  readonly dropsEvent: boolean;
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
  /** The index of the last step that runs the query's code: `steps.length` if that is in a fork, and -1 for none. */
  readonly lastUserStep: number;
}

export type Leg = Pick<Branch, 'steps' | 'times'> &
  Pick<End, 'inlet' | 'needsCopy' | 'dropsEvent'> & { readonly givesResults: boolean };

/** The branches that lead to each inlet, in the order of the inlets. */
export function legsOf(plan: Plan): (Leg & Branch)[] {
  const { nodes, isSimple } = plan;
  const inlets = nodes.flatMap((node) => node.inputs.map(({ branches }) => ({ node, branches })));
  return inlets.flatMap(({ node, branches }, inlet) =>
    branches.map((branch) => {
      const steps = node.kind === 'write' ? forSink(branch.steps) : branch.steps;
      return {
        ...branch,
        steps,
        inlet,
        dropsEvent: !keepsEvents(plan, node),
        needsCopy: !isSimple && testsRows(node),
        givesResults: steps !== branch.steps,
      };
    }),
  );
}

/** Whether it has an aggregate made with `where`. */
function testsRows(node: Node): boolean {
  const columns = node.kind === 'over' ? Object.values(node.columns) : [];
  const aggregates = [
    ...(node.kind === 'aggregate' ? Object.values(node.aggregates) : []),
    ...columns.flatMap((column) => (column.kind === 'trailing' ? [column.aggregate] : [])),
  ];
  return aggregates.some((each) => 'passes' in each);
}

export function routeOf(legs: readonly Leg[], first = 0): Route {
  let end = first;
  const isShared = (at: number): boolean =>
    legs.every(({ steps }) => at < steps.length && steps[at] === legs[0].steps[at]);
  while (legs.length > 0 && isShared(end)) end++;
  const steps = legs[0]?.steps.slice(first, end) ?? [];
  const longer = legs.filter((leg) => leg.steps.length > end);
  const forks = [...groupBy(longer, (leg) => leg.steps[end]).values()].map((some) => routeOf(some, end));
  const lastUserStep = forks.some((fork) => fork.runsUserCode) ? steps.length : steps.findLastIndex(isUserStep);
  const made = steps.findLast((step) => step.kind !== 'filter' || isUserStep(step));
  const isOwn = legs.length === 1 && made?.kind === 'map' && !isUserStep(made);
  return {
    steps,
    ends: legs.filter((leg) => leg.steps.length === end).map((leg) => endOf(leg, isOwn)),
    forks,
    isForked: legs.length > 1,
    inlets: [...new Set(legs.map(({ inlet }) => inlet))],
    runsUserCode: lastUserStep >= 0,
    lastUserStep,
  };
}

function endOf({ inlet, times, needsCopy, dropsEvent, givesResults }: Leg, isOwn: boolean): End {
  return {
    inlet,
    needsCopy,
    dropsEvent,
    holding: givesResults ? 'result' : isOwn ? 'own' : 'shared',
    times: keepsTimes(times) ? undefined : times,
  };
}

import { branchesOf, isNode, type Node } from './graph.js';
import { type Arrangement, nodesAfter } from './plan.js';
import { isUserStep, type Step } from './steps.js';

/** The start of `() => …`, `row => …`, `(row) => …` or `({ a, b: c, ...rest }) => …`. */
const TAKES_ONLY_ROW = /^(\w+|\(\s*(\w*|\{[\w\s,:.]*\})\s*\))\s*=>/;

/**
 * Whether an operator stores each row's event with it. SQL's operators do so only where later code may read the event.
 * The builder's always do, so that an edit can come to read the events of rows that are stored already.
 */
export function keepsEvents(plan: Arrangement, node: Node): boolean {
  if (!('holds' in node) || !node.holds) return true;
  const later = nodesAfter(plan, node);
  const steps = later
    .flatMap(branchesOf)
    .flatMap(({ from, steps }) => (isNode(from) && (from === node || later.includes(from)) ? steps : []));
  return later.some(({ kind }) => kind === 'state') || steps.some(mayReadEvent);
}

/** A function's `length` cannot tell, since it leaves out `...rest`, parameters with a default and `arguments`. */
function mayReadEvent(step: Step): boolean {
  return isUserStep(step) && 'run' in step && !TAKES_ONLY_ROW.test(String(step.run));
}

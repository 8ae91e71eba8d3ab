import type { Plan } from '../query/plan.js';
import { inArrivalOrder } from './arrival-order.js';
import { copyRows } from './copy-rows.js';
import { customState } from './custom-state.js';
import { dropDuplicates } from './dedupe.js';
import { geometryOf } from './geometry.js';
import type { Operator } from './operator.js';
import { paneAggregation } from './pane-aggregation.js';
import { sessionAggregation } from './session-aggregation.js';
import { CalendarPanes } from './windows/calendar-panes.js';
import { FixedPanes } from './windows/panes.js';

export function createOperator(plan: Plan): Operator {
  const computation = createComputation(plan);
  const operator = plan.dedupe ? dropDuplicates(plan, plan.dedupe, computation) : computation;
  if (!geometryOf(plan).goesByArrival) return operator;
  return inArrivalOrder(operator, { keepsClock: plan.computation?.kind === 'state' });
}

function createComputation(plan: Plan): Operator {
  const { computation } = plan;
  if (!computation) return copyRows();
  if (computation.kind === 'state') return customState(plan, computation);
  const { window } = computation;
  if (window?.kind === 'session') return sessionAggregation(plan, computation, window.gapMs);
  const panes = window?.kind === 'calendar' ? new CalendarPanes(window) : window && new FixedPanes(window);
  return paneAggregation(plan, computation, panes);
}

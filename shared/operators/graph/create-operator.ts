import type { OutputMode } from '../../ports/sink.js';
import { type Aggregation, branchesOf, type Node, type Rank } from '../../query/graph.js';
import type { Plan } from '../../query/plan.js';
import { cappedSessions } from '../aggregation/capped-sessions.js';
import { fillSilence } from '../aggregation/fill.js';
import { paneAggregation } from '../aggregation/pane-aggregation.js';
import { regroup } from '../aggregation/regroup.js';
import { sessionAggregation } from '../aggregation/session-aggregation.js';
import { customState } from '../custom-state/custom-state.js';
import { dropDuplicates } from '../dedupe/dedupe.js';
import { asOfJoin } from '../join/as-of-join.js';
import { streamJoin } from '../join/stream-join.js';
import type { Operator, Setting } from '../operator.js';
import { copyRows } from '../output/copy-rows.js';
import { writeRows } from '../output/write-rows.js';
import { over } from '../over/over.js';
import { rankByKey } from '../rank/rank-by-key.js';
import { rankByWindow } from '../rank/rank-by-window.js';
import { panesOf } from '../windows/panes-of.js';

export function createOperator(plan: Plan, node: Node): Operator {
  const setting = { plan, isLast: node === plan.nodes.at(-1), mode: modeOf(plan, node) };
  switch (node.kind) {
    case 'aggregate':
      return createAggregation(setting, node);
    case 'fill':
      return fillSilence(node);
    case 'state':
      return customState(setting, node);
    case 'dedupe':
      return dropDuplicates(setting, node);
    case 'join':
      return streamJoin(node);
    case 'as-of':
      return asOfJoin(node, plan.nodes.slice(0, plan.nodes.indexOf(node)).flatMap(({ inputs }) => inputs).length);
    case 'over':
      return over(node);
    case 'rank':
      return closesWindows(node) ? rankByWindow(node, node.window!) : rankByKey(node);
    case 'write':
      return plan.isSimple ? copyRows(plan.nodes.length === 1) : writeRows(plan, node);
  }
}

/** An operator that feeds only the sink follows the query's mode. Any other closes its windows if it can. */
export function modeOf(plan: Plan, node: Node): OutputMode {
  const mode = readersOf(plan, node).every(({ kind }) => kind === 'write') ? plan.mode : 'append';
  if (node.kind !== 'aggregate') return mode === 'update' ? mode : 'append';
  const { window } = node;
  const closes = closesWindows(node);
  if (window?.kind !== 'session') return closes || mode !== 'append' ? mode : 'update';
  return closes && (mode !== 'complete' || window.maxDurationMs !== undefined) ? 'append' : 'complete';
}

/** Whether an aggregate or a rank replaces rows that it has emitted. Custom state is not asked about here. */
export function changesRows(plan: Plan, node: Node): boolean {
  return node.kind === 'rank' ? !closesWindows(node) : node.kind === 'aggregate' && modeOf(plan, node) !== 'append';
}

export function readersOf({ nodes }: Plan, node: Node): Node[] {
  return nodes.filter((each) => branchesOf(each).some(({ from }) => from === node));
}

function closesWindows({ window, inputs }: Aggregation | Rank): boolean {
  return window !== undefined && inputs[0].timing === 'watermark';
}

function createAggregation(setting: Setting, node: Aggregation): Operator {
  const { window } = node;
  if (node.inputs[0].changes) return regroup(node);
  if (window?.kind !== 'session') return paneAggregation(setting, node, window && panesOf(window));
  const { gapMs, maxDurationMs } = window;
  return maxDurationMs ? cappedSessions(setting, node, gapMs, maxDurationMs) : sessionAggregation(setting, node, gapMs);
}

import type { Inspection } from '../engine/control/inspect.js';
import { describeEnd, describeNode, describeStep, nameOf } from '../query/describe.js';
import { isNode } from '../query/graph.js';
import { type Plan, prefixOf } from '../query/plan.js';
import { shapeChanges, shapeOf } from '../query/shape.js';
import { formatTime, MIN_TIME } from '../query/time.js';
import type { GraphNode } from './status.js';

/** The plan as a graph, with what has gone through each node. */
export function graphOf(plan: Plan, stored: Inspection | undefined): GraphNode[] {
  // The figures of another shape are those of other operators.
  const inspection = stored && shapeChanges(stored.control.shape, shapeOf(plan)).length === 0 ? stored : undefined;
  const { logs = [], shards = [] } = inspection ?? {};
  const total = (values: readonly (number | undefined)[]): number | null =>
    inspection ? values.reduce<number>((sum, value = 0) => sum + value, 0) : null;
  const least = (times: readonly (number | undefined)[]): string | null =>
    times.length > 0 ? formatTime(Math.min(...times.map((ms = MIN_TIME) => ms))) : null;

  const sources = plan.sources.map(({ name, label, prefix }): GraphNode => {
    const heads = logs.filter(({ partition }) => prefixOf(partition) === prefix).map(({ head }) => head);
    return {
      name,
      isSource: true,
      steps: [label],
      inputs: [],
      rowsIn: total(heads.map((head) => head?.counts.read)),
      rowsOut: total(heads.map((head) => head?.counts.accepted)),
      stateEntries: null,
      watermark: least(heads.map((head) => head?.promiseMs)),
    };
  });

  const inlets = plan.nodes.flatMap((node) => node.inputs.map(() => node));
  const operators = plan.nodes.map((node, number): GraphNode => {
    const heads = shards.map(({ head }) => head.operators?.[number]);
    const own = heads.filter((_, shard) => Math.floor(shard / plan.shards) === plan.stages[number]);
    const logged = logs.flatMap(({ head }) => head?.rowsIn?.filter((_, inlet) => inlets[inlet] === node) ?? []);
    const inputs = node.inputs.flatMap(({ branches }, side) =>
      branches.map(({ from, steps }) => ({
        from: isNode(from)
          ? sources.length + plan.nodes.indexOf(from)
          : plan.sources.findIndex(({ label }) => label === from.label),
        side: node.inputs.length === 1 ? null : side === 0 ? ('left' as const) : ('right' as const),
        steps: steps.map(describeStep),
      })),
    );
    return {
      name: nameOf(plan, node),
      isSource: false,
      steps: [...describeNode(node), ...(node === plan.nodes.at(-1) ? describeEnd(plan) : [])],
      inputs,
      rowsIn: total([...logged, ...heads.map((head) => head?.rowsIn)]),
      rowsOut: total(own.map((head) => head?.rowsOut)),
      stateEntries: total(own.map((head) => head?.entries)),
      watermark: least(own.map((head) => head?.watermarkMs)),
    };
  });
  return [...sources, ...operators];
}

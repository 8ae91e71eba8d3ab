import type { GraphNode } from '../../shared/status/status.js';
import { formatTable } from '../table.js';

/** The plan as a tree, with each operator above those that feed it. A node that is read twice is spelt out once. */
export function formatGraph(graph: readonly GraphNode[]): string {
  const seen = new Set<GraphNode>();
  const rowsOf = (node: GraphNode, lead: string, indent: string): Record<string, unknown>[] => {
    if (seen.has(node)) return [{ operator: `${lead}${node.name} (as above)` }];
    seen.add(node);
    const { name, inputs, rowsIn, rowsOut, stateEntries, watermark } = node;
    const own = {
      operator: lead + name,
      'rows in': rowsIn ?? '-',
      'rows out': rowsOut ?? '-',
      'state entries': stateEntries ?? '-',
      watermark: watermark ?? '-',
    };
    const below = inputs.flatMap(({ from, side }, at) => {
      const [branch, rail] = at === inputs.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
      return rowsOf(graph[from], indent + branch + (side ? `${side}: ` : ''), indent + rail);
    });
    return [own, ...below];
  };
  return formatTable(rowsOf(graph.at(-1)!, '', ''));
}

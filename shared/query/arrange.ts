import { QueryError } from '../ports/errors.js';
import type { Source } from '../ports/source.js';
import { type Branch, branchesOf, type Flow, isNode, type Node } from './graph.js';
import { needsOf } from './needs.js';
import { sieveOf } from './sieve.js';
import type { Arrangement, NamedSource } from './plan.js';
import { isRowStep, type Row, type RowStep, type Watermark } from './steps.js';

/** Puts the graph that ends in this flow in order. State is found by a node's place in it, which no step changes. */
export function arrange(flow: Flow, shards: number): Arrangement {
  const [{ from, steps }] = flow.branches;
  const writesItself = flow.branches.length === 1 && isNode(from) && canWrite(from) && steps.every(isRowStep);
  const last: Node = writesItself ? from : { kind: 'write', inputs: [flow], keys: [] };
  const nodes = inOrder(last);
  const isSimple = staysSimple(nodes, shards);
  return {
    sources: sourcesOf(nodes),
    nodes,
    resultSteps: writesItself ? (steps as RowStep[]) : [],
    stages: shards === 1 || isSimple ? nodes.map(() => 0) : stagesOf(nodes),
    isSimple,
  };
}

function canWrite(node: Node): boolean {
  return node.kind === 'state' || (node.kind === 'aggregate' && !node.inputs[0].changes);
}

function inOrder(last: Node): Node[] {
  const nodes = new Set<Node>();
  const visit = (node: Node): void => {
    if (nodes.has(node)) return;
    for (const { from } of branchesOf(node)) if (isNode(from)) visit(from);
    nodes.add(node);
  };
  visit(last);
  return [...nodes];
}

/** A duplicate check and the computation after it share a shard, if a row's duplicates are sure to have its key. */
function staysSimple(nodes: readonly Node[], shards: number): boolean {
  if (nodes.length === 1) return true;
  const [first, last] = nodes;
  const branches = branchesOf(last);
  if (nodes.length > 2 || first.kind !== 'dedupe' || branches.length > 1) return false;
  const keepsKeys = branches[0].steps.every(({ kind }) => kind !== 'map' && kind !== 'flatMap');
  return shards === 1 || last.keys.every((key) => keepsKeys && first.keys.includes(key));
}

function stagesOf(nodes: readonly Node[]): number[] {
  const stages: number[] = [];
  for (const node of nodes) {
    const after = (branch: Branch): number =>
      isNode(branch.from) ? stages[nodes.indexOf(branch.from)] + Number(!staysInShard(branch, node)) : 0;
    stages.push(Math.max(...branchesOf(node).map(after)));
  }
  return stages;
}

/** Whether the rows on a branch are in the right shard already. The query's own code could change any key. */
function staysInShard({ from, steps }: Branch, to: Node): boolean {
  if (to.kind === 'write') return true;
  const { kind, keys } = from as Node;
  return (
    JSON.stringify(keys) === JSON.stringify(to.keys) &&
    (keys.length === 0 ||
      (kind !== 'state' &&
        steps.every(
          (step) =>
            step.kind === 'filter' || (step.kind === 'select' && keys.every((key) => step.fields.includes(key))),
        )))
  );
}

function sourcesOf(nodes: readonly Node[]): NamedSource[] {
  const found = new Map<string, { source: Source<Row>; watermark: Watermark | undefined }>();
  for (const { from, steps } of nodes.flatMap(branchesOf)) {
    if (isNode(from)) continue;
    const name = nameOf(from);
    const { watermark } = steps.find((step) => step.kind === 'time') ?? {};
    const earlier = found.get(name.toLowerCase()) ?? { source: from, watermark };
    found.set(name.toLowerCase(), earlier);
    if (earlier.source !== from) {
      throw new QueryError(`The query has two sources named "${name}". Define it once, and use that stream twice.`);
    }
    if (JSON.stringify(earlier.watermark) !== JSON.stringify(watermark)) {
      throw new QueryError(
        `Two branches of ${from.label} have different watermarks, and an event must be late in both or in neither. ` +
          'Call withWatermark() once, before they part.',
      );
    }
  }
  const sources = [...found.values()].map(({ source, watermark }): NamedSource => {
    const name = nameOf(source);
    const needs = needsOf(source, nodes);
    const sieve = sieveOf(source, nodes);
    const reader = source.reader.narrowedTo?.(needs, sieve) ?? source.reader;
    const open: NamedSource['open'] = (context) => source.open({ ...context, reader });
    const prefix = found.size > 1 ? `${name}/` : '';
    return { ...source, reader, open, name, prefix, watermark, needs, sieve, original: source };
  });
  const without = sources.find(({ watermark }) => !watermark);
  if (without && sources.some(({ watermark }) => watermark)) {
    throw new QueryError(
      `${without.label} has no watermark, and would hold the others back for ever. Give it one too.`,
    );
  }
  return sources;
}

/** `orders` for `eventHub(orders)`, and `input/temps` for `blobFiles(input/temps/)`. */
function nameOf({ label }: Source<Row>): string {
  return /\((.*?)\/?\)$/s.exec(label)?.[1] ?? label;
}

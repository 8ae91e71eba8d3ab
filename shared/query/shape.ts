import { describeAggregate } from './aggregate.js';
import { describeColumn, describeNode, nameOf } from './describe.js';
import { formatDuration } from './duration.js';
import { historyOf } from './flows/over.js';
import { type Flow, isNode, keepsTimes, type Node } from './graph.js';
import { keepsEvents } from './kept-events.js';
import { computationOf, dedupeOf, hasWatermark, nodesAfter, type Plan, stepsFrom } from './plan.js';
import { describeWindow } from './windows.js';

/**
 * The parts of a query that give its stored state a meaning. It is stored, and a query whose shape differs is refused.
 * Steps are not among them, and nor are most aggregates, since each one's state carries its own name.
 */
export type Shape = Readonly<Record<string, string>>;

export function shapeOf(plan: Plan): Shape {
  const { sources, mode } = plan;
  const timeFields = sources.map((source) => {
    const fields = stepsFrom(plan, source).flatMap((step) => (step.kind === 'time' ? step.field : []));
    return [...new Set(fields)].join(' and ') || 'none';
  });
  return {
    source: sources.map(({ label }) => label).join(', '),
    'event time': timeFields.join(', '),
    watermark: hasWatermark(plan) ? 'on' : 'off',
    ...(plan.isSimple ? simpleShape(plan) : graphShape(plan)),
    // Only a query that filters its results remembers which rows the sink has.
    'filter on results': mode !== 'append' && plan.resultSteps.some(({ kind }) => kind === 'filter') ? 'on' : 'off',
    mode,
    'shard count': String(plan.shards),
  };
}

export function isOfGraph(shape: Shape): boolean {
  return 'operators' in shape;
}

export function shapeChanges(stored: Shape, current: Shape): string[] {
  // A simple query and a graph have different parts, and a list of those would hide what happened.
  const parts = Object.keys({ ...stored, ...current });
  const shown =
    isOfGraph(stored) === isOfGraph(current)
      ? parts
      : parts.filter((part) => part === 'operators' || (part in stored && part in current));
  const textOf = (shape: Shape, part: string): string =>
    shape[part] ?? (part === 'operators' ? simpleOperators(shape) : 'none');
  return shown
    .filter((part) => textOf(stored, part) !== textOf(current, part))
    .flatMap((part) => {
      if (part.endsWith(HOLDS)) return lacking(part, stored[part], current[part]);
      const [was, is] = part.endsWith('s') && !part.includes(' ') ? ['were', 'are'] : ['was', 'is'];
      return `its ${part} ${was} ${textOf(stored, part)} and ${is} now ${textOf(current, part)}`;
    });
}

/** Whether the result's rows may now be named by other keys or windows, so that new ones would not replace the old. */
export function renamesRows(stored: Shape, current: Shape): boolean {
  return partsThatNameRows(current).some((part) => stored[part] !== current[part]);
}

function partsThatNameRows(shape: Shape): string[] {
  // In append mode custom state names a row by its event, and in update mode by its key.
  const byMode = shape.computation === 'custom state' || /state( \d+)?\]$/.test(shape.operators ?? '') ? ['mode'] : [];
  if (isOfGraph(shape)) return [...Object.keys(shape).filter((part) => !NAMES_NO_ROW.test(part)), ...byMode];
  const byTime = shape.window === 'none' ? [] : ['event time'];
  return ['source', 'duplicate check', 'computation', 'key', 'window', ...byTime, ...byMode];
}

const NAMES_NO_ROW = /^(shard count|stages|mode|filter on results)$| holds$/;
const HOLDS = ' holds';

/**
 * For a query that fits the stored shape and has its operators hold less: the shape to store before they do so. An
 * edit back to the earlier text would otherwise find rows without those fields, and take them for null.
 */
export function narrowed(stored: Shape, current: Shape): Shape | undefined {
  const parts = Object.keys(current).filter(
    (part) => part.endsWith(HOLDS) && lacking(part, current[part], stored[part]).length > 0,
  );
  if (parts.length === 0 || shapeChanges(stored, current).length > 0) return undefined;
  return { ...stored, ...Object.fromEntries(parts.map((part) => [part, current[part]])) };
}

/** The change to report if an operator must now hold fields that its stored rows lack. To hold fewer does no harm. */
function lacking(part: string, stored: string | undefined, current: string | undefined): string[] {
  if (stored === undefined || current === undefined) return [];
  const fields = (JSON.parse(current) as string[]).filter((field) => !(JSON.parse(stored) as string[]).includes(field));
  return fields.length === 0 ? [] : [`the rows that its ${part} lack ${fields.join(', ')}`];
}

function simpleShape(plan: Plan): Shape {
  const [computation, dedupe] = [computationOf(plan), dedupeOf(plan)];
  const window = computation?.kind === 'aggregate' ? computation.window : undefined;
  const kinds = { aggregate: 'aggregate', state: 'custom state' };
  return {
    'duplicate check': dedupe ? describeNode(dedupe)[0] : 'none',
    computation: computation ? kinds[computation.kind] : 'none',
    key: JSON.stringify(computation?.keys ?? []),
    window: window ? describeWindow(window) : 'none',
    'state version': String(computation?.kind === 'state' ? (computation.handler.version ?? 1) : 1),
  };
}

function simpleOperators(shape: Shape): string {
  const parts = [shape['duplicate check'], shape.computation].filter((part) => part !== 'none');
  return `[${parts.join(' then ')}]`;
}

function graphShape(plan: Plan): Shape {
  const { nodes, stages } = plan;
  const describeInput = ({ branches, timing, changes }: Flow): string => {
    const names = branches.map(({ from, times }) => {
      const links = times.map(({ column, shiftMs }) => `${column}${shiftMs ? ` + ${formatDuration(shiftMs)}` : ''}`);
      return `${isNode(from) ? nameOf(plan, from) : from.label}${keepsTimes(times) ? '' : ` by time ${links.join(', ')}`}`;
    });
    return `${names.join(' + ')}${changes ? ', changing' : ''}${timing === 'watermark' ? '' : ', with no watermark'}`;
  };
  const operators = nodes.map((node): [string, string] => [
    nameOf(plan, node),
    [...partsOf(node), ...valuesOf(plan, node), `of ${node.inputs.map(describeInput).join(' and ')}`].join(' '),
  ]);
  const held = nodes.flatMap((node): [string, string][] => {
    if (!('holds' in node) || !node.holds) return [];
    const fields = keepsEvents(plan, node) ? [...node.holds, 'their events'] : node.holds;
    return [[nameOf(plan, node) + HOLDS, JSON.stringify(fields)]];
  });
  return {
    operators: `[${operators.map(([name]) => name).join(', ')}]`,
    ...Object.fromEntries([...operators, ...held]),
    ...(plan.shards > 1 && { stages: JSON.stringify(stages) }),
  };
}

/**
 * A value that is added or changed is null for the rows that it did not see. The sink would show that, but a later total
 * would pass over the null and come out short. So there the values are part of the shape.
 */
function valuesOf(plan: Plan, node: Node): string[] {
  if (!nodesAfter(plan, node).some(({ kind }) => kind === 'aggregate' || kind === 'over' || kind === 'state'))
    return [];
  const values =
    node.kind === 'aggregate'
      ? Object.entries(node.aggregates).map(([name, each]) => `${name}: ${describeAggregate(each)}`)
      : Object.entries(node.kind === 'over' ? node.columns : {}).map(
          ([name, each]) => `${name}: ${describeColumn(each)}`,
        );
  return values.length > 0 ? [`with { ${values.sort().join(', ')} }`] : [];
}

function partsOf(node: Node): string[] {
  const key = `by ${JSON.stringify(node.keys)}`;
  switch (node.kind) {
    case 'aggregate':
      return [...(node.window ? [describeWindow(node.window)] : []), key];
    case 'state':
      return [`version ${node.handler.version ?? 1}`, key];
    case 'join':
      return [
        ...describeNode({ ...node, condition: undefined }),
        ...node.nullSafeKeys.map((each) => `null-safe ${each}`),
      ];
    case 'over': {
      // A column that needs more than was kept can tell, unless the key has been forgotten.
      const { ms, isForEver } = historyOf(node);
      return [key, isForEver ? 'keeping every key' : `keeping ${formatDuration(ms)}`];
    }
    default:
      return describeNode(node);
  }
}

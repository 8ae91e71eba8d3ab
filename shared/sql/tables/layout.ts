import type { FileReader } from '../../formats/reader.js';
import type { Aggregate } from '../../query/aggregate.js';
import { splitsOf } from '../../query/fields.js';
import { type Branch, type Flow, isNode, type Node, timesOf } from '../../query/graph.js';
import type { Step } from '../../query/steps.js';
import type { Timing as Knowledge } from '../../query/types.js';
import type { Instant, Timing } from '../expressions/expression.js';
import { eitherType, typeOfSchema, typeOfValues } from '../types/infer.js';
import { arrayOf, BIGINT, DOUBLE, type Field, NULL, OPAQUE, structOf, TIMESTAMP, type Type } from '../types/type.js';

/** One of the times that travel with a row. */
export interface TimeColumn {
  readonly timing: Knowledge;
  /** An outer join may have left the row without it. */
  readonly mayLack?: boolean;
  /** It is the first of these columns that the row has. */
  readonly firstOf?: readonly [number, number];
}

export interface TimedField extends Field {
  readonly timing?: Timing;
}

/** What is known of a table's rows: their fields, and which of those follow from event time. */
export interface Layout {
  readonly fields: readonly TimedField[];
  readonly times: readonly TimeColumn[];
}

interface Columns {
  readonly fields: readonly TimedField[];
  /** Otherwise `fields` has only the event time, if that. */
  readonly isKnown: boolean;
}

const UNKNOWN: Columns = { fields: [], isKnown: false };

/** The last step of each SQL query, so that its result can be the table of another. */
export const RESULTS = new WeakMap<Step, Layout>();

/** Follows a flow of the builder from its sources' schemas. */
export function layoutOf(flow: Flow): Layout & Columns {
  const [{ steps }] = flow.branches;
  const last = steps.findLast(({ kind }) => kind !== 'filter');
  const endsInSql = last && flow.branches.every((branch) => branch.steps.includes(last));
  const result = endsInSql ? RESULTS.get(last) : undefined;
  if (result) return { ...result, isKnown: true };
  const times = Array.from({ length: timesOf(flow) }, (_, column): TimeColumn => ({
    timing: column === 0 ? flow.timing : 'none',
  }));
  return { ...columnsOf(flow), times };
}

function columnsOf({ branches }: Flow): Columns {
  const all = branches.map(columnsOfBranch);
  const names = new Set(all.flatMap(({ fields }) => fields.map(({ name }) => name)));
  const fields = [...names].map((name) => {
    const found = all.map((each) => each.fields.find((field) => field.name === name));
    const timing = found[0]?.timing;
    const isShared = found.every(
      (field) =>
        field?.timing === timing ||
        (timing && 'column' in timing && JSON.stringify(field?.timing) === JSON.stringify(timing)),
    );
    return {
      name,
      type: found.map((field) => field?.type ?? NULL).reduce(eitherType),
      timing: isShared ? timing : undefined,
    };
  });
  return { fields, isKnown: all.every(({ isKnown }) => isKnown) };
}

const ofType = (type: Type): Columns => (type.kind === 'struct' ? { fields: type.fields, isKnown: true } : UNKNOWN);
const typeOf = ({ fields, isKnown }: Columns): Type => (isKnown ? structOf(fields) : OPAQUE);
const untimed = (fields: readonly Field[]): Field[] => fields.map(({ name, type }) => ({ name, type }));

function adding(columns: Columns, added: readonly TimedField[]): Columns {
  return {
    ...columns,
    fields: [...columns.fields.filter(({ name }) => !added.some((field) => field.name === name)), ...added],
  };
}

function columnsOfBranch({ from, steps }: Branch): Columns {
  const made = steps.findLastIndex((step) => RESULTS.has(step));
  if (made >= 0)
    return steps.slice(made + 1).reduce(afterStep, { fields: onlyFirstTime(RESULTS.get(steps[made])!), isKnown: true });
  const schema = isNode(from) ? undefined : (from.reader as Partial<FileReader<unknown>>).options?.schema;
  return steps.reduce(afterStep, isNode(from) ? columnsOfNode(from) : schema ? ofType(typeOfSchema(schema)) : UNKNOWN);
}

/** The builder's operators answer only for time column 0. */
function onlyFirstTime({ fields, times }: Layout): TimedField[] {
  const isFirst = (timing: Timing): boolean =>
    ('column' in timing ? [timing] : [...timing.values()]).every(({ column }) => column === 0);
  return fields.map((field) =>
    field.timing && isFirst(field.timing) && !times[0].mayLack ? field : { name: field.name, type: field.type },
  );
}

function afterStep(columns: Columns, step: Step): Columns {
  switch (step.kind) {
    case 'filter':
      return columns;
    case 'select':
      return {
        ...columns,
        fields: step.fields.flatMap((name) => fieldAt(columns.fields, name) ?? []),
      };
    case 'time': {
      const time = { name: step.field, type: TIMESTAMP, timing: { column: 0, shiftMs: 0 } };
      const others = untimed(columns.fields);
      const [outer, path] = others.some(({ name }) => name === time.name) ? [] : (holderOf(others, time.name) ?? []);
      const timed = outer && path ? { ...outer, timing: new Map([[path, time.timing]]) } : time;
      const fields = others.map((field) => (field.name === timed.name ? timed : field));
      return { ...columns, fields: fields.includes(timed) ? fields : [...fields, timed] };
    }
    case 'join': {
      const { schema, rows = [] } = step.reference;
      const other = ofType(schema ? typeOfSchema(schema) : typeOfValues(rows));
      const added = other.fields.filter(({ name }) => !columns.fields.some((field) => field.name === name));
      return { fields: [...columns.fields, ...added], isKnown: columns.isKnown && other.isKnown };
    }
    default:
      return UNKNOWN;
  }
}

/** A field as the builder names it, which may be by a dotted path. */
function fieldAt(fields: readonly TimedField[], name: string): TimedField | undefined {
  const own = fields.find((field) => field.name === name);
  const [outer, path] = own ? [] : (holderOf(fields, name) ?? []);
  if (outer?.type.kind !== 'struct' || !path) return own;
  const timing = outer.timing && !('column' in outer.timing) ? outer.timing.get(path) : undefined;
  return { name, type: fieldAt(outer.type.fields, path)!.type, timing };
}

/** The struct that a path leads into, and the rest of the path. */
function holderOf(fields: readonly TimedField[], path: string): [TimedField, string] | undefined {
  for (const [head, rest] of splitsOf(path)) {
    const outer = fields.find(({ name }) => name === head);
    if (outer?.type.kind === 'struct' && fieldAt(outer.type.fields, rest)) return [outer, rest];
  }
  return undefined;
}

function columnsOfNode(node: Node): Columns {
  if (node.kind === 'state') return UNKNOWN;
  const input = columnsOf(node.inputs[0]);
  const typeIn = (field: string | undefined): Type =>
    field === undefined ? typeOf(input) : (fieldAt(input.fields, field)?.type ?? OPAQUE);
  const keys = node.keys.map((name) => ({ name, type: typeIn(name) }));
  const resultOf = ({ fold, field }: Aggregate): Type => {
    if (/^(count|countDistinct|approxCountDistinct)$/.test(fold.name)) return BIGINT;
    if (/^(avg|stddev|approxPercentile±.*)$/.test(fold.name)) return DOUBLE;
    if (fold.name === 'exact avg') return typeIn(field).kind === 'string' ? typeIn(field) : DOUBLE;
    if (/^(sum|exact sum|min|max|first|last)$/.test(fold.name)) return typeIn(field);
    if (!fold.isMarked) return OPAQUE;
    return fold.name === 'collectSet' ? arrayOf(typeIn(field)) : typeOf(input);
  };
  const bounds = (window: { kind: string; sizeMs?: number }): TimedField[] => {
    const start: Instant | undefined =
      window.sizeMs === undefined ? undefined : { column: 0, shiftMs: 1 - window.sizeMs };
    return [
      { name: 'windowStart', type: TIMESTAMP, timing: start },
      { name: 'windowEnd', type: TIMESTAMP, timing: { column: 0, shiftMs: 1 } },
    ];
  };
  switch (node.kind) {
    case 'dedupe':
    case 'write':
    case 'fill':
      return input;
    case 'aggregate': {
      const results = Object.entries(node.aggregates).map(([name, each]) => ({ name, type: resultOf(each) }));
      return { fields: [...(node.window ? bounds(node.window) : []), ...keys, ...results], isKnown: input.isKnown };
    }
    case 'over':
      return adding(
        input,
        Object.entries(node.columns).map(([name, each]) => ({
          name,
          type: each.kind === 'lag' ? typeIn(each.field) : resultOf(each.aggregate),
        })),
      );
    case 'rank': {
      const place = node.placeField === undefined ? [] : [{ name: node.placeField, type: BIGINT }];
      if (node.window === 'same') return adding(input, place);
      return adding({ ...input, fields: untimed(input.fields) }, [
        ...(node.window ? bounds(node.window) : []),
        ...place,
      ]);
    }
    case 'join':
    case 'as-of': {
      const type = node.kind === 'join' ? node.type : 'left';
      if (type === 'semi' || type === 'anti') return input;
      const sides = (['left', 'right'] as const).map((name, side) => {
        const columns = side === 0 ? input : columnsOf(node.inputs[1]);
        const givesTime = type !== 'full' && (type === 'right') === (side === 1);
        const instants = columns.fields.flatMap(({ name, timing }) =>
          givesTime && timing && 'column' in timing ? [[name, timing] as const] : [],
        );
        return { name, type: typeOf(columns), timing: new Map(instants) };
      });
      return { fields: [...keys, ...sides], isKnown: input.isKnown };
    }
  }
}

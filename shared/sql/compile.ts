import { QueryError } from '../ports/errors.js';
import type { Outline } from '../ports/outline.js';
import type { OutputMode } from '../ports/sink.js';
import { flowOf } from '../query/arguments.js';
import { checkNamed, checkOptions, isNamed } from '../query/checks.js';
import { withStep } from '../query/flows/flow.js';
import { type Flow, isNode } from '../query/graph.js';
import { applied, columnsIn, type Expr } from './expressions/expression.js';
import { projector } from './expressions/generate.js';
import { readBy } from './expressions/reads.js';
import { inResult, isScalar } from './expressions/results.js';
import { Catalog } from './functions/catalog.js';
import type { SqlOptions, SqlTable } from './options.js';
import { located, type Planned, stepped } from './plan/planned.js';
import { planQuery } from './plan/planner.js';
import { timingOf } from './plan/timing.js';
import { Allowance } from './resolve/context.js';
import type { Ordered } from './resolve/select.js';
import { resolveStatement } from './resolve/statement.js';
import { quoted, Refusal, refuse, withCaret } from './syntax/refusal.js';
import { parse } from './syntax/statements.js';
import { RESULTS } from './tables/layout.js';
import { type Fixed, isFlow, Tables } from './tables/table.js';
import { holds, isInterval, OPAQUE } from './types/type.js';
import { exporter, leavesAsItIs } from './values/boundary.js';

/* From text to the graph: parse (syntax/), resolve names and types (resolve/), and plan (plan/). */

export interface Compiled {
  readonly flow: Flow;
  /** The flow to write in this mode. It throws if the query cannot be. */
  readonly flowFor: (mode: OutputMode) => Flow;
}

export function compile(text: string, tables: Readonly<Record<string, SqlTable>>, options: SqlOptions): Compiled {
  return pointingAt(text, () => {
    const query = resolve(text, tables, options);
    const planned = planResult(query, false);
    const flow = planned.rows;
    if (!isFlow(flow))
      refuse('The query reads no stream, so it would never run. Select from a stream, or join one.', query.relation.at);
    return { flow, flowFor: (mode) => pointingAt(text, () => flowFor(mode, query, planned)) };
  });
}

/** Turns a refusal into an error that shows its place in the text. */
export function pointingAt<Result>(text: string, run: () => Result): Result {
  try {
    return run();
  } catch (error) {
    throw error instanceof Refusal ? new QueryError(withCaret(text, error.message, error.at)) : error;
  }
}

export function resolve(text: string, tables: Readonly<Record<string, SqlTable>>, options: SqlOptions): Ordered {
  if (typeof text !== 'string' || !isNamed(tables) || flowOf(tables)) {
    throw new QueryError("sql() takes a text and its tables, as in sql('SELECT * FROM readings', { readings }).");
  }
  const {
    parameters = {},
    functions,
    schemas,
  } = checkOptions('sql()', options, ['parameters', 'functions', 'schemas']);
  checkNamed('The parameters of sql()', parameters, '{ limit: 90 }');
  if (functions !== undefined) checkNamed('The functions of sql()', functions, "{ twice: { returns: 'DOUBLE', run } }");
  if (schemas !== undefined) checkNamed('The schemas of sql()', schemas, '{ readings: z.object({ … }) }');
  for (const [name, schema] of Object.entries(schemas ?? {}))
    checkNamed(`The schema of ${quoted(name)}`, schema, 'z.object({ … })');
  const context = {
    tables: new Tables(tables, schemas),
    catalog: new Catalog(functions),
    parameters,
    views: [],
    allowance: new Allowance(),
  };
  const statement = parse(text);
  const query = resolveStatement(statement, context);
  const names = new Set<string>();
  for (const { name, column, at = statement.body.at } of query.scope) {
    if (names.size === names.add(name).size)
      refuse(`The result has two columns named ${quoted(name)}, and a row is an object. Name each one, with AS.`, at);
    if (holds(column.type, isInterval))
      refuse(
        `The column ${quoted(name)} is an interval, which JSON cannot hold. Use timestampdiff(SECOND, from, to).`,
        at,
      );
  }
  return query;
}

/** Ends in the step that makes the result's rows. `extra` are further fields for them. */
export function planResult(
  { relation, scope }: Ordered,
  keepsTable: boolean,
  extra: ReadonlyMap<string, Expr> = new Map(),
): Planned {
  const planned = planQuery(relation, columnsIn([...scope.map(({ column }) => column), ...extra.values()]), keepsTable);
  const outputs = scope.map(({ name, column }) => ({ name, type: column.type, value: located(planned, column) }));
  const fields = [
    ...outputs.map(
      ({ name, type, value }) =>
        [name, leavesAsItIs(type) ? value : applied('export', OPAQUE, [value], exporter(type, name))] as const,
    ),
    ...[...extra].map(([name, expr]) => [name, located(planned, expr)] as const),
  ];
  const isFlat = extra.size === 0 && outputs.every(({ type }) => isScalar(type));
  const runForSink = isFlat
    ? projector(outputs.map(({ name, type, value }) => [name, inResult(value, type, name)]))
    : undefined;
  const [run, needs] = [projector(fields), (): Outline => readBy(fields.map(([, expr]) => expr))];
  const rows: Flow | Fixed = isFlow(planned.rows)
    ? withStep(planned.rows, { kind: 'map', run, runForSink, needs, isPure: true })
    : stepped(planned.rows, 'map', run);
  const { times } = planned;
  if (isFlow(rows))
    RESULTS.set(rows.branches[0].steps.at(-1)!, {
      times,
      fields: outputs.map(({ name, type, value }) => ({ name, type, timing: timingOf(value, times) })),
    });
  return { ...planned, rows };
}

function flowFor(mode: OutputMode, query: Ordered, { rows, changes }: Planned): Flow {
  const flow = rows as Flow;
  if (mode === 'append' && flow.changes) {
    refuse(
      `Append mode writes each row once, and these rows can change, since ${changes!.cause}. ${changes!.remedy} Or use mode 'update'.`,
      changes!.at,
    );
  }
  return mode === 'complete' && !hasWholeTable(flow) ? (planResult(query, true).rows as Flow) : flow;
}

/** Complete mode needs an aggregate or a rank, since only those keep their rows. */
function hasWholeTable({ branches }: Flow, seen = new Set<object>()): boolean {
  return branches.some(({ from }) => {
    if (!isNode(from) || seen.size === seen.add(from).size) return false;
    return from.kind === 'aggregate' || from.kind === 'rank' || from.inputs.some((input) => hasWholeTable(input, seen));
  });
}

import { z } from 'zod';
import { quote } from '../../shared/formats/quote.js';
import type { FileReader } from '../../shared/formats/reader.js';
import { QueryError } from '../../shared/ports/errors.js';
import type { Reference } from '../../shared/ports/reference.js';
import { stream } from '../../shared/query/builder.js';
import type { Duration } from '../../shared/query/duration.js';
import type { Flow } from '../../shared/query/graph.js';
import { computationOf, type Plan } from '../../shared/query/plan.js';
import { createQuery } from '../../shared/query/query.js';
import type { Row } from '../../shared/query/steps.js';
import { memorySink } from '../../shared/sinks/memory.js';
import type { SqlTable } from '../../shared/sql/options.js';
import { compileToPrint, namesIn, type Printed } from '../../shared/sql/printed.js';
import { CommandError } from '../errors.js';
import { type FormatOptions, readerWith, readRows } from '../run/readers.js';
import type { FileTable } from './file-table.js';

/** How a table takes part: as a reference, or as a stream that may have an event time. */
type Role = 'reference' | { readonly time?: string; readonly delay?: string };

const MOST_TRIES = 32;
/** A file's times may lie in the future, and Spark reads those too. */
const ANY_TIME = { maxClockSkew: '500000 weeks' } as const;

/** Nothing tells a stream from a reference in a file, or which time is the event's, so it takes the first choice that the query can run with. */
export function arrange(
  text: string,
  tables: readonly FileTable[],
  watermarks: readonly string[],
  options: FormatOptions,
): Printed {
  const isLive = tables.some((table) => table.isLive);
  let first: QueryError | undefined;
  for (const roles of choices(text, tables, statedRoles(tables, watermarks))) {
    try {
      const given = Object.fromEntries(tables.map((table, at) => [table.name, tableOf(table, roles[at], options)]));
      const schemas = Object.fromEntries(tables.map((table, at) => [table.name, schemaOf(table, roles[at])]));
      return compileToPrint(text, given, { schemas }, !isLive);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      first ??= error;
    }
  }
  const hint = first!.message.includes('withWatermark()')
    ? '\n\nHere, --watermark NAME.COLUMN="5 seconds" takes the place of withWatermark().'
    : '';
  throw new CommandError(first!.message + hint);
}

function statedRoles(tables: readonly FileTable[], watermarks: readonly string[]): (Role | undefined)[] {
  const roles: (Role | undefined)[] = tables.map(() => undefined);
  for (const argument of watermarks) {
    const [, name, time, delay] = /^([^.]+)\.([^=]+)(?:=(.+))?$/s.exec(argument) ?? [];
    const at = tables.findIndex((table) => table.name === name);
    if (!tables[at]?.seen.fields.has(time)) {
      const known =
        at < 0
          ? tables.map((table) => `${table.name}.COLUMN`)
          : [...tables[at].seen.fields.keys()].map((field) => `${name}.${field}`);
      throw new CommandError(
        `--watermark ${quote(argument)} names no column. Use one of ${known.slice(0, 12).join(', ')}.`,
      );
    }
    roles[at] = { time, delay };
  }
  return roles;
}

function choices(text: string, tables: readonly FileTable[], stated: readonly (Role | undefined)[]): Role[][] {
  // No delay can be guessed for live input, and the rest is read before it starts.
  if (tables.some(({ isLive }) => isLive))
    return [tables.map(({ isLive }, at) => (isLive ? (stated[at] ?? {}) : 'reference'))];
  const names = namesIn(text);
  const options = tables.map(({ seen }, at): Role[] => {
    const times = seen.timeFields().filter((field) => names.includes(field.toLowerCase()));
    return stated[at] ? [stated[at]] : [...times.map((time) => ({ time })), 'reference'];
  });
  const timed = options
    .reduce<Role[][]>(
      (all, own) => all.flatMap((before) => own.map((role) => [...before, role])).slice(0, MOST_TRIES),
      [[]],
    )
    .filter((roles) => roles.some((role) => role !== 'reference'));
  if (stated.some(Boolean)) return timed;
  const one = tables.map((_, main) => tables.map((_, at): Role => (at === main ? {} : 'reference')));
  return [...timed, tables.map(() => ({})), ...one];
}

function schemaOf({ seen, isCsv, isLive }: FileTable, role: Role): z.ZodObject {
  return seen.rowSchema({ isCsv, isSample: isLive }, role === 'reference' ? undefined : role.time);
}

function tableOf(table: FileTable, role: Role, options: FormatOptions): SqlTable {
  const { name, inputs, isText } = table;
  const schema = isText ? z.string().transform((value) => ({ value })) : schemaOf(table, role);
  const reader: FileReader<Row> = readerWith({ schema }, options);
  const label = `input(${name})`;
  if (role === 'reference') {
    const reference: Reference<Row> = {
      label,
      refreshMs: Infinity,
      resources: [],
      load: () => readRows(inputs, reader),
    };
    return reference;
  }
  const open = (): never => {
    throw new CommandError(`${label} is read only by the command line.`);
  };
  const rows = stream<Record<string, Date>>({ label, reader: reader as FileReader<never>, resources: () => [], open });
  return role.time === undefined
    ? rows
    : rows.withWatermark(role.time, (role.delay ?? '0 seconds') as Duration, ANY_TIME);
}

/** In the mode that gives each row as seldom as it can. */
export function planOf(flow: Flow): Plan {
  const planIn = (mode: Plan['mode']): Plan =>
    createQuery(flow, { ...memorySink(), label: 'standard output' }, { name: 'sql', mode }).plan;
  if (!flow.changes) return planIn('append');
  const complete = planIn('complete');
  const last = computationOf(complete);
  return last?.kind === 'aggregate' && last.window?.kind === 'session' ? complete : planIn('update');
}

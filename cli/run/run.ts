import { existsSync, readFileSync } from 'node:fs';
import type { FileReader } from '../../shared/formats/reader.js';
import type { Reference } from '../../shared/ports/reference.js';
import { joinsOf, type NamedSource, type Plan, type Query } from '../../shared/query/plan.js';
import type { Row } from '../../shared/query/steps.js';
import { tableNamesOf } from '../../shared/sql/table-names.js';
import { CommandError } from '../errors.js';
import { findInputs, inputsBySource, splitInput } from './inputs.js';
import { loadQuery } from './load-query.js';
import { readerWith, readRows } from './readers.js';
import { type Extras, type RunOptions, runPlan } from './run-plan.js';

/** Runs a query's file over its inputs, and gives the exit code. */
export async function run(queryFile: string, options: RunOptions & { readonly query?: string }): Promise<number> {
  if (queryFile.endsWith('.sql') && existsSync(queryFile)) {
    const { runSql } = await import('../sql/sql.js');
    return runSql(readFileSync(queryFile, 'utf8'), { ...options, input: options.input ?? ['-'] });
  }
  return runQuery(await loadQuery(queryFile, options.query), options);
}

export async function runQuery(
  { plan: written }: Query,
  options: RunOptions,
  printer?: Extras['printer'],
): Promise<number> {
  const { inputs, references } = await byTableNames(written, options.input ?? ['-']);
  const sources = written.sources.map((source) => ({ ...source, reader: readerFor(source, options) }));
  const plan = { ...written, sources };
  return runPlan(plan, inputsBySource(plan, inputs), options, { references, printer });
}

function readerFor(source: NamedSource, given: RunOptions): FileReader<Row> {
  const { options } = source.reader as Partial<FileReader<Row>>;
  if (!options) throw new CommandError(`The source ${source.label} cannot read files. Use eventHub() or blobFiles().`);
  const reader = readerWith(options, given);
  return reader.narrowedTo?.(source.needs, source.sieve) ?? reader;
}

/** An input may name a table of sql(). For a stream that is its source, and for a reference the file stands in. */
async function byTableNames(
  plan: Plan,
  given: readonly string[],
): Promise<{ inputs: string[]; references: Map<Reference<Row>, Row[]> }> {
  const all = joinsOf(plan).flatMap(({ reference }) => reference.parts ?? []);
  const references = new Map<Reference<Row>, Row[]>();
  const inputs: string[] = [];
  for (const input of given) {
    const { name, path } = splitInput(input);
    const isNamed = (owner: object): boolean =>
      name !== undefined && !plan.sources.some((each) => each.name === name) && tableNamesOf(owner).includes(name);
    const [source, reference] = [plan.sources.find(({ original }) => isNamed(original)), all.find(isNamed)];
    if (reference?.schema) {
      const rows = await readRows(findInputs([path]), readerWith({ schema: reference.schema }, {}));
      references.set(reference, [...(references.get(reference) ?? []), ...rows]);
    } else inputs.push(source ? `${source.name}=${path}` : input);
  }
  return { inputs, references };
}

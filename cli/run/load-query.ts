import { Console } from 'node:console';
import { statSync } from 'node:fs';
import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { registeredQueries } from '../../shared/host/registry.js';
// Loaded before the hooks are, since each module that passes through them costs a message between threads.
import '../../shared/index.js';
import { messageOf } from '../../shared/ports/errors.js';
import type { Query } from '../../shared/query/plan.js';
import { codeOf, CommandError } from '../errors.js';

/** The one query that a file exports or registers. `wanted` is the name of the export or of the query. */
export async function loadQuery(file: string, wanted: string | undefined): Promise<Query> {
  const queries = await loadQueries(file, wanted);
  if (queries.length === 1) return queries[0];
  const names = queries.map((query) => query.name).join(', ');
  throw new CommandError(`${file} has several queries: ${names}. Pick one with --query.`);
}

/** Those that a file exports, or else those that it registers. */
export async function loadQueries(file: string, wanted: string | undefined): Promise<Query[]> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) throw new CommandError(`There is no query file ${file}.`);
  if (!/\.(?:[cm]?js|m?ts)$/.test(file)) {
    throw new CommandError(
      `${file} is not a .ts, .mjs or .sql file. Name the query first, and its data after --input.`,
    );
  }
  const exported = Object.entries(await importQuietly(file)).filter((entry): entry is [string, Query] =>
    isQuery(entry[1]),
  );
  const known = [...new Set([...exported.map(([, query]) => query), ...(registeredQueries() as Query[])])];
  const names = known.map((query) => query.name).join(', ');
  if (known.length === 0) {
    throw new CommandError(`${file} exports no query. Export what writeTo() gives: export const query = stream(…)…`);
  }
  if (wanted !== undefined) {
    const query = exported.find(([name]) => name === wanted)?.[1] ?? known.find(({ name }) => name === wanted);
    if (query) return [query];
    throw new CommandError(`${file} has no query "${wanted}". It has ${names}.`);
  }
  return exported.length > 0 ? [...new Set(exported.map(([, query]) => query))] : known;
}

async function importQuietly(file: string): Promise<Record<string, unknown>> {
  // Standard output is for rows alone.
  globalThis.console = new Console(process.stderr);
  register('./module-hooks.js', import.meta.url);
  try {
    return (await import(pathToFileURL(file).href)) as Record<string, unknown>;
  } catch (error) {
    const isUnloadable = codeOf(error) === 'ERR_MODULE_NOT_FOUND' || (error as Error)?.name === 'SyntaxError';
    throw isUnloadable ? new CommandError(`${file} cannot be loaded: ${messageOf(error)}`) : error;
  }
}

function isQuery(value: unknown): value is Query {
  return typeof (value as Partial<Query> | undefined)?.plan?.source === 'object';
}

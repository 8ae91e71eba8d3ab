import { QueryError } from '../ports/errors.js';
import type { Query } from '../query/plan.js';

// On a global symbol, because the command line and the app it loads may each have a copy of this module.
const REGISTRY = Symbol.for('tidemark.queries');

function registry(): Query[] {
  return ((globalThis as { [REGISTRY]?: Query[] })[REGISTRY] ??= []);
}

/** Every query passed to `register()` in this process, in order. */
export function registeredQueries(): readonly Query[] {
  return [...registry()];
}

/** Adds all of the queries, or none. */
export function addToRegistry(queries: readonly Query[]): void {
  const names = new Set(registry().map((query) => query.name));
  for (const query of queries) {
    if (!query?.plan)
      throw new QueryError('register() takes queries. End each one with writeTo(sink, { name, mode }).');
    if (names.has(query.name)) {
      throw new QueryError(
        `The name "${query.name}" is registered twice. A name finds a query's state, so give each query its own.`,
      );
    }
    if (query.name === 'host' && query.plan.sources.length === 1 && query.plan.source.trigger) {
      throw new QueryError(
        'A trigger takes its query\'s name, and Azure Functions reserves "host". Choose another name.',
      );
    }
    names.add(query.name);
  }
  registry().push(...queries);
}

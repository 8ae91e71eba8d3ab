import { StoredDataError } from '../codec/envelope.js';
import { messageOf, QueryError } from '../ports/errors.js';
import type { Plan } from '../query/plan.js';

/** The query was reset while this instance still worked on the old generation. */
export class RetiredError extends Error {
  override readonly name = 'RetiredError';

  constructor() {
    super("The query's state was reset or wiped during this batch. The next try starts from the new state.");
  }
}

/** The query as deployed does not fit its stored state. */
export class ChangedQueryError extends QueryError {
  constructor(query: string, changes: readonly string[]) {
    super(
      `Query "${query}" has changed in a way that its stored state cannot follow: ${changes.join('; ')}. Nothing was ` +
        `written. Undo the change, give the query a new name, or run \`tidemark reset ${query}\` to compute its ` +
        'result again from what the source retains.',
    );
  }
}

/** A turn would take a shard's state past one of the query's limits. */
export class StateLimitError extends QueryError {
  constructor(plan: Plan, limit: 'maxStateEntries' | 'maxStateBytes', size: number) {
    super(
      `Query "${plan.name}" has stopped, with nothing lost: a shard's state would reach ${size}, and ${limit} is ` +
        `${plan[limit]}. Raise that option if the instances have the memory. Otherwise use larger instances, more ` +
        'shards, fewer keys, or a watermark that closes windows sooner.',
    );
  }
}

/** The identities tell which of several sources it is. */
export function sourceRecreated({ name: query, sources }: Plan, stored: string, current: string): QueryError {
  const partsOf = (identity: string): unknown[] =>
    sources.length > 1 && identity.startsWith('[') ? (JSON.parse(identity) as unknown[]) : [];
  const changed = sources.find((_, at) => partsOf(stored)[at] !== partsOf(current)[at]) ?? sources[0];
  return otherSource(query, changed.label);
}

export function otherSource(query: string, source: string): QueryError {
  return new QueryError(
    `${source} is not the one that query "${query}" has been reading: it was deleted and made again, or the ` +
      `connection points elsewhere, so the stored positions mean nothing in it. Point the connection back, or run ` +
      `\`tidemark reset ${query}\` to start over from its first event.`,
  );
}

export function replayOvertaken(query: string, source: string): QueryError {
  return new QueryError(
    `The replay of query "${query}" has stopped, and the sink keeps its rows: ${source} dropped events before the replay ` +
      `had read them, so its results would come out short. Run \`tidemark reset ${query} --force\` to start them from what is left.`,
  );
}

/** The sink failed. The rows stay in the outbox. */
export class SinkError extends Error {
  override readonly name = 'SinkError';

  constructor(sink: string, cause: unknown) {
    super(`Writing to ${sink} failed, and will be tried again: ${messageOf(cause)}`, { cause });
  }
}

export function missingRecord(what: string, space: string): StoredDataError {
  return new StoredDataError(
    `The stored ${what} of "${space}" is missing, so rows were deleted from the table. ` +
      'Restore the table, or run `tidemark reset` to compute the result again.',
  );
}

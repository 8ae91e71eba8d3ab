import { createInterface } from 'node:readline/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ResetPreview } from '../../shared/engine/replay/preview.js';
import type { QueryStatus } from '../../shared/status/status.js';
import { counted } from '../../shared/status/words.js';
import type { Client } from '../control/client.js';
import { printable } from '../table.js';

const PAUSE_MS = 1000;

/** Why its stored state refuses it, by the name of the query. */
export type Refusals = ReadonlyMap<string, string>;

/** Offers a reset for each query in turn, and returns once all are mended. `clear` removes a query's local rows. */
export async function offerResets(
  client: Client,
  refused: Refusals,
  clear: (query: string) => Promise<void>,
  signal: AbortSignal,
): Promise<void> {
  for (const [query, refusal] of refused) {
    if (refused.size > 1 && !(await refusals(client, signal)).has(query)) continue;
    // The preview's leftovers are not shown, since `clear` deletes those rows.
    const { events, loses, needsForce: force } = await client.get<ResetPreview>(['queries', query, 'reset']);
    signal.throwIfAborted();
    const effect = `That deletes its rows from the local Cosmos DB, and reads ${counted(events, 'event')} again.`;
    console.warn(
      `${printable(refusal)}\nTo reset "${query}" now, type r and press Enter. ${printable([effect, ...loses].join(' '))}`,
    );

    const decided = new AbortController();
    const waiting = AbortSignal.any([signal, decided.signal]);
    const isAccepted = await Promise.race([
      typed(/^\s*(r|reset|y|yes)\s*$/i, waiting).then(() => true),
      untilMended(client, query, waiting).then(() => false),
    ]).finally(() => decided.abort());
    // Rows that a reset from elsewhere has just written must not be cleared.
    if (isAccepted && (await refusals(client, signal)).has(query)) {
      await clear(query);
      await client.post(['queries', query, 'reset'], { confirm: query, force });
    }
    console.log(`"${query}" has been reset, and runs the new code.`);
  }
}

/** `func` listens before it can answer, so this asks until it does. */
export async function refusals(client: Client, signal: AbortSignal): Promise<Refusals> {
  for (; ; await sleep(PAUSE_MS, undefined, { signal })) {
    const reply = await client.get<{ queries: QueryStatus[] }>(['queries']).catch(() => undefined);
    if (!reply || reply.queries.some(({ state }) => state === 'unknown')) continue;
    return new Map(
      reply.queries.flatMap(({ query, diagnosis }) =>
        diagnosis.filter(({ code }) => code === 'query-changed').map(({ message }) => [query, message] as const),
      ),
    );
  }
}

/** The user may reset it from another terminal, or from the dashboard. */
async function untilMended(client: Client, query: string, signal: AbortSignal): Promise<void> {
  do await sleep(PAUSE_MS, undefined, { signal });
  while ((await refusals(client, signal)).has(query));
}

/** Never resolves where there is no input to read. */
function typed(answer: RegExp, signal: AbortSignal): Promise<void> {
  // Not as a terminal, so that Ctrl-C stays a signal.
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  return new Promise((resolve) => lines.on('line', (line) => answer.test(line) && resolve()));
}

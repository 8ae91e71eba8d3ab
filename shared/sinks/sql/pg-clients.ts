// When a connection drops, `pg` emits `error` on its pool if the client is idle, and on the client itself if it is lent.
// Either ends the process unless someone listens. Kysely listens to neither, and keeps both in private fields.
import { EventEmitter } from 'node:events';
import type { Database } from './tables.js';

export interface PgClient extends EventEmitter {
  query: (...parameters: unknown[]) => unknown;
  /** Closes the socket, even while a statement waits for its answer. */
  end(): Promise<void>;
}

const guarded = new WeakSet<EventEmitter>();
let searches = 0;
let stopOverhearing: (() => void) | undefined;
let onQuery: ((client: PgClient) => void) | undefined;

/**
 * Makes the pool behind a Kysely, and all its clients, safe against dropped connections. A pool shows itself only by its
 * `acquire` event, so events are overheard while one connection is borrowed. That works with any copy of `pg`.
 */
export async function guardPool(database: Database): Promise<void> {
  searches++;
  stopOverhearing ??= overhear();
  try {
    await database.connection().execute(() => Promise.resolve());
  } finally {
    if (--searches === 0) {
      stopOverhearing?.();
      stopOverhearing = undefined;
    }
  }
}

/** Calls `start`, and tells which guarded client it sent a statement to before it returned. */
export function withClient<Result>(start: () => Result, found: (client: PgClient) => void): Result {
  onQuery = found;
  try {
    return start();
  } finally {
    onQuery = undefined;
  }
}

function overhear(): () => void {
  const emitter = EventEmitter.prototype as { emit: (this: EventEmitter, ...event: unknown[]) => boolean };
  const { emit } = emitter;
  const listening: typeof emit = function (...event) {
    if (searches > 0 && event[0] === 'acquire' && isClient(event[1]) && !guarded.has(this)) {
      guarded.add(this);
      this.on('error', ignore).on('acquire', guardClient);
    }
    return emit.apply(this, event);
  };
  emitter.emit = listening;
  return () => {
    // A wrapper that was put on meanwhile must stay, and this one then only passes events on.
    if (emitter.emit === listening) emitter.emit = emit;
  };
}

function isClient(value: unknown): value is PgClient {
  return value instanceof EventEmitter && 'query' in value && 'end' in value;
}

function guardClient(client: PgClient): void {
  if (guarded.has(client)) return;
  guarded.add(client);
  client.on('error', ignore);
  const { query } = client;
  client.query = (...parameters) => {
    onQuery?.(client);
    return query.apply(client, parameters);
  };
}

/** The statements of a dropped connection fail too, and the pool replaces it. */
function ignore(): void {}

import { readSetting } from '../azure/connection.js';
import type { Environment } from '../ports/environment.js';
import { messageOf, QueryError } from '../ports/errors.js';
import { withTimeLimit } from '../tasks/time-limit.js';

const TICK_SETTING = 'TIDEMARK_TICK_SECONDS';
export const DEFAULT_TICK_SECONDS = 30;
const MAX_TICK_SECONDS = 1800;

/** The host starts no tick while one runs, so an invocation returns in good time for the next. */
const WAITING_SHARE = 0.8;
/** And before the host's time limit, which would restart the worker. */
const MAX_WAIT_MS = 240_000;

export interface Period {
  readonly ms: number;
  /** The host's six-field cron. */
  readonly schedule: string;
}

export function tickPeriod(environment: Environment): Period {
  const text = readSetting(environment, TICK_SETTING) ?? String(DEFAULT_TICK_SECONDS);
  const seconds = /^\d+$/.test(text) ? Number(text) : 0;
  if (seconds >= 1 && seconds < 60) return { ms: seconds * 1000, schedule: `*/${seconds} * * * * *` };
  if (seconds >= 60 && seconds <= MAX_TICK_SECONDS && seconds % 60 === 0) {
    return { ms: seconds * 1000, schedule: `0 */${seconds / 60} * * * *` };
  }
  throw new QueryError(
    `The setting ${TICK_SETTING} is ${JSON.stringify(text)}. Use 1 to 59, or a multiple of 60 up to ${MAX_TICK_SECONDS}.`,
  );
}

/** Runs the ticks of several queries from one timer. One that is slow goes on across invocations and delays no other. */
export class Ticker {
  private readonly running = new Map<string, Promise<void>>();
  private readonly failures: string[] = [];

  constructor(private readonly periodMs: number) {}

  /** Starts each query's tick unless its last still runs. Throws for all that have failed since the last call. */
  async run(ticks: ReadonlyMap<string, () => Promise<void>>): Promise<void> {
    for (const [query, tick] of ticks) if (!this.running.has(query)) this.start(query, tick);
    const waitMs = Math.min(this.periodMs * WAITING_SHARE, MAX_WAIT_MS);
    await withTimeLimit(waitMs, () => Promise.all(this.running.values())).catch(() => undefined);
    if (this.failures.length > 0) throw new Error(this.failures.splice(0).join('\n'));
  }

  private start(query: string, tick: () => Promise<void>): void {
    const ended = Promise.resolve()
      .then(tick)
      .catch((error: unknown) => void this.failures.push(`Query "${query}": ${messageOf(error)}`))
      .finally(() => this.running.delete(query));
    this.running.set(query, ended);
  }
}

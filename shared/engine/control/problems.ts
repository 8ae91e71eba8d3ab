import { seal } from '../../codec/envelope.js';
import { messageOf, StateWipedError } from '../../ports/errors.js';
import { hasElapsed } from '../../tasks/concurrency.js';
import { SinkError } from '../errors.js';
import type { Runtime } from '../runtime.js';
import { metaUnlessDamaged, rowsIn } from '../storage/rows.js';

/** The last failure of one partition's trigger, or of the timer. */
export interface Problem {
  /** Null for the timer. */
  readonly partition: string | null;
  /** The error's name: `SinkError`, `StateWipedError`, `QueryError`, `StoredDataError` or another. */
  readonly kind: string;
  readonly message: string;
  /** The service's status or error code, where the error has one. */
  readonly code: string | null;
  /** The first and the latest of this run of failures. */
  readonly sinceMs: number;
  readonly lastMs: number;
  /** When work succeeded again. */
  readonly endedMs: number | null;
  readonly sinkGeneration: number | null;
}

const REWRITE_MS = 5000;
/** Another instance may have failed at the same work meanwhile, and be gone. */
const RECHECK_MS = 60_000;
const MAX_MESSAGE_LENGTH = 2000;

interface Written {
  readonly atMs: number;
  readonly hasEnded: boolean;
}

/** Keeps failures where the status can read them. It is best effort, since the store may be what is failing. */
export class Problems {
  private readonly space: string;
  /** For each row, what this instance last made of it. */
  private readonly written = new Map<string, Written>();

  constructor(private readonly runtime: Runtime) {
    this.space = `${runtime.plan.name}|problems`;
  }

  async failed(partition: string | null, error: unknown): Promise<void> {
    const { clock, redact = (text) => text } = this.runtime;
    const written = this.written.get(keyOf(partition));
    if (written?.hasEnded === false && !hasElapsed(clock, written.atMs, REWRITE_MS)) return;
    const nowMs = clock.now();
    await this.change(partition, { atMs: nowMs, hasEnded: false }, (earlier) => ({
      partition,
      kind: error instanceof Error ? error.name : 'Error',
      message: redact(messageOf(error)).slice(0, MAX_MESSAGE_LENGTH),
      code: codeOf(error instanceof SinkError ? error.cause : error),
      sinceMs: earlier?.endedMs === null ? earlier.sinceMs : nowMs,
      lastMs: nowMs,
      endedMs: null,
      sinkGeneration: error instanceof StateWipedError ? error.sinkGeneration : null,
    }));
  }

  async succeeded(partition: string | null): Promise<void> {
    const { clock } = this.runtime;
    const written = this.written.get(keyOf(partition));
    if (written?.hasEnded && !hasElapsed(clock, written.atMs, RECHECK_MS)) return;
    const endedMs = clock.now();
    await this.change(partition, { atMs: endedMs, hasEnded: true }, (earlier) =>
      earlier?.endedMs === null ? { ...earlier, endedMs } : undefined,
    );
  }

  async list(): Promise<Problem[]> {
    const problems: Problem[] = [];
    for await (const row of rowsIn(this.runtime.store, this.space, { from: '', toExclusive: '~', limit: 1000 })) {
      const problem = metaUnlessDamaged<Problem>(row);
      if (problem) problems.push(problem);
    }
    return problems;
  }

  private async change(
    partition: string | null,
    outcome: Written,
    change: (earlier: Problem | undefined) => Problem | undefined,
  ): Promise<void> {
    const { store } = this.runtime;
    const key = keyOf(partition);
    try {
      const row = await store.get(this.space, key);
      const problem = change(row && metaUnlessDamaged<Problem>(row));
      if (problem) await store.put(this.space, { key, data: seal(problem) });
      this.written.set(key, outcome);
    } catch {
      this.written.delete(key);
    }
  }
}

function keyOf(partition: string | null): string {
  return partition === null ? 'timer' : `partition|${encodeURIComponent(partition)}`;
}

function codeOf(error: unknown): string | null {
  const { statusCode, code = null } = (error ?? {}) as { statusCode?: unknown; code?: unknown };
  const found = statusCode ?? code;
  return typeof found === 'string' || typeof found === 'number' ? String(found).slice(0, 100) : null;
}

import { setTimeout as sleep } from 'node:timers/promises';
import { CALL_LIMIT_MS } from '../../azure/service-call.js';
import type { Outcome } from './container.js';

/** Waits in a row after which the container still took nothing, before the batch is left to a later delivery. */
const MAX_VAIN_WAITS = 100;
/** For a 429 that names no wait. */
const DEFAULT_WAIT_MS = 100;

type Outcomes = readonly (Outcome | undefined)[];

/** Paces all of a writer's requests. A 429 holds them all back and halves how many run at once, which then creeps up. */
export class Throttle {
  private width = Infinity;
  private running = 0;
  private pauses = 0;
  private readonly waiting: { resolve(): void; reject(error: Error): void }[] = [];
  /** Since the container last took an operation. */
  private vain = { waits: 0, ms: 0 };

  constructor(private readonly failure: () => Error) {}

  async send(request: () => Promise<Outcomes>): Promise<Outcomes> {
    await new Promise<void>((resolve, reject) => {
      this.waiting.push({ resolve, reject });
      this.admit();
    });
    try {
      const outcomes = await request();
      this.learn(outcomes);
      return outcomes;
    } finally {
      this.running--;
      this.admit();
    }
  }

  private admit(): void {
    while (this.pauses === 0 && this.running + 1 <= this.width && this.waiting.length > 0) {
      this.running++;
      this.waiting.shift()!.resolve();
    }
  }

  private learn(outcomes: Outcomes): void {
    if (outcomes.some((each) => each && (each.statusCode < 300 || each.statusCode === 404))) {
      this.vain = { waits: 0, ms: 0 };
    }
    const throttled = outcomes.filter((each): each is Outcome => each?.statusCode === 429);
    if (throttled.length === 0) {
      this.width += 1 / (2 * this.width);
      return;
    }
    this.width = Math.max(1, Math.min(this.width, this.running) / 2);
    const waitMs = Math.max(...throttled.map((each) => each.retryAfterMilliseconds || DEFAULT_WAIT_MS));
    if (this.vain.waits >= MAX_VAIN_WAITS || this.vain.ms >= CALL_LIMIT_MS) throw this.giveUp();
    // Requests that were sent together wait together.
    if (this.pauses === 0) this.vain = { waits: this.vain.waits + 1, ms: this.vain.ms + waitMs };
    this.pauses++;
    void sleep(Math.min(waitMs, CALL_LIMIT_MS)).then(() => {
      this.pauses--;
      this.admit();
    });
  }

  private giveUp(): Error {
    const error = this.failure();
    for (const each of this.waiting.splice(0)) each.reject(error);
    this.vain = { waits: 0, ms: 0 };
    return error;
  }
}

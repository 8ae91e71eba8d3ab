import { hasElapsed } from '../../tasks/concurrency.js';
import type { Runtime } from '../runtime.js';
import type { ControlHead } from '../storage/layout.js';

/** A hub answers only so many questions about its partitions, and a backlog changes slowly. */
const ASK_EVERY_MS = 5000;

/** For each partition, a sequence number that the source is known to have reached. A hub's own answer can trail. */
export class Ends {
  private readonly ends = new Map<string, number>();
  private readonly askedMs = new Map<string, number>();

  constructor(
    private readonly runtime: Runtime,
    { replay }: ControlHead,
  ) {
    for (const [partition, { end }] of Object.entries(replay?.ranges ?? {})) this.note(partition, end);
  }

  known(partition: string): number {
    return this.ends.get(partition) ?? 0;
  }

  note(partition: string, end: number): number {
    this.ends.set(partition, Math.max(end, this.known(partition)));
    return this.known(partition);
  }

  async ask(partition: string): Promise<number> {
    const atMs = this.runtime.clock.now();
    const { end } = await this.runtime.source.extent(partition);
    this.askedMs.set(partition, atMs);
    return this.note(partition, end);
  }

  async askSeldom(partition: string): Promise<void> {
    if (hasElapsed(this.runtime.clock, this.knownAtMs(partition), ASK_EVERY_MS)) await this.ask(partition);
  }

  /** The known end covers all that was enqueued before this time, by this instance's clock. */
  knownAtMs(partition: string): number {
    return this.askedMs.get(partition) ?? -Infinity;
  }
}

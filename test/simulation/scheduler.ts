const MAX_STEPS = 1_000_000;

/** Virtual time. One sleeper wakes at a time and runs until all is waiting again, so a seed has one interleaving. */
export class Scheduler {
  /** Latest first. */
  private readonly sleepers: { atMs: number; wake: () => void }[] = [];
  private failure: { error: unknown } | undefined;

  constructor(public nowMs: number) {}

  sleep(ms: number): Promise<void> {
    const atMs = this.nowMs + Math.max(0, Math.round(ms));
    return new Promise((wake) => {
      const later = this.sleepers.findLastIndex((sleeper) => sleeper.atMs > atMs);
      this.sleepers.splice(later + 1, 0, { atMs, wake });
    });
  }

  /** Starts a task after a while. If it throws, the run fails. */
  after(ms: number, task: () => unknown): void {
    this.sleep(ms)
      .then(task)
      .catch((error) => this.fail(error));
  }

  /** Fails the run from a place where the engine would catch a throw. */
  fail(error: unknown): void {
    this.failure ??= { error };
  }

  /** Runs until nothing is left to wake. */
  async drain(): Promise<void> {
    for (let steps = 0; this.sleepers.length > 0; steps++) {
      if (steps > MAX_STEPS) throw new Error('The work never ends.');
      const { atMs, wake } = this.sleepers.pop()!;
      this.nowMs = atMs;
      wake();
      // A tick that a promise job asks for comes after all other promise jobs.
      await new Promise((resolve) => process.nextTick(resolve));
      if (this.failure) throw this.failure.error;
    }
  }
}

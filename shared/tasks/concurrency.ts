import type { Clock } from '../ports/clock.js';

/** Runs tasks one at a time, in order. It only saves conflicts: safety rests on ETags. */
export class Queue {
  private last: Promise<unknown> = Promise.resolve();

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.last.then(task);
    this.last = result.catch(() => undefined);
    return result;
  }
}

/** As `Promise.all`, but nothing is still running when it throws. */
export async function all<Result>(tasks: Iterable<Promise<Result>>): Promise<Result[]> {
  return (await Promise.allSettled(tasks)).map((outcome) => {
    if (outcome.status === 'rejected') throw outcome.reason;
    return outcome.value;
  });
}

/** Runs `width` tasks at a time. After a failure it starts no more, and throws once the others have ended. */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  task: (item: Item) => Promise<Result>,
  width = 8,
): Promise<Result[]> {
  const results: Result[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    try {
      for (let at = next++; at < items.length; at = next++) results[at] = await task(items[at]);
    } catch (error) {
      next = items.length;
      throw error;
    }
  };
  await all(Array.from({ length: Math.min(width, items.length) }, work));
  return results;
}

/** Also true for a time far in the future, which another instance's clock may have written. */
export function hasElapsed(clock: Clock, sinceMs: number, ms: number): boolean {
  return Math.abs(clock.now() - sinceMs) >= ms;
}

/** A value that is loaded again once it is too old. A failed load is not kept. */
export class Cached<Value> {
  private loaded: { readonly value: Promise<Value>; readonly atMs: number } | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly maxAgeMs: number,
    private readonly load: () => Promise<Value>,
  ) {}

  get(): Promise<Value> {
    const { loaded } = this;
    return loaded && !hasElapsed(this.clock, loaded.atMs, this.maxAgeMs) ? loaded.value : this.refresh();
  }

  refresh(): Promise<Value> {
    const loaded = { atMs: this.clock.now(), value: this.load() };
    this.loaded = loaded;
    loaded.value.catch(() => {
      if (this.loaded === loaded) this.loaded = undefined;
    });
    return loaded.value;
  }
}

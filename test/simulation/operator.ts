import assert from 'node:assert/strict';
import type { Engine } from '../../shared/engine/engine.js';
import { INJECTED } from './faults.js';
import { START_MS } from './queries.js';
import type { World } from './world.js';

/** A reset, and how things stood when it was asked for. */
export interface Reset {
  /** `-Infinity` for all that the source retains. */
  readonly fromMs: number;
  readonly force: boolean;
  readonly askedMs: number;
  /** For each partition, the furthest that the query had read. */
  readonly positions: readonly number[];
  readonly watermarkMs: number;
  /** The query had logged nothing. */
  readonly isBlank: boolean;
  /** The generation that it was asked of. Another reset can come in between. */
  readonly generation: number;
  readonly committedMs: number;
}

/** Things that happen within a few calls of each other race. */
export function soon({ scheduler, dice, scenario }: World, task: () => unknown): void {
  scheduler.after(dice.between(0, 10 * scenario.latencyMs), task);
}

export function command(world: World, work: (engine: Engine) => Promise<unknown>): void {
  soon(world, () => world.anyInstance().invoke(work));
}

/** What the platform and the query's owners do while it runs. */
export function disturb(world: World): void {
  const { scheduler, dice, faults, senders } = world;
  for (const service of ['store', 'source', 'sink'] as const) {
    if (faults.fires(`${service} outage`)) world.downUntilMs.set(service, scheduler.nowMs + dice.between(0, 60_000));
  }
  if (faults.fires('partition added')) {
    // The host takes its time to notice, so these wait for a later event or the timer.
    const partition = senders.addPartition();
    for (let events = 0; events < 2; events++) scheduler.after(dice.between(0, 5000), () => senders.sendAny(partition));
  }
  if (faults.fires('retention takes events')) expire(world);
  if (faults.fires('new code beside old')) world.deploy();
  if (faults.fires('stop and resume')) {
    command(world, (engine) => engine.stop());
    scheduler.after(dice.between(0, 60_000), () => command(world, (engine) => engine.resume()));
  }
  if (faults.fires('reset')) soon(world, () => reset(world, -Infinity));
  if (faults.fires('replay')) {
    const fromMs = dice.between(dice.pick([START_MS - 60_000, scheduler.nowMs - 20_000]), scheduler.nowMs);
    soon(world, () => reset(world, dice.chance(0.3) ? fromMs - (fromMs % 5000) : fromMs));
  }
  if (faults.fires('dead letters retried')) command(world, (engine) => retryAll(world, engine));
}

function expire({ scheduler, dice, senders }: World): void {
  const amidEvents = senders.sent.length > 0 && dice.chance(0.7);
  senders.expire(amidEvents ? dice.pick(senders.sent).enqueuedMs + 1 : scheduler.nowMs - dice.between(0, 10_000));
}

/** As the route does it: a reset that would make results worse goes ahead only if it is forced. */
export async function reset(world: World, fromMs: number, force = false): Promise<void> {
  const { scheduler, store, senders, faults, dice } = world;
  const instance = world.anyInstance();
  if (instance.reset) return;
  const from = fromMs === -Infinity ? 'earliest' : new Date(fromMs);
  const generation = store.control?.generation ?? 1;
  const asked = {
    fromMs,
    generation,
    askedMs: scheduler.nowMs,
    positions: senders.partitions.map((partition) => store.furthest(partition)),
    watermarkMs: store.watermarkOf(generation),
    isBlank: generation === 1 && senders.partitions.every((partition) => store.logHeads(1, partition).length === 0),
    committedMs: Infinity,
  };
  instance.reset = { ...asked, force: force || faults.fires('reset forced without need') };
  await instance.invoke(async (engine) => {
    if (!instance.reset!.force && (await engine.previewReset(from)).needsForce) {
      assert(
        senders.sent.some(({ goneMs }) => goneMs < Infinity),
        'A reset needs force, and no event is gone.',
      );
      if (!faults.fires('reset forced')) return;
      instance.reset = { ...asked, force: true };
    }
    const check = ({ needsForce }) => {
      if (needsForce && !instance.reset!.force) throw INJECTED;
    };
    await engine.reset(from, { force: instance.reset!.force, check });
    if (faults.fires('retention overtakes a replay')) scheduler.after(dice.between(0, 5000), () => expire(world));
  });
  instance.reset = undefined;
}

/** Twice at once, as after a double click, and perhaps again when they may have expired. */
async function retryAll(world: World, engine: Engine): Promise<void> {
  const { dice, scheduler, scenario } = world;
  const { letters } = await engine.deadLetters(scenario.isLong ? 20 : Infinity);
  const share = dice.pick([1, 1, 0.5]);
  const ids = letters.filter(() => dice.chance(share)).map(({ id }) => id);
  const retry = () => command(world, (other) => other.retryDeadLetters(ids));
  for (let times = 0; times < 2; times++) retry();
  if (scenario.expiresLetters) scheduler.after(dice.between(0, 1.5 * scenario.keepMs), retry);
}

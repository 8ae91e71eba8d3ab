import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import type { Engine } from '../../shared/engine/engine.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { account } from './accounts.js';
import { shrinkBudgets } from './budgets.js';
import { Dice } from './dice.js';
import { checkEarlierResults } from './earlier.js';
import { type Fault, FAULTS } from './faults.js';
import { checkGarbage } from './garbage.js';
import { Instance } from './instance.js';
import { reset } from './operator.js';
import { checkRows, writtenRows } from './oracle.js';
import { drawScenario, type Scenario } from './queries.js';
import { checkRange } from './range.js';
import { batchEntries, checkSizes, liveEntries } from './sizes.js';
import { LongStorm, shortStorm } from './storms.js';
import { World } from './world.js';

export { FAULTS } from './faults.js';
export { KINDS } from './queries.js';

export interface Outcome {
  readonly seed: number;
  readonly scenario: Scenario;
  readonly budgets: typeof BUDGETS;
  readonly fired: ReadonlyMap<Fault, number>;
  /** Two runs that have the same one made the same calls at the same times. */
  readonly fingerprint: number;
  readonly error?: Error;
}

const DAY_MS = 86_400_000;
/** Once the faults have stopped, the result must be whole after this many ticks. */
const TICKS_TO_RECOVER = 3;
const SHORT_LIVES = 6;

export function scenarioOf(seed: number): Scenario {
  return drawScenario(new Dice(seed));
}

/** Runs a query through a storm of faults, lets it recover, and checks what it made of the events. */
export async function simulate(seed: number): Promise<Outcome> {
  // A run never returns to the event loop by itself.
  await setImmediate();
  const dice = new Dice(seed);
  const scenario = drawScenario(dice);
  const restoreBudgets = shrinkBudgets(dice, scenario.shrinks);
  const world = new World(dice, scenario);
  if (seed % 4 === 0) world.hostWaitMs = 10_000;
  const budgets = { ...BUDGETS };
  let error;
  try {
    await storm(world);
    await recover(world);
    await check(world);
  } catch (thrown) {
    error = thrown;
  }
  restoreBudgets();
  return { seed, scenario, budgets, fired: world.faults.fired, fingerprint: world.fingerprint, error };
}

async function storm(world: World): Promise<void> {
  const { scheduler, faults, scenario } = world;
  let isOver = false;
  scheduler.after(0, async () => {
    await (scenario.isLong ? new LongStorm(world).run() : shortStorm(world));
    faults.disable(...FAULTS.filter((fault) => fault !== 'killed every few rows'));
    world.hostStopsMs = scheduler.nowMs + 600_000;
    isOver = true;
  });
  await scheduler.drain();
  assert(isOver, 'The storm hung.');
}

/** Only the timer runs, so whatever the host skipped is left to it. */
async function recover(world: World): Promise<void> {
  const { scenario, faults, senders } = world;
  world.latencyMs = 10;
  await succeed(world, 2 * DAY_MS, async (engine) => {
    if (!scenario.closesWhenQuiet) senders.sendHeartbeat();
    await engine.resume();
  });
  if (scenario.tightEntries) world.maxStateEntries = liveEntries(world) + batchEntries(world);
  if (faults.fires('killed every few rows')) await deliverInShortLives(world);
  world.isRecovering = true;
  if ((!scenario.hasWindows || scenario.wholeTables) && world.resets.size > 0) await forceIfOvertaken(world);
  for (let ticks = 0; ticks < TICKS_TO_RECOVER; ticks++) await succeed(world, DAY_MS, (engine) => engine.tick());
}

/** A replay of totals, custom state or whole tables stops if retention overtakes it, and asks for a forced reset. */
async function forceIfOvertaken(world: World): Promise<void> {
  const { scheduler, store } = world;
  if (!store.wasOvertaken(store.control!.generation)) return;
  world.isOvertaken = false;
  scheduler.after(60_000, async () => {
    await world.anyInstance().invoke((engine) => engine.tick());
    if (world.isOvertaken) await reset(world, -Infinity, true);
  });
  await scheduler.drain();
}

/** Each instance dies once it has sent a few parts. The first try may send a large one, and no later try. */
async function deliverInShortLives(world: World): Promise<void> {
  const places: string[] = [];
  for (let lives = 0; lives < SHORT_LIVES; lives++) {
    const instance = new Instance(world, 3 * BUDGETS.leastPartRows);
    world.scheduler.after(60_000, () => instance.invoke((engine) => engine.tick()));
    await world.scheduler.drain();
    if (!instance.diedAt) return;
    places.push(instance.diedAt);
    assert(
      places.filter((each) => each === instance.diedAt).length < 3,
      `Delivery never gets past ${instance.diedAt}.`,
    );
  }
}

async function check(world: World): Promise<void> {
  let inspection, letters;
  await succeed(world, 0, async (engine) => {
    inspection = await engine.inspect();
    ({ letters } = await engine.deadLetters(Infinity));
  });
  const fromMs = checkRange(world, inspection);
  const accounts = account(world, inspection, letters, fromMs);
  checkRows(world, accounts, fromMs, writtenRows(world, accounts));
  checkEarlierResults(world, accounts, fromMs);
  checkSizes(world);
  checkGarbage(world, inspection);
}

async function succeed(world: World, afterMs: number, work: (engine: Engine) => Promise<void>): Promise<void> {
  let succeeded = false;
  world.scheduler.after(afterMs, async () => (succeeded = await world.anyInstance().invoke(work)));
  await world.scheduler.drain();
  if (!succeeded) throw new Error('A call failed or hung after the faults had stopped.');
}

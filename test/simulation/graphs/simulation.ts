import assert from 'node:assert/strict';
import { setImmediate } from 'node:timers/promises';
import type { Engine } from '../../../shared/engine/engine.js';
import { BUDGETS } from '../../../shared/ports/budgets.js';
import { shrinkBudgets } from '../budgets.js';
import { Dice } from '../dice.js';
import { FAULTS } from '../faults.js';
import { checkLeftovers, checkResult } from './check.js';
import { drawScenario, type Scenario } from './draw.js';
import { storm } from './storm.js';
import { World } from './world.js';

export { FAULTS } from '../faults.js';
export { OPS } from './draw.js';

const DAY_MS = 86_400_000;
const TICKS_TO_RECOVER = 3;

export function scenarioOf(seed: number): Scenario {
  return drawScenario(new Dice(seed));
}

/** Runs a random graph through a storm of faults, lets it recover, and holds it against a naive evaluation. */
export async function simulate(seed: number) {
  await setImmediate();
  const dice = new Dice(seed);
  const scenario = drawScenario(dice);
  const restoreBudgets = shrinkBudgets(dice, scenario.shrinks);
  const budgets = { ...BUDGETS };
  let world, error;
  let isOpen = false;
  try {
    world = new World(dice, scenario);
    if (seed % 4 === 0) world.hostWaitMs = 10_000;
    isOpen = !(await run(world));
  } catch (thrown) {
    error = thrown;
  }
  restoreBudgets();
  return {
    seed,
    scenario,
    budgets,
    fired: world?.faults.fired ?? new Map(),
    fingerprint: world?.fingerprint,
    isOpen,
    error,
  };
}

/** False if the manual leaves the rows of this run open, so that they were not compared. */
async function run(world: World): Promise<boolean> {
  const { scheduler, faults, scenario, senders, store } = world;
  let isOver = false;
  scheduler.after(0, async () => {
    await storm(world);
    faults.disable(...FAULTS);
    world.hostStopsMs = scheduler.nowMs + 600_000;
    isOver = true;
  });
  await scheduler.drain();
  assert(isOver, 'The storm hung.');

  world.latencyMs = 10;
  await succeed(world, 4 * DAY_MS, async (engine) => {
    if (scenario.ending === 'heartbeats') senders.sendHeartbeats();
    await engine.resume();
  });
  // A replay from some time on counts a dead letter in its own rows only, and one of all then settles the rest.
  if (world.hadPartialReplay && !senders.hasExpired) {
    for (let ticks = 0; ticks < 2; ticks++) await succeed(world, 60_000, (engine) => engine.tick());
    if (store.hadLetters) await succeed(world, 0, (engine) => engine.reset('earliest'));
  }
  for (let ticks = 0; ticks < TICKS_TO_RECOVER; ticks++) {
    if (ticks === TICKS_TO_RECOVER - 1 && scenario.ending === 'end of input')
      await succeed(world, 0, (engine) => engine.endInput());
    await succeed(world, DAY_MS, (engine) => engine.tick());
  }

  let inspection, letters;
  await succeed(world, 0, async (engine) => {
    inspection = await engine.inspect();
    ({ letters } = await engine.deadLetters(Infinity));
  });
  // A simple query keeps no ledger of such rows, so one that new code wrote stays if old code then throws in the replay.
  const mayKeepRow =
    world.plan.isSimple &&
    store.control!.generation > 1 &&
    faults.fired.has('new code beside old') &&
    faults.fired.has('code throws in Log');
  const isCompared =
    !mayKeepRow && !(world.hadPartialReplay && store.hadLetters && senders.hasExpired) && checkResult(world, letters);
  checkLeftovers(world, inspection);
  return isCompared;
}

async function succeed(world: World, afterMs: number, work: (engine: Engine) => Promise<void>): Promise<void> {
  let succeeded = false;
  world.scheduler.after(afterMs, async () => (succeeded = await world.anyInstance().invoke(work)));
  await world.scheduler.drain();
  assert(succeeded, 'A call failed or hung after the faults had stopped.');
}

import { beforeAll, describe, expect, it } from 'vitest';
import { loadSimulation, SAFEGUARDS, SHOWN_BY } from './load.js';

const SEEDS = 400;
/** A change to the engine reshuffles every run, so a search for something rare must be able to go on for longer. */
const MAX_SEEDS = 30_000;

let simulation;
beforeAll(async () => {
  simulation = await loadSimulation();
});

describe('the seeds of the simulation', () => {
  const outcomes = [];
  beforeAll(async () => {
    for (let seed = 1; seed <= SEEDS; seed++) outcomes.push(await simulation.simulate(seed));
  }, 600_000);

  it('all agree with the naive calculation', () => {
    const failed = outcomes.filter(({ error }) => error);
    expect(failed.map(({ seed, error }) => `npm run simulate -- --seeds 1 --from ${seed}: ${error}`)).toEqual([]);
  });

  it('fire every fault, on every kind of query', async () => {
    const unfired = new Set(simulation.FAULTS);
    for (let seed = 1; seed <= MAX_SEEDS && unfired.size > 0; seed++) {
      for (const [fault] of (outcomes[seed - 1] ?? (await simulation.simulate(seed))).fired) unfired.delete(fault);
    }
    expect(unfired).toEqual(new Set());
    expect(new Set(outcomes.map(({ scenario }) => scenario.kind))).toEqual(new Set(simulation.KINDS));
  });

  it('each replay identically, and differ from one another', async () => {
    for (const outcome of outcomes.slice(0, 30)) expect(await simulation.simulate(outcome.seed)).toEqual(outcome);
    expect(new Set(outcomes.map(({ fingerprint }) => fingerprint)).size).toBe(SEEDS);
  });
});

it.each(Object.keys(SAFEGUARDS))('the simulation fails without the %s', async (safeguard) => {
  const { simulate, scenarioOf } = await loadSimulation(safeguard);
  let [error, seed] = [undefined, 1];
  for (; seed <= MAX_SEEDS && !error; seed++) {
    if (SHOWN_BY[safeguard]?.(scenarioOf(seed)) ?? true) ({ error } = await simulate(seed));
  }
  expect(error).toBeDefined();
  // The seed is no proof unless it passes with the safeguard.
  const whole = safeguard.startsWith('graph-') ? await loadSimulation(undefined, true) : simulation;
  expect((await whole.simulate(seed - 1)).error).toBeUndefined();
});

import { beforeAll, expect, it } from 'vitest';
import { loadSimulation } from './load.js';

const SEEDS = 300;

let simulation;
const outcomes = [];
beforeAll(async () => {
  simulation = await loadSimulation(undefined, true);
  for (let seed = 1; seed <= SEEDS; seed++) outcomes.push(await simulation.simulate(seed));
}, 600_000);

it('random graphs agree with the naive evaluation', () => {
  const failed = outcomes.filter(({ error }) => error);
  expect(failed.map(({ seed, error }) => `npm run simulate -- --graphs --seeds 1 --from ${seed}: ${error}`)).toEqual(
    [],
  );
  expect(outcomes.filter(({ isOpen }) => isOpen).length).toBeLessThan(SEEDS / 20);
});

it('they have every operator', () => {
  const drawn = outcomes.flatMap(({ scenario }) => scenario.specs.map(({ op }) => op));
  expect(new Set(drawn)).toEqual(new Set(['source', ...simulation.OPS]));
});

it('each replays identically', async () => {
  for (const outcome of outcomes.slice(0, 30)) expect(await simulation.simulate(outcome.seed)).toEqual(outcome);
});

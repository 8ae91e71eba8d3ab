import { Command, Option } from 'commander';
import { wholeNumber } from '../../cli/arguments.js';
import { formatTable } from '../../cli/table.js';
import { loadSimulation, SAFEGUARDS, SHOWN_BY } from './load.js';

const FAILURES_IN_FULL = 3;

const { seeds, from, without, graphs } = new Command('npm run simulate --')
  .description('Runs the engine through faults that a seed decides, and checks the result against a naive calculation.')
  .option('--seeds <count>', 'how many seeds to run', wholeNumber(1), 1000)
  .option('--from <seed>', 'the first seed', wholeNumber(0), 1)
  .option('--graphs', 'draws a graph of operators for each seed, in place of one computation')
  .addOption(new Option('--without <safeguard>', 'takes this out of the product').choices(Object.keys(SAFEGUARDS)))
  .parse()
  .opts();

const drawsGraphs = graphs || without?.startsWith('graph-');
const { simulate, scenarioOf, FAULTS } = await loadSimulation(without, drawsGraphs);
const fired = new Map(FAULTS.map((fault) => [fault, 0]));
const failed: number[] = [];
let [passed, open, isInterrupted] = [0, 0, false];
process.once('SIGINT', () => (isInterrupted = true));
for (let seed = from; seed < from + seeds && !isInterrupted; seed++) {
  if (SHOWN_BY[without]?.(scenarioOf(seed)) === false) continue;
  const outcome = await simulate(seed);
  for (const [fault, times] of outcome.fired) fired.set(fault, fired.get(fault)! + times);
  if (!outcome.error) {
    passed++;
    if (outcome.isOpen) open++;
  } else if (failed.push(seed) <= FAILURES_IN_FULL) {
    console.log(
      `Seed ${seed} failed: ${JSON.stringify({ ...outcome.scenario, ...outcome.budgets })}\n${outcome.error.message}`,
    );
    console.log(
      `Replay it: npm run simulate -- --seeds 1 --from ${seed}${graphs ? ' --graphs' : ''}${without ? ` --without ${without}` : ''}\n`,
    );
  } else if (!without) {
    console.log(`Seed ${seed} failed: ${outcome.scenario.kind}: ${outcome.error.message.split('\n')[0]}`);
  }
  if ((seed - from + 1) % 5000 === 0) console.error(`${seed - from + 1} seeds run`);
}

console.log(formatTable([...fired].map(([fault, times]) => ({ fault, fired: times }))));
if (open > 0) console.log(`${open} runs had rows that the manual leaves open, and those were not compared.`);
console.log(`${passed} passed, ${failed.length} failed`);
process.exitCode = failed.length === 0 && !isInterrupted ? 0 : 1;

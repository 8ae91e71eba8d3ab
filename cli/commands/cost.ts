import { type Command, InvalidArgumentError, Option } from 'commander';
import { wholeNumber } from '../arguments.js';
import { appCommand } from '../control/command.js';
import type { CostOptions } from '../cost/cost.js';
import { exitWith } from './run.js';

export function addCost(program: Command): void {
  appCommand(program, 'cost <query-file>', 'estimate the monthly bill in Azure of the queries in a .ts or .mjs file')
    .option('--rate <events>', "events a second from each source (default: the running app's counters)", rate)
    .option('--keys <count>', 'how many devices, users or other keys send them', wholeNumber(1), 1000)
    .option('--query <name>', 'only this export or query')
    .option('--wait <seconds>', "in place of the template's parameter maxWaitSeconds", wholeNumber(0, 30))
    .addOption(new Option('--memory <MB>', 'in place of its instanceMemoryMB').choices(['512', '2048', '4096']))
    .option('--prices <file>', 'a JSON file of the prices to replace')
    .action(async (queryFile: string, options: CostOptions) => {
      const { cost } = await import('../cost/cost.js');
      await cost(queryFile, options);
      exitWith(0);
    });
}

function rate(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) <= 1e7) return Number(text);
  throw new InvalidArgumentError('Use a number from 0 to 10000000, such as 1000 or 0.5.');
}

import { type Command, Option } from 'commander';
import { delimiter } from '../arguments.js';
import type { RunOptions } from '../run/run-plan.js';

export function addRun(program: Command): void {
  const command = program
    .command('run')
    .description('run a query over files, standard input or a socket, with no service, and print its rows')
    .argument('<query-file>', 'a .ts or .mjs file that exports the query, or a .sql file')
    .option(
      '--input <inputs...>',
      'files and folders, "-" for standard input (the default), or tcp://host:port; NAME=FILE names the source or table',
    )
    .option('--query <name>', 'the export or query to run, where the file has several');
  addFormatOptions(command)
    .showHelpAfterError('Write it as: tidemark run QUERY_FILE --input FILE... Add --help to see the usage.')
    .action(async (queryFile: string, options: RunOptions) => {
      const { run } = await import('../run/run.js');
      exitWith(await run(queryFile, options));
    });
}

export function addFormatOptions(command: Command): Command {
  return command
    .addOption(new Option('--format <format>', 'how rows are printed').choices(['jsonl', 'table']).default('jsonl'))
    .addOption(new Option('--input-format <format>', "overrides the source's format").choices(['json', 'csv', 'lines']))
    .option('--encoding <name>', "overrides the source's code page, such as windows-1252")
    .option('--delimiter <character>', "overrides the source's CSV delimiter", delimiter)
    .addHelpText('after', '\nExits with 0 when every event counted, 2 when some were rejected, and 1 on a failure.');
}

/** The query's file may have left a timer or a connection open. */
export function exitWith(code: number): void {
  process.stdout.write('', () => process.stderr.write('', () => process.exit(code)));
}

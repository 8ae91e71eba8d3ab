import type { Command } from 'commander';
import { appCommand } from '../control/command.js';
import type { SqlCommandOptions } from '../sql/sql.js';
import { addFormatOptions, exitWith } from './run.js';

export function addSql(program: Command): void {
  const command = appCommand(program, 'sql <text>', "run a query in SQL over files, or over a running app's results")
    .option(
      '--input <inputs...>',
      'tables as NAME=FILE, where FILE may be a folder, "-" for standard input, or tcp://host:port',
    )
    .option(
      '--watermark <times...>',
      'event times as NAME.COLUMN, or NAME.COLUMN="5 seconds" with a delay for live input',
    )
    .option('--explain', 'print the columns and the graph, and no rows');
  addFormatOptions(command)
    .showHelpAfterError(
      'Write it as: tidemark sql "SELECT * FROM readings" --input readings=FILE. Add --help to see the usage.',
    )
    .action(async (text: string, options: SqlCommandOptions) => {
      const { runSql } = await import('../sql/sql.js');
      exitWith(await runSql(text, options));
    });
}

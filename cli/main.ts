#!/usr/bin/env node
import { Command } from 'commander';
import { addInit } from './commands/init.js';
import { addParameters } from './commands/parameters.js';
import { addRun } from './commands/run.js';
import { addSql } from './commands/sql.js';
import { addZip } from './commands/zip.js';
import { addCost } from './commands/cost.js';
import { addDev } from './commands/dev.js';
import { addSend } from './commands/send.js';
import { addStatus } from './commands/status.js';
import { addTail } from './commands/tail.js';
import { addControl } from './commands/control.js';
import { addDeadLetters } from './commands/dead-letters.js';
import { reportFailure } from './errors.js';
import { OWN_MANIFEST } from './manifest.js';

const program = new Command('tidemark')
  .description('Exactly-once stream processing for Azure Functions.')
  .version(OWN_MANIFEST.version)
  .showHelpAfterError('Add --help to see the usage.');

// Each file in commands/ adds its command here and imports its heavy parts inside its action, so --help stays quick.
program.commandsGroup('Write and try a query:');
addInit(program);
addRun(program);
addSql(program);
addDev(program);
addSend(program);

program.commandsGroup('Look after a running app:');
addStatus(program);
addTail(program);
addControl(program);
addDeadLetters(program);

program.commandsGroup('Deploy:');
addCost(program);
addParameters(program);
addZip(program);

program.commandsGroup('Help:').helpCommand(true);

await program.parseAsync().catch(reportFailure);

import { type Command, Option } from 'commander';
import { MAX_LIMIT } from '../../shared/api/arguments.js';
import type { LetterList, WholeLetter } from '../../shared/api/dead-letters.js';
import type { RetryResult } from '../../shared/engine/dead-letters/retry.js';
import { wholeNumber } from '../arguments.js';
import { Client, type ClientOptions } from '../control/client.js';
import { appCommand, show } from '../control/command.js';
import { formatPage } from '../control/format.js';
import { CommandError } from '../errors.js';
import { formatTable, printable } from '../table.js';

const pathOf = (query: string, ...rest: string[]): string[] => ['queries', query, 'dead-letters', ...rest];

export function addDeadLetters(program: Command): void {
  const group = program
    .command('dead-letters')
    .description('list, show and retry what a query set aside')
    .showHelpAfterError('Write it as: tidemark dead-letters list|show|retry QUERY. Add --help to see the usage.');

  appCommand(group, 'list <query>', 'list dead letters, newest first')
    .option('--limit <letters>', 'the most to show (default: 100)', wholeNumber(1, MAX_LIMIT))
    .option('--continuation <token>', 'go on from an earlier page')
    .action(async (query: string, options: ClientOptions & { limit?: number; continuation?: string }) => {
      const { limit, continuation } = options;
      await show(options, (client) => client.get<LetterList>(pathOf(query), { limit, continuation }), formatList);
    });

  appCommand(group, 'show <query> <id>', 'show one dead letter with its body')
    .addOption(new Option('--body', 'write only the original bytes, for a file or a pipe').conflicts('json'))
    .action(async (query: string, id: string, options: ClientOptions & { body?: boolean }) => {
      const ask = (client: Client): Promise<WholeLetter> => client.get(pathOf(query, id));
      if (options.body) process.stdout.write(Buffer.from((await ask(new Client(options))).bodyBase64, 'base64'));
      else await show(options, ask, formatLetter);
    });

  appCommand(group, 'retry <query> [ids...]', 'process dead letters again; exits with 1 unless all are resolved')
    .option('--all', 'every dead letter that can be retried')
    .action(async (query: string, ids: string[], options: ClientOptions & { all?: boolean }) => {
      if (Boolean(options.all) === ids.length > 0) throw new CommandError('Give either ids or --all.');
      const { results } = await show(
        options,
        async (client) => retry(client, query, options.all ? await allIds(client, query) : ids),
        formatResults,
      );
      if (results.some(({ outcome }) => outcome !== 'resolved')) process.exitCode = 1;
    });
}

/** Oldest first, the order in which they came. */
async function allIds(client: Client, query: string): Promise<string[]> {
  const ids: string[] = [];
  let continuation: string | undefined;
  do {
    const page = await client.get<LetterList>(pathOf(query), { limit: MAX_LIMIT, continuation });
    ids.push(...page.deadLetters.filter(({ canRetry }) => canRetry).map(({ id }) => id));
    continuation = page.continuation ?? undefined;
  } while (continuation !== undefined);
  return ids.reverse();
}

async function retry(client: Client, query: string, ids: readonly string[]): Promise<{ results: RetryResult[] }> {
  const results: RetryResult[] = [];
  for (let at = 0; at < ids.length; at += MAX_LIMIT) {
    const body = { ids: ids.slice(at, at + MAX_LIMIT) };
    results.push(...(await client.post<{ results: RetryResult[] }>(pathOf(query, 'retry'), body)).results);
  }
  return { results };
}

function formatList({ deadLetters, continuation }: LetterList): string {
  const hasSeveralSources = deadLetters.some(({ partition }) => partition?.includes('/'));
  const rows = deadLetters.map(({ id, setAsideTime, source, reason, message }) => ({
    id,
    time: setAsideTime,
    ...(hasSeveralSources && { source: source ?? '-' }),
    reason,
    message,
  }));
  return formatPage(rows, continuation, 'No dead letters.');
}

function formatLetter({ bodyBase64, ...letter }: WholeLetter): string {
  const fields = Object.entries(letter).filter(([name, value]) => value !== null && name !== 'bodyPreview');
  const body = Buffer.from(bodyBase64, 'base64').toString().split('\n');
  return [...fields.map(([name, value]) => `${name.padEnd(15)} ${value}`), '', ...body].map(printable).join('\n');
}

function formatResults({ results }: { results: RetryResult[] }): string {
  const left = results.filter(({ outcome }) => outcome !== 'resolved');
  const summary = `Resolved ${results.length - left.length} of ${results.length}.`;
  return left.length > 0 ? `${summary}\n\n${formatTable(left.map((each) => ({ ...each })))}` : summary;
}

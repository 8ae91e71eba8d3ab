import { type Command, Option } from 'commander';
import { MAX_LIMIT } from '../../shared/api/arguments.js';
import type { CauseList, LetterList, WholeLetter } from '../../shared/api/dead-letters.js';
import type { RetryResult } from '../../shared/engine/dead-letters/retry.js';
import { wholeNumber } from '../arguments.js';
import { Client, type ClientOptions } from '../control/client.js';
import { appCommand, show } from '../control/command.js';
import { formatPage } from '../control/format.js';
import { type LetterFilter, Letters, lettersPath } from '../control/letters.js';
import { CommandError } from '../errors.js';
import { formatTable, printable } from '../table.js';

type FilterOptions = ClientOptions & LetterFilter;

const DEFAULT_LIMIT = 100;
const SHOWN_FAILURES = 10;

export function addDeadLetters(program: Command): void {
  const group = program
    .command('dead-letters')
    .description('count, list, show and retry what a query set aside')
    .showHelpAfterError(
      'Write it as: tidemark dead-letters causes|list|show|retry QUERY. Add --help to see the usage.',
    );
  const filteredCommand = (usage: string, description: string): Command =>
    appCommand(group, usage, description)
      .option('--cause <id>', 'only those of this cause, as `causes` shows it')
      .option('--reason <reason>', 'only those that are invalid, failed, late, future, past or refused')
      .option('--search <text>', "only those with this text in their message, body or file's name");

  filteredCommand('causes <query>', 'count dead letters by their cause, the commonest first').action(
    async (query: string, options: FilterOptions) => {
      const format = (list: CauseList): string => formatCauses(query, list, options);
      await show(options, (client) => new Letters(client, query, options).causes(), format);
    },
  );

  filteredCommand('list <query>', 'list dead letters, newest first')
    .option('--limit <letters>', `the most to show (default: ${DEFAULT_LIMIT})`, wholeNumber(1, MAX_LIMIT))
    .option('--continuation <token>', 'go on from an earlier page')
    .action(async (query: string, options: FilterOptions & { limit?: number; continuation?: string }) => {
      const { limit = DEFAULT_LIMIT, continuation } = options;
      const format = (list: LetterList): string => formatList(list, options);
      await show(options, (client) => new Letters(client, query, options).list(limit, continuation), format);
    });

  appCommand(group, 'show <query> <id>', 'show one dead letter with its body')
    .addOption(new Option('--body', 'write only the original bytes, for a file or a pipe').conflicts('json'))
    .action(async (query: string, id: string, options: ClientOptions & { body?: boolean }) => {
      const ask = (client: Client): Promise<WholeLetter> => client.get(lettersPath(query, id));
      if (options.body) process.stdout.write(Buffer.from((await ask(new Client(options))).bodyBase64, 'base64'));
      else await show(options, ask, formatLetter);
    });

  filteredCommand('retry <query> [ids...]', 'process dead letters again; exits with 1 unless all are resolved')
    .option('--all', 'every dead letter that can be retried')
    .action(async (query: string, ids: string[], options: FilterOptions & { all?: boolean }) => {
      const isPicked = Boolean(options.all) || isFiltered(options);
      if (isPicked === ids.length > 0) {
        throw new CommandError('Give either ids or --all, or pick letters with --cause, --reason or --search.');
      }
      const retry = async (client: Client): Promise<{ results: RetryResult[] }> => {
        client.checkMayChange();
        const letters = new Letters(client, query, options);
        return letters.retry(isPicked ? await letters.retryableIds() : ids);
      };
      const { results } = await show(options, retry, (reply) => formatResults(query, reply.results));
      if (results.some(({ outcome }) => outcome !== 'resolved')) process.exitCode = 1;
    });
}

function isFiltered({ cause, reason, search }: LetterFilter): boolean {
  return Boolean(cause || reason || search);
}

function noLetters(filter: LetterFilter): string {
  return isFiltered(filter) ? 'No dead letter matches.' : 'No dead letters.';
}

function formatCauses(query: string, { causes }: CauseList, filter: LetterFilter): string {
  if (causes.length === 0) return noLetters(filter);
  const rows = causes.map(({ cause, count, reason, lastTime, message }) => ({
    cause,
    count,
    reason,
    last: lastTime,
    'latest message': message,
  }));
  const next = `${printable(query)} --cause ${causes[0].cause}`;
  return `${formatTable(rows)}\n\nSee them with \`tidemark dead-letters list ${next}\`. \`retry\` takes the same filter.`;
}

function formatList({ deadLetters, continuation }: LetterList, filter: LetterFilter): string {
  const hasSeveralSources = deadLetters.some(({ partition }) => partition?.includes('/'));
  const rows = deadLetters.map(({ id, setAsideTime, source, reason, message }) => ({
    id,
    time: setAsideTime,
    ...(hasSeveralSources && { source: source ?? '-' }),
    reason,
    message,
  }));
  return formatPage(rows, continuation, noLetters(filter));
}

function formatLetter({ bodyBase64, ...letter }: WholeLetter): string {
  const fields = Object.entries(letter).filter(([name, value]) => value !== null && name !== 'bodyPreview');
  const body = Buffer.from(bodyBase64, 'base64').toString().split('\n');
  return [...fields.map(([name, value]) => `${name.padEnd(15)} ${value}`), '', ...body].map(printable).join('\n');
}

function formatResults(query: string, results: readonly RetryResult[]): string {
  const left = results.filter(({ outcome }) => outcome !== 'resolved');
  const summary = `Resolved ${results.length - left.length} of ${results.length}.`;
  const table = formatTable(left.slice(0, SHOWN_FAILURES).map((each) => ({ ...each })));
  const more =
    left.length > SHOWN_FAILURES &&
    `These are the first ${SHOWN_FAILURES} of ${left.length} that are not resolved. ` +
      `Count them by cause with \`tidemark dead-letters causes ${printable(query)}\`.`;
  return [summary, table, more].filter(Boolean).join('\n\n');
}

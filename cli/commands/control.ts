import { createInterface } from 'node:readline/promises';
import type { Command } from 'commander';
import type { ResetPreview } from '../../shared/engine/replay/preview.js';
import type { QueryStatus } from '../../shared/status/status.js';
import { counted } from '../../shared/status/words.js';
import { Client, type ClientOptions } from '../control/client.js';
import { appCommand, show } from '../control/command.js';
import { formatDiagnosis } from '../control/format.js';
import { CommandError } from '../errors.js';
import { printable } from '../table.js';

interface ResetOptions extends ClientOptions {
  readonly from?: string;
  readonly yes?: boolean;
  readonly force?: boolean;
  readonly preview?: boolean;
}

export function addControl(program: Command): void {
  const change = async (query: string, action: string, options: ClientOptions, body?: object): Promise<void> => {
    await show(options, (client) => client.post<QueryStatus>(['queries', query, action], body), formatDiagnosis);
  };

  appCommand(program, 'stop <query>', 'stop at the next batch boundary; events wait in the source').action(
    (query: string, options: ClientOptions) => change(query, 'stop', options),
  );
  appCommand(program, 'resume <query>', 'go on from where the query stopped').action(
    (query: string, options: ClientOptions) => change(query, 'resume', options),
  );
  appCommand(program, 'reset <query>', 'compute the result again from the source, late events included')
    .option('--from <time>', 'replay from this time (default: the oldest retained event)')
    .option('--preview', 'only say what it can and cannot compute again')
    .option('--force', 'start exactly at --from, and go ahead although results get worse')
    .option('--yes', 'do not ask for confirmation')
    .action(async (query: string, options: ResetOptions) => {
      const { from, force } = options;
      const ask = (client: Client): Promise<ResetPreview> =>
        client.get(['queries', query, 'reset'], { from, force: force ? 'true' : undefined });
      if (options.preview) return void (await show(options, ask, formatPreview));
      const client = new Client(options);
      client.checkMayChange();
      const preview = await ask(client);
      const isRefused = preview.needsForce && !force;
      if (isRefused || !(options.yes && options.json)) process.stderr.write(`${formatPreview(preview)}\n\n`);
      if (isRefused) throw new CommandError('Nothing was changed. Add --force to accept that loss.');
      if (!options.yes) await confirm(query);
      await change(query, 'reset', options, { confirm: query, from, force });
    });
}

function formatPreview({ query, events, recomputes, keeps, loses, leftovers }: ResetPreview): string {
  const parts = {
    'It computes again:': recomputes,
    'It leaves alone:': keeps,
    'It loses:': loses,
    'It leaves behind:': leftovers,
  };
  const lines = Object.entries(parts).flatMap(([title, sentences]) =>
    sentences.length === 0 ? [] : [title, ...sentences.map((sentence) => `  ${printable(sentence)}`)],
  );
  return [`A reset of "${query}" reads ${counted(events, 'event')} from its source.`, ...lines].join('\n');
}

async function confirm(query: string): Promise<void> {
  if (!process.stdin.isTTY) throw new CommandError('Nothing was changed. Add --yes to confirm.');
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const asked = terminal.question("Type the query's name to go on: ").catch(() => '');
  const answer = await Promise.race([asked, closed]);
  terminal.close();
  if (answer.trim() !== query) throw new CommandError('Not confirmed, so nothing was changed.');
}

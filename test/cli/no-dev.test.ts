import { join } from 'node:path';
import { Command } from 'commander';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addControl } from '../../cli/commands/control.js';
import { addDeadLetters } from '../../cli/commands/dead-letters.js';
import { Client } from '../../cli/control/client.js';
import { writeDevFile } from '../../cli/dev/dev-file.js';
import { chooseSettings } from '../../cli/send/target.js';
import { folderWith } from '../deploy/project.js';

// Nothing here opens a connection: the usual ports may be in use by anyone.
function inFolder(folder) {
  const asked = [];
  vi.spyOn(process, 'cwd').mockReturnValue(folder);
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (url, { method }) => {
    asked.push(`${method} ${url.origin}`);
    return Response.json({});
  });
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => void vi.restoreAllMocks());
  return { asked, warn };
}

const stop = (options = {}) => new Client(options).post(['queries', 'q', 'stop']);

test('with no dev and no address, a change is refused, and a read says whose app it is', async () => {
  const { asked, warn } = inFolder(folderWith({ 'package.json': {} }));
  await expect(stop()).rejects.toThrow(/not running in this folder.*nothing was changed.*--url/);
  expect(asked).toEqual([]);

  await new Client({}).get(['queries']);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('This is the app at http://127.0.0.1:7071')]]);
  await stop({ url: 'http://127.0.0.1:7071' });
  expect(asked).toEqual(['GET http://127.0.0.1:7071', 'POST http://127.0.0.1:7071']);
});

test.each(['reset q --yes', 'dead-letters retry q --all'])('%s is refused before it reads anything', async (line) => {
  const { asked } = inFolder(folderWith({ 'package.json': {} }));
  const program = new Command();
  for (const add of [addControl, addDeadLetters]) add(program);
  await expect(program.parseAsync(line.split(' '), { from: 'user' })).rejects.toThrow('nothing was changed');
  expect(asked).toEqual([]);
});

test("a project's dev is found from its folders, and not from a project inside it", async () => {
  const project = folderWith({ 'package.json': {}, 'data/a.csv': '', 'inner/package.json': {} });
  const connections = { EventHubConnection: 'ours' };
  writeDevFile(project, { url: 'http://127.0.0.1:1', connections });
  const { asked } = inFolder(join(project, 'data'));
  await stop();
  expect(asked).toEqual(['POST http://127.0.0.1:1']);
  expect(chooseSettings(join(project, 'data'), undefined)).toEqual(connections);
  expect(() => chooseSettings(join(project, 'inner'), undefined)).toThrow('nothing was sent');
});

test('beside the services alone, the app is the one that func start serves', async () => {
  const project = folderWith();
  writeDevFile(project, { connections: {} });
  const { asked } = inFolder(project);
  await stop();
  expect(asked).toEqual(['POST http://127.0.0.1:7071']);
});

test('send takes the local connection of local.settings.json only when it is named', () => {
  const Values = { EventHubConnection: 'Endpoint=sb://127.0.0.1:1' };
  const project = folderWith({ 'package.json': {}, 'local.settings.json': { Values } });
  expect(() => chooseSettings(project, undefined)).toThrow(/nothing was sent.*--connection EventHubConnection/);
  expect(chooseSettings(project, 'EventHubConnection')).toMatchObject(Values);
});

import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readJsonFile } from '../app/json-file.js';
import { readLocalSettings, type Settings } from '../app/settings.js';
import { CommandError } from '../errors.js';
import type { Needs } from './needs.js';

export const PARAMETER_FILE = 'infra/main.parameters.json';

export interface Parameters {
  readonly needs?: { readonly value?: unknown };
  readonly settings?: { readonly value?: Readonly<Record<string, string>> };
  readonly secretNames?: { readonly value?: readonly string[] };
  readonly existingNamespaceId?: { readonly value?: string };
  readonly maxWaitSeconds?: { readonly value?: unknown };
  readonly instanceMemoryMB?: { readonly value?: unknown };
  readonly cosmosMaxThroughput?: { readonly value?: unknown };
  readonly capacity?: { readonly value?: { readonly partitions?: unknown; readonly throughputUnits?: unknown } };
}

const HEADER = {
  $schema: 'https://schema.management.azure.com/schemas/2019-04-01/deploymentParameters.json#',
  contentVersion: '1.0.0.0',
};

export function readParameters(directory: string): Parameters {
  return readJsonFile(join(directory, PARAMETER_FILE))?.parameters ?? {};
}

/**
 * The settings to load the app with. They are the deployment's and not the local ones, because a setting can decide
 * which queries an app registers. A secret gets its local value, or a stand-in.
 */
export function deployedSettings(directory: string): Settings {
  const { settings, secretNames } = readParameters(directory);
  const local: Settings = { ...readLocalSettings(directory), ...process.env };
  const secrets = Object.values(secretNames?.value ?? []).map((name) => [name, local[name] ?? 'secret'] as const);
  return { ...process.env, ...settings?.value, ...Object.fromEntries(secrets) };
}

/** Sets `needs` and keeps the user's other parameters. Says whether the file changed. */
export function writeNeeds(directory: string, needs: Needs): boolean {
  const parameters = readParameters(directory);
  if (isDeepStrictEqual(parameters.needs?.value, needs)) return false;
  const path = join(directory, PARAMETER_FILE);
  mkdirSync(dirname(path), { recursive: true });
  const file = { ...HEADER, parameters: { ...parameters, needs: { value: needs } } };
  writeFileSync(path, `${JSON.stringify(file, null, 2)}\n`);
  return true;
}

export function hasParameterFile(directory: string): boolean {
  return existsSync(join(directory, PARAMETER_FILE));
}

export function checkNeeds(directory: string, needs: Needs): void {
  if (isDeepStrictEqual(readParameters(directory).needs?.value, needs)) return;
  throw new CommandError(
    `${PARAMETER_FILE} does not say what the queries need. Run \`npm run parameters\` (or \`tidemark parameters\`), ` +
      'then deploy the template before the code.',
  );
}

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Resource } from '../../shared/ports/environment.js';
import { isMade, type Needs, type Queries, settingOf } from './needs.js';
import type { Parameters } from './parameter-file.js';

/** The Standard tier's limits. Of a hub's 20 consumer groups, one is `$Default`. */
const MAX_HUBS = 10;
const MAX_CONSUMER_GROUPS = 19;

/** What the user has to do that the template cannot, one paragraph each. */
export function adviceOn(queries: Queries, needs: Needs, parameters: Parameters): string[] {
  const foreign = queries.flatMap((query) => query.resources).filter((resource) => !isMade(resource));
  const given = [
    ...Object.keys(parameters.settings?.value ?? {}),
    ...Object.values(parameters.secretNames?.value ?? []),
  ];
  const isGiven = (setting: string): boolean =>
    given.some((name) => name === setting || `${name}`.startsWith(`${setting}__`));
  const advice = [
    ...foreign.flatMap(describeForeign),
    ...needs.settings
      .filter((setting) => !isGiven(setting))
      .map(
        (setting) =>
          `The deployment will refuse to start without the setting ${setting}. Add it to the parameter "settings", ` +
          'or, if it is secret, to "secretNames" with its value in "secretValues".',
      ),
    ...needs.settings
      .filter((setting) => setting.includes('-'))
      .map(
        (setting) =>
          `Linux apps take no setting with a hyphen in its name. Call ${setting} ${setting.replaceAll('-', '_')} instead.`,
      ),
    ...(parameters.existingNamespaceId?.value ? [] : exceededLimits(needs)),
  ];
  return [...new Set(advice)];
}

/** A project has its own copy of the template, which an upgrade of the package leaves as it was. */
export function adviceOnTemplate(directory: string, needs: Needs): string[] {
  const types = join(directory, 'infra/types.bicep');
  if (!needs.outputHubs || !existsSync(types) || readFileSync(types, 'utf8').includes('outputHubs')) return [];
  return [
    'The template in infra/ is older than eventHubSink(), and will refuse these parameters. Copy the .bicep files ' +
      'from node_modules/tidemark/infra over it, and keep your main.parameters.json.',
  ];
}

function describeForeign(resource: Resource): string[] {
  if (resource.kind === 'setting') return [];
  if (resource.kind === 'outputHub') {
    return [
      `The template does not make the hub "${resource.name}", which is behind the connection ${resource.connection}. ` +
        'Make it yourself, and give the app the role Azure Event Hubs Data Sender on it.',
    ];
  }
  const groups =
    'consumerGroups' in resource ? ` with the consumer groups ${resource.consumerGroups.join(' and ')}` : '';
  return [
    `The template does not make ${resource.kind} "${resource.name}", which is behind the connection ` +
      `${settingOf(resource)}. Make it yourself${groups}, and give the app access to it.`,
  ];
}

function exceededLimits({ hubs, outputHubs = [] }: Needs): string[] {
  const remedy = 'A Premium namespace has more, through the parameter "existingNamespaceId".';
  const crowded = hubs
    .filter((hub) => hub.consumerGroups.length > MAX_CONSUMER_GROUPS)
    .map(
      (hub) =>
        `The hub "${hub.name}" needs more than the ${MAX_CONSUMER_GROUPS} consumer groups it can have. Queries that name the same consumerGroup on their source need two in all.`,
    );
  const names = new Set([...hubs.map((hub) => hub.name), ...outputHubs]);
  const tooMany = names.size > MAX_HUBS ? [`The queries use more than the ${MAX_HUBS} hubs of a namespace.`] : [];
  return [...crowded, ...tooMany].map((problem) => `${problem} ${remedy}`);
}

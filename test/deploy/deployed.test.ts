// The example app, run on nothing but what the compiled template makes for infra/main.parameters.json.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { readParameters } from '../../cli/deploy/parameter-file.js';
import { inspectApp } from '../../dist/cli/app/inspect.js';
import { settingProblems } from '../../shared/host/settings.js';
import { startRunner } from '../support/runner.js';
import { provision, startStack } from '../support/stack.js';
import { until } from '../support/until.js';
import { compile, hasBicep } from './bicep.js';
import { allowsCosmosCall, allowsTableCall, recordCalls } from './calls.js';
import { deploy } from './deployment.js';
import { feedAndAwaitRows } from './example-app.js';
import { ROOT } from './project.js';

function localResources({ all, names }) {
  const parts = (type) => names(type).map((name) => name.split('/'));
  return [
    ...parts('consumergroups').map(([, name, group]) => ({ kind: 'eventHub', name, consumerGroups: [group] })),
    ...parts('tables').map(([, , name]) => ({ kind: 'table', name })),
    ...parts('blobServices/containers').map(([, , name]) => ({ kind: 'blobContainer', name })),
    ...all('sqlDatabases/containers').map(({ name, properties: { resource } }) => ({
      kind: 'cosmosContainer',
      database: name.split('/')[1],
      name: resource.id,
      partitionKeyPath: resource.partitionKey.paths[0],
      expires: 'defaultTtl' in resource,
    })),
  ];
}

describe.skipIf(!hasBicep)('the example app on what the template makes', () => {
  let deployment, stack, tables, cosmos, runner;

  beforeAll(async () => {
    deployment = await deploy((await compile()).template, { needs: readParameters(ROOT).needs.value });
    stack = await startStack();
    await provision(stack, localResources(deployment), 2);
    [tables, cosmos] = await Promise.all([recordCalls(stack.ports.table), recordCalls(stack.ports.cosmos)]);
    runner = startRunner(ROOT, {
      ...stack.settings,
      AzureWebJobsStorage: stack.settings.AzureWebJobsStorage.replace(`:${stack.ports.table}/`, `:${tables.port}/`),
      CosmosConnection: stack.settings.CosmosConnection.replace(`:${stack.ports.cosmos}/`, `:${cosmos.port}/`),
    });
    await runner.url;
    await feedAndAwaitRows(stack);
  });

  afterAll(async () => {
    for (const each of [runner, tables, cosmos, stack]) await each?.stop();
  });

  test('finds every setting that it reads, and may receive on each trigger', async () => {
    const { queries, functions } = await inspectApp(ROOT);
    const { settings, grants, names } = deployment;
    expect(
      settingProblems(
        queries.flatMap((query) => query.resources),
        { settings },
      ),
    ).toEqual([]);
    const triggers = functions
      .flatMap(({ bindings }) => Object.values(bindings))
      .filter(({ type }) => type === 'eventHubTrigger');
    expect(triggers).not.toEqual([]);
    for (const { connection, eventHubName, consumerGroup } of triggers) {
      expect(settings).toHaveProperty(`${connection}__fullyQualifiedNamespace`);
      expect(names('consumergroups')).toContain(`app/${eventHubName}/${consumerGroup}`);
      const scope = `namespaces/app/eventhubs/${eventHubName}`;
      expect(grants).toContainEqual({ principal: 'app', role: 'Event Hubs Data Receiver', scope });
    }
  });

  test("gives the host its storage account's name", () => {
    expect(deployment.names('storageAccounts')).toEqual(['app']);
    expect(deployment.settings.AzureWebJobsStorage__accountName).toBe('app');
  });

  test('logs, for each query, a status line with every field that an alert reads', async () => {
    const alerts = deployment.all('scheduledQueryRules').map((rule) => rule.properties.criteria.allOf[0].query);
    const text = alerts.join('\n').replaceAll('"tidemark.status"', '');
    const fields = new Set([...text.matchAll(/\bstatus\.(\w+)/g)].map(([, field]) => field));
    expect([...fields]).toEqual(['event', 'query', 'lagSeconds', 'stuckSeconds', 'newDeadLetters', 'newLostEvents']);

    await until(() => {
      // An alert parses the whole message, so nothing may stand before or after the JSON.
      const messages = runner.output().matchAll(/^\[\S+\] \w+: (\{.*"tidemark\.status".*\})$/gm);
      const lines = [...messages].map(([, message]) => JSON.parse(message));
      for (const query of readParameters(ROOT).needs.value.queries) {
        const own = lines.filter((line) => line.event === 'tidemark.status' && line.query === query);
        expect(Object.keys(own.at(-1) ?? {})).toEqual(expect.arrayContaining([...fields]));
      }
      expect(lines).toContainEqual(expect.objectContaining({ query: 'device-averages', newDeadLetters: 1 }));
    });
  });

  test.each([
    ['Table storage', () => tables, allowsTableCall, 'POST /account/Tables'],
    ['Cosmos DB', () => cosmos, allowsCosmosCall, 'POST /dbs/tidemark/colls'],
  ])('makes no call to %s that its roles forbid', (_, recorder, allows, creation) => {
    const calls = [...recorder().calls];
    expect(calls.length).toBeGreaterThan(1);
    expect([...calls, creation].filter((call) => !allows(deployment.grants, call))).toEqual([creation]);
  });
});

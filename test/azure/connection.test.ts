import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { openBlobContainer, openHubConsumer, openTable } from '../../shared/azure/clients.js';
import { resolveConnection } from '../../shared/azure/connection.js';
import { callService } from '../../shared/azure/service-call.js';
import { STATE_TABLE } from '../../shared/azure/table-store.js';
import { stripSecrets, withoutSecrets } from '../../shared/host/secrets.js';
import { checkSettings, settingProblems } from '../../shared/host/settings.js';

const hub = { kind: 'eventHub', connection: 'Hub', name: 'telemetry', consumerGroups: [] } as const;
const credential = { getToken: async () => null };

describe('connections', () => {
  test('a setting of the exact name wins over an identity, unless it is blank', () => {
    const settings = { Hub: 'Endpoint=sb://a.example/', Hub__fullyQualifiedNamespace: 'b.example' };
    expect(resolveConnection({ settings }, 'Hub', 'eventHub').kind).toBe('string');
    expect(resolveConnection({ settings: { ...settings, Hub: ' ' } }, 'Hub', 'eventHub')).toEqual({
      kind: 'identity',
      endpoint: 'b.example',
    });
  });

  test.each([
    [
      { S: 'UseDevelopmentStorage=true' },
      'http://127.0.0.1:10002/devstoreaccount1',
      'http://127.0.0.1:10000/devstoreaccount1/c',
    ],
    [{ S__accountName: 'acme' }, 'https://acme.table.core.windows.net', 'https://acme.blob.core.windows.net/c'],
    [
      { S__tableServiceUri: 'https://t.example', S__blobServiceUri: 'https://b.example/' },
      'https://t.example',
      'https://b.example/c',
    ],
  ])('storage clients find their endpoints in %j', async (settings, table, blob) => {
    expect((await openTable({ settings, credential }, 'S', 'state')).url).toBe(table);
    expect((await openBlobContainer({ settings, credential }, 'S', 'c')).url).toBe(blob);
  });

  test('an identity reaches the namespace of its settings', async () => {
    const settings = { Hub__fullyQualifiedNamespace: 'ns.example' };
    const client = await openHubConsumer({ settings, credential }, hub, 'group');
    expect([client.fullyQualifiedNamespace, client.eventHubName]).toEqual(['ns.example', 'telemetry']);
  });
});

describe('the check of settings', () => {
  test('names every missing setting once', () => {
    const resources = [
      STATE_TABLE,
      hub,
      hub,
      { kind: 'cosmosContainer', connection: 'Db' },
      { kind: 'iotHub', connection: 'Iot' },
      { kind: 'setting', name: 'WEBHOOK_URL' },
    ];
    const environment = { settings: { Iot__fullyQualifiedNamespace: 'no-identity.example' } };
    expect(settingProblems(resources, environment)).toHaveLength(5);
    expect(() => checkSettings(resources, environment)).toThrow(
      /AzureWebJobsStorage__tableServiceUri.*Hub__fullyQualifiedNamespace.*Db__accountEndpoint.*Iot is.*WEBHOOK_URL/s,
    );
  });

  test.each([
    ['Endpoint=sb://a.example/;EntityPath=Telemetry', []],
    ['Endpoint=sb://a.example/;EntityPath=other', [expect.stringContaining('is for the hub "other"')]],
    ['HostName=a.example;SharedAccessKey=k', [expect.stringContaining('it has no "Endpoint="')]],
    ['@Microsoft.KeyVault(SecretUri=https://v.example/s)', [expect.stringContaining('could not resolve')]],
  ])('judges %s', (Hub, problems) => {
    expect(settingProblems([hub], { settings: { Hub } })).toEqual(problems);
  });
});

describe('secrets', () => {
  test.each([
    ['AccountName=a;AccountKey=c2Vj+/ret==;EndpointSuffix=x', 'AccountName=a;AccountKey=***;EndpointSuffix=x'],
    ['SharedAccessKeyName=n;SharedAccessKey=abc=', 'SharedAccessKeyName=n;SharedAccessKey=***'],
    ['SharedAccessSignature=SharedAccessSignature sr=a&sig=b;x=1', 'SharedAccessSignature=***;x=1'],
    ['GET https://a.example/t?sv=1&sig=a%2Bb&se=2 failed', 'GET https://a.example/t?sv=1&sig=***&se=2 failed'],
    ['postgres://app:p@ss@db.example/x', 'postgres://app:***@db.example/x'],
    ['Authorization: Bearer eyJhbGciOi.eyJhdWQi.c2ln', 'Authorization: Bearer ***'],
    ['window 12:00 of http://127.0.0.1:7071/api', 'window 12:00 of http://127.0.0.1:7071/api'],
  ])('are taken out of %s', (text, safe) => {
    expect(stripSecrets(text, { settings: {} })).toBe(safe);
  });

  test("of the settings are taken out of an error's message, stack and cause", () => {
    const settings = {
      Db: 'AccountEndpoint=https://a.example;AccountKey=hunter2hunter2',
      HOOK_URL: 'https://h.example/T0K3N',
    };
    const error = new TypeError('key hunter2hunter2 at https://h.example/T0K3N', { cause: settings });
    const safe = withoutSecrets(error, { settings });
    expect(String(safe)).toBe('TypeError: key *** at ***');
    expect(inspect(safe)).not.toMatch(/hunter2|T0K3N/);
  });
});

test('a call that hangs is aborted and names its service', async () => {
  let signal;
  const call = callService('Table storage', (given) => new Promise(() => (signal = given)), 5);
  await expect(call).rejects.toThrow('Table storage: no answer within 5 milliseconds');
  expect(signal.aborted).toBe(true);
});

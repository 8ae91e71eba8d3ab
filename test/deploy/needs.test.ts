import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { adviceOn, adviceOnTemplate } from '../../cli/deploy/advice.js';
import { needsOf } from '../../cli/deploy/needs.js';
import { checkNeeds, PARAMETER_FILE, readParameters, writeNeeds } from '../../cli/deploy/parameter-file.js';
import { folderWith, ROOT } from './project.js';

const hub = (query, rest) => ({
  kind: 'eventHub',
  connection: 'EventHubConnection',
  name: 'telemetry',
  consumerGroups: [query, `${query}-repair`],
  ...rest,
});
const container = (rest) => ({
  kind: 'cosmosContainer',
  connection: 'CosmosConnection',
  database: 'tidemark',
  name: 'temps',
  partitionKeyPath: '/id',
  expires: false,
  ...rest,
});
const query = (name, ...resources) => ({ name, resources });
const advice = (queries, parameters = {}) => adviceOn(queries, needsOf(queries), parameters);

test('what two queries share is listed once, whatever their order', () => {
  const queries = [
    query('b', hub('b'), container()),
    query('a', hub('a', { name: 'Telemetry' }), container({ expires: true })),
  ];
  expect(needsOf(queries)).toEqual(needsOf(queries.toReversed()));
  expect(needsOf(queries)).toMatchObject({
    hubs: [{ name: 'telemetry', consumerGroups: ['a', 'a-repair', 'b', 'b-repair'] }],
    cosmosContainers: [{ name: 'temps', expires: true }],
    tables: [{ name: 'tidemark', access: 'write' }],
    settings: [],
  });
});

test('two partition keys for one container are refused', () => {
  const queries = [query('a', container()), query('b', container({ partitionKeyPath: '/device' }))];
  expect(() => needsOf(queries)).toThrow(/"temps" with the partition keys \/device and \/id/);
});

test('an app with no query is refused', () => {
  expect(() => needsOf([])).toThrow('register()');
});

test('a hub behind another connection is left to the user, who is told what to make and to set', () => {
  const queries = [query('a', hub('a', { connection: 'Partner' }), { kind: 'setting', name: 'SQL_URL' })];
  expect(needsOf(queries)).toMatchObject({ hubs: [], settings: ['Partner', 'SQL_URL'] });
  const make = expect.stringMatching(/"telemetry".*Partner.*a and a-repair/);
  expect(advice(queries)).toEqual([
    make,
    expect.stringContaining('setting Partner'),
    expect.stringContaining('setting SQL_URL'),
  ]);
  const given = { settings: { value: { Partner__fullyQualifiedNamespace: 'x' } }, secretNames: { value: ['SQL_URL'] } };
  expect(advice(queries, given)).toEqual([make]);
});

const output = (name, connection = 'EventHubConnection') => ({ kind: 'outputHub', connection, name });

test('written hubs are listed apart, and an app with none has the needs that it always had', () => {
  const needs = needsOf([query('a', hub('a'), output('Results')), query('b', output('results'))]);
  expect(needs).toMatchObject({ hubs: [{ name: 'telemetry' }], outputHubs: ['results'] });
  expect(needsOf([query('a', hub('a'))])).not.toHaveProperty('outputHubs');
});

test('a written hub behind another connection is left to the user, with the role that it needs', () => {
  const queries = [query('a', output('results', 'Partner'))];
  expect(needsOf(queries)).not.toHaveProperty('outputHubs');
  expect(advice(queries)).toEqual([
    expect.stringMatching(/"results".*Partner.*Data Sender/),
    expect.stringContaining('setting Partner'),
  ]);
});

test("written hubs count towards a namespace's ten, and one that is also read counts once", () => {
  const nine = Array.from({ length: 9 }, (_, index) => output(`h${index}`));
  const queries = [query('a', hub('a'), ...nine), query('b', output('telemetry'))];
  expect(advice(queries)).toEqual([]);
  expect(advice([...queries, query('c', output('more'))])).toEqual([expect.stringContaining('10 hubs')]);
});

test('a copy of the template that knows no written hubs is pointed out once they are needed', () => {
  const old = folderWith({ 'infra/types.bicep': 'type Needs = { hubs: Hub[] }' });
  const needs = needsOf([query('a', output('results'))]);
  expect(adviceOnTemplate(old, needs)).toEqual([expect.stringContaining('node_modules/tidemark/infra')]);
  expect(adviceOnTemplate(ROOT, needs)).toEqual([]);
  expect(adviceOnTemplate(old, needsOf([query('a', hub('a'))]))).toEqual([]);
});

test('a tenth query on one hub is too many for the Standard tier', () => {
  const queries = Array.from({ length: 10 }, (_, index) => query(`q${index}`, hub(`q${index}`)));
  expect(advice(queries.slice(1))).toEqual([]);
  expect(advice(queries)).toEqual([expect.stringContaining('Premium')]);
});

test("writing the needs keeps the user's own parameters", () => {
  const folder = folderWith({ [PARAMETER_FILE]: { parameters: { name: { value: 'mine' } } } });
  const needs = needsOf([query('a', hub('a'))]);
  expect(() => checkNeeds(folder, needs)).toThrow('tidemark parameters');
  expect([writeNeeds(folder, needs), writeNeeds(folder, needs)]).toEqual([true, false]);
  expect(readParameters(folder)).toEqual({ name: { value: 'mine' }, needs: { value: needs } });
});

test('a parameter file that cannot be read is not overwritten', () => {
  const folder = folderWith({ [PARAMETER_FILE]: '{ "parameters": ' });
  expect(() => writeNeeds(folder, needsOf([query('a')]))).toThrow('not a valid JSON');
  expect(readFileSync(join(folder, PARAMETER_FILE), 'utf8')).toBe('{ "parameters": ');
});

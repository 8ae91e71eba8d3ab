import { expect, it, onTestFinished } from 'vitest';
import { fileTemps } from '../../functions/file-temps.js';
import { openBlobContainer } from '../../shared/azure/clients.js';
import { Engines, resourcesOf } from '../../shared/host/engines.js';
import { provision, startStack } from '../support/stack.js';

it('the example keeps hourly temperatures of files in Cosmos DB, with a new instance for each tick', async () => {
  const stack = await startStack('storage', 'cosmos');
  onTestFinished(() => stack.stop());
  await provision(stack, resourcesOf([fileTemps]));
  const environment = { settings: stack.settings };
  const container = await openBlobContainer(environment, 'AzureWebJobsStorage', 'input');
  const upload = (name, text) => container.getBlockBlobClient(`temps/${name}`).uploadData(Buffer.from(text));
  const tick = async () => {
    const engines = new Engines(environment);
    const engine = engines.of(fileTemps);
    await engine.tick();
    const { rows } = await engine.ports.sink.read({ query: fileTemps.name, limit: 10 });
    await engines.close();
    return rows;
  };

  await upload('b.json', '{"time":1469501107,"temp":"95"}\n{"time":1469505000,"temp":"60"}\n');
  await tick();
  await upload('a.json', '[{"time":1469501147,"temp":"75"}]');
  await tick();
  expect(await tick()).toMatchObject([
    { windowStart: '2016-07-26T03:00:00.000Z', low: 60, mean: 60, high: 60 },
    { windowStart: '2016-07-26T02:00:00.000Z', low: 75, mean: 85, high: 95 },
  ]);
});

import { expect, test, vi } from 'vitest';
import { cosmos } from '../../shared/sinks/cosmos/cosmos.js';
import { throttledCosmos } from '../support/throttled-cosmos.js';
import { batch } from './batches.js';
import { count } from './keyed-contract.js';

const devices = (size, value) => Array.from({ length: size }, (_, index) => count(`d${index}`, value));

test('10,000 rows are written in one try, though whole requests are answered 429', async () => {
  const { documents, environment } = await throttledCosmos(5000);
  documents.unitsLeft = 0;
  const listener = { throttled: vi.fn(async () => undefined) };
  const writer = cosmos('c').open(environment);
  expect(await writer.write(batch(1, devices(10_000, 1), { mode: 'append' }), listener)).toEqual([]);
  expect(documents.rows()).toHaveLength(10_000);
  expect(listener.throttled).toHaveBeenCalled();
});

test.each(['append', 'update'])('at 400 RU/s in %s mode, few requests are sent in vain', async (mode) => {
  const { documents, counts, environment } = await throttledCosmos(400);
  await cosmos('c')
    .open(environment)
    .write(batch(1, devices(3000, 1), { mode }));
  expect(documents.rows()).toHaveLength(3000);
  // Eight requests at a time would have seven of them refused each second.
  expect(counts.refused).toBeLessThan(8 + counts.seconds);
});

test('a refused request is sent again only after the wait that it was given', async () => {
  const { documents, counts, environment } = await throttledCosmos(400);
  Object.assign(documents, { unitsLeft: 0, retryAfterMs: 200 });
  await cosmos('c')
    .open(environment)
    .write(batch(1, devices(10, 1), { mode: 'append' }));
  expect(counts).toMatchObject({ requests: 2, refused: 1 });
});

test('a container that refuses every request fails the batch with its status', async () => {
  const { environment } = await throttledCosmos(0);
  const writer = cosmos('c').open(environment);
  await expect(writer.write(batch(1, devices(300, 1)))).rejects.toThrow(/throttling.*status 429/);
});

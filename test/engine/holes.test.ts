import { describe, expect, it } from 'vitest';
import { counting, HOUR, many, MINUTE, shrink, Site, START } from '../recovery/site.js';

/** Deletes the second of the records of a kind, which leaves some on each side. */
function deleteSecond(site, kind) {
  const rowsOfKind = (rows) => [...rows.keys()].filter((key) => key.startsWith(kind)).sort();
  const rows = [...site.store.spaces.values()].find((each) => rowsOfKind(each).length > 2);
  rows.delete(rowsOfKind(rows)[1]);
}

describe('a record that is missing between others stops the query, and is not passed over:', () => {
  it.each([
    ['a delta', 'delta|', {}, /state/],
    ['a segment', 'segment-0|', { trigger: '1 minute' }, /log/],
  ])('%s', async (_, kind, options, message) => {
    const site = new Site();
    const query = counting({ mode: 'update', ...options });
    const engine = site.start(query);
    for (let batches = 0; batches < 5; batches++) await site.feed(engine, [{ time: START }]);
    const before = site.counts();
    deleteSecond(site, kind);
    await expect(site.feed(site.start(query), [{ time: site.at(10 * MINUTE) }])).rejects.toThrow(message);
    expect(site.counts()).toEqual(before);
  });

  it('a piece that a replay holds', async () => {
    const site = new Site();
    const engine = site.start(counting());
    site.at(10 * HOUR);
    await site.feed(
      engine,
      many(10, (hour) => ({ time: START + hour * HOUR })),
    );
    await engine.reset('earliest');
    site.beforeCall = (method, space) => {
      if (method !== 'page' || ![...(site.store.spaces.get(space)?.keys() ?? [])].some((key) => /^held/.test(key)))
        return;
      site.beforeCall = () => undefined;
      deleteSecond(site, 'held');
    };
    await expect(site.tick(engine)).rejects.toThrow(/log/);
  });
});

it('closes no window of a replay while a piece of it is still held', async () => {
  shrink({ stepEvents: 1 });
  const site = new Site();
  site.batchMs = 2000;
  const engine = site.start(counting({ delay: '10 minutes' }));
  site.at(10 * HOUR);
  const minutes = [5, 58, 59, 65, 119, 125, 600];
  for (const minute of [...minutes, ...minutes]) await site.feed(engine, [{ time: START + minute * MINUTE }]);
  await site.replay(engine);
  expect(site.counts()).toEqual([6, 4, 2]);
});

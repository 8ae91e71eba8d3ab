import { expect, it } from 'vitest';
import { Journal } from '../../shared/engine/storage/journal.js';
import { MAX_ROW_BYTES } from '../../shared/ports/store.js';
import { seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { counting, fromHub, HOUR, lettersOf, many, MINUTE, shrink, Site, START, to, total } from '../recovery/site.js';

it('commits records that each fit a row, and together fit no transaction', async () => {
  const journal = new Journal(new MemoryStore(), 'space', seededRandom(1));
  const bodies = many(20, (at) => Buffer.alloc(MAX_ROW_BYTES / 2, at));
  await journal.commit(
    Journal.empty({}),
    {},
    bodies.map((body, at) => ({ kind: `kind-${at}`, body })),
  );
  for (const [at, body] of bodies.entries()) {
    expect(body.equals(await (await journal.record(`kind-${at}`, 1)).body())).toBe(true);
  }
});

it('replays a batch that spans many windows into the most shards', async () => {
  shrink({ batchPieces: 200 });
  const site = new Site();
  const engine = site.start(counting({ shards: 64 }));
  site.at(400 * HOUR);
  await site.feed(
    engine,
    many(300, (hour) => ({ time: START + hour * HOUR + 5 * MINUTE, key: `${hour}` })),
  );
  await site.replay(engine);
  expect([site.hoursWritten().length, total(site.sink.rows())]).toEqual([299, 299]);
});

it('sets aside the refused rows of every part of a batch, once each', async () => {
  shrink({ usualPartRows: 4, leastPartRows: 4 });
  const site = new Site();
  site.refuses = ({ value }) => value % 3 === 0;
  const query = to(fromHub());
  const engine = site.start({ ...query, plan: { ...query.plan, sink: { ...query.plan.sink, takesParts: true } } });
  await site.feed(
    engine,
    many(20, (value) => ({ time: START, value })),
  );
  const refused = (await lettersOf(engine)).map(({ body }) => JSON.parse(Buffer.from(body).toString()).value);
  expect(site.batches.length).toBeGreaterThan(1);
  expect([site.sink.rows().length, refused.sort((a, b) => a - b)]).toEqual([13, [0, 3, 6, 9, 12, 15, 18]]);
});

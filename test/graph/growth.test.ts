import { count, defineAggregate, trailing } from 'tidemark';
import { expect, it } from 'vitest';
import { mergeLogs } from '../../shared/engine/sources.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { fromHub, many, MINUTE, shrink, Site, to } from '../recovery/site.js';
import { at, hub, orders, payments, Reading, reading, readings, resultOf, start } from './shop.js';

it('a join on a hot key gives its pairs a few at a time', async () => {
  shrink({ turnRows: 50 });
  const site = new Site();
  const rows = fromHub();
  const engine = site.start(to(rows.join(rows, { on: 'key' })));
  await site.feed(
    engine,
    many(40, (value) => ({ time: site.at(0), value })),
  );
  const pairs = site.sink.rows().map(({ left, right }) => `${left.value} ${right.value}`);
  expect([pairs.length, new Set(pairs).size]).toEqual([1600, 1600]);
  expect(Math.max(...site.batches.map(({ changes }) => changes.length))).toBeLessThan(150);
});

it('an outer join that puts rows off still finds all their matches', async () => {
  shrink({ turnRows: 5 });
  const pairs = orders.fullJoin(payments, { on: 'order', within: '1 second' });
  const events = many(12, () => ({ order: 'a', time: at(0) }));
  const later = { order: 'b', time: at(60) };
  const rows = await resultOf(pairs.groupBy('order').aggregate({ n: count() }), 'update', [
    ['orders', ...events, later],
    ['payments', ...events, later],
  ]);
  expect(rows).toEqual([
    { order: 'a', n: 144 },
    { order: 'b', n: 1 },
  ]);
});

it('a row costs little more in a long frame than in a short one', async () => {
  shrink({ bunchRows: 2 });
  let merges = 0;
  const total = defineAggregate<number, number, number>({
    name: 'total',
    create: () => 0,
    add: (sum, value) => sum + value,
    merge: (sum, other) => (merges++, sum + other),
    result: (sum) => sum,
  });
  const run = start(readings.groupBy('device').over({ sum: trailing(total('value'), 700) }));
  await run.send(many(1000, (second) => reading('a', second, 1)));
  await run.finish();
  expect(run.rows().map(({ sum }) => sum)).toEqual(many(1000, (second) => Math.min(700, second + 1)));
  expect(merges).toBeLessThan(1000 * 30);
});

it('a duplicate check forgets while one of its sources is quiet', async () => {
  const [busy, quiet] = ['busy', 'quiet'].map((name) => hub(name, Reading, { closeAfterQuiet: '2 minutes' }));
  const query = to(busy.union(quiet).dropDuplicatesWithinWatermark('device'));
  const site = new Site();
  const source = mergeLogs(query.plan, ({ name }) => (name === 'busy' ? site.hub : new MemoryLog()));
  const engine = site.start(query, { source });
  for (let minute = 0; minute < 30; minute++) {
    await engine.process('busy/0', site.send([{ device: `d${minute}`, time: site.at(minute * MINUTE) }]));
    await site.tick(engine);
  }
  expect(site.sink.rows()).toHaveLength(30);
  expect(site.peakEntries).toBeLessThan(6);
});

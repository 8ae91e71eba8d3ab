import { count, eventHub, foreachBatch, session, stream, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { counting, fromHub, HOUR, lettersOf, many, Site, START, to, total } from './site.js';

async function feedHours(site, engine, values) {
  for (const [hour, value] of values.entries()) await site.feed(engine, [{ time: site.at(hour * HOUR), value }]);
}

describe('the dead letter of a row that the sink refused', () => {
  it.each([
    ['rows', to(fromHub())],
    ['rows after a duplicate check', to(fromHub().dropDuplicates('value'))],
  ])('stays one however often %s are replayed', async (_, query) => {
    const site = new Site();
    site.refuses = ({ value }) => value === 2;
    const engine = site.start(query);
    await feedHours(site, engine, [0, 1, 2]);
    site.hub.expire('0', 1);
    for (let times = 0; times < 2; times++) await site.replay(engine, undefined, { force: true });
    expect([site.sink.rows().length, (await lettersOf(engine)).length]).toEqual([2, 1]);
  });

  it('goes when a replay writes the row', async () => {
    const site = new Site();
    site.refuses = ({ value }) => value === 2;
    const engine = site.start(to(fromHub()));
    await feedHours(site, engine, [0, 1, 2]);
    site.hub.expire('0', 1);
    site.refuses = () => false;
    await site.replay(engine);
    expect([site.sink.rows().length, await lettersOf(engine)]).toEqual([3, []]);
  });

  it('stays if the row is before the range, whatever fields it has', async () => {
    const site = new Site();
    site.refuses = ({ value }) => value === 1;
    const schema = z.object({ windowStart: z.string().default('2030-01-01T00:00:00Z'), value: z.number() });
    const engine = site.start(to(stream(eventHub('events', { schema }))));
    await feedHours(site, engine, [0, 1, 2]);
    await site.replay(engine, START + 2 * HOUR);
    expect([site.sink.rows().length, (await lettersOf(engine)).length]).toEqual([2, 1]);
  });

  it('goes by the window that the row is of, and not by the one that it shows', async () => {
    const site = new Site();
    site.refuses = () => true;
    const results = fromHub().withWatermark('time', '1 minute').window(tumbling('1 hour')).aggregate({ n: count() });
    const engine = site.start(to(results.map(({ windowEnd, n }) => ({ windowStart: windowEnd, n }))));
    await feedHours(site, engine, [0, 1, 2, 3, 4]);
    site.refuses = () => false;
    await site.replay(engine, START + 2 * HOUR);
    expect([site.sink.rows().length, (await lettersOf(engine)).length]).toEqual([1, 2]);
  });
});

describe('a sink that is not keyed', () => {
  const batches = foreachBatch(() => undefined);

  it('keeps its whole table when retention overtakes a replay, until a reset is forced', async () => {
    const site = new Site();
    const results = fromHub().withWatermark('time', '1 minute').window(tumbling('1 hour')).aggregate({ n: count() });
    const engine = site.start(results.writeTo(batches, { name: 'q', mode: 'complete' }));
    const table = () => site.batches.at(-1).changes.map(({ row }) => row);
    await feedHours(site, engine, many(10, Number));
    await engine.reset('earliest');
    site.hub.expire('0', 4);
    await expect(site.tick(engine)).rejects.toThrow(/has stopped, and the sink keeps its rows/);
    expect(total(table())).toBe(10);

    await engine.reset('earliest', { force: true });
    site.hub.expire('0', 6);
    for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
    expect(total(table())).toBe(4);
  });

  it('is told of no removals by a replay, which the preview says where rows can go', async () => {
    const losses = async (window, sink) => {
      const { plan } = counting({ window });
      const site = new Site();
      const engine = site.start({ name: 'q', plan: { ...plan, sink: sink ?? plan.sink } });
      await feedHours(site, engine, [0]);
      return (await engine.previewReset('earliest')).loses.join();
    };
    expect(await losses(session('10 minutes'), batches)).toMatch(/is not told which earlier rows/);
    expect([await losses(tumbling('1 hour'), batches), await losses(session('10 minutes'))]).toEqual(['', '']);
  });
});

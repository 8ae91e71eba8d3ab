import { count, eventHub, lag, session, stream, timestamp, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { counting, fromHub, HOUR, many, MINUTE, Site, START, to, total } from './site.js';

const timed = () => fromHub().withWatermark('time', '1 minute');
const counts = (rows, key, window) => rows.groupBy(key).window(window).aggregate({ n: count() });
const plain = (key, size) => to(counts(timed(), key, tumbling(size)), 'update');
const chained = (key, size) =>
  to(
    counts(
      timed()
        .groupBy('key')
        .over({ seen: lag('key') }),
      key,
      tumbling(size),
    ),
    'update',
  );
const ranked = (key, size) => to(counts(timed(), key, tumbling(size)).top(9, { by: 'n' }), 'update');
const withSink = ({ name, plan }, sink) => ({ name, plan: { ...plan, sink: { ...plan.sink, ...sink } } });
const stateful = (mode) =>
  to(
    fromHub()
      .groupBy('key')
      .transformWithState({ initial: () => 0, onRow: () => [{ n: 1 }] }),
    mode,
  );

/** Runs a query over an event every ten minutes for three hours, and then deploys another. */
async function edited(before, after) {
  const site = new Site();
  const engine = site.start(before);
  for (const step of many(18, (at) => at))
    await site.feed(engine, [{ time: site.at(step * 10 * MINUTE), key: 'ab'[step % 2], value: step % 3 }]);
  return { site, engine: site.start(after) };
}

describe('a reset after a change of keys, windows or operators', () => {
  it.each([
    ['the key of a chain', chained('key', '1 hour'), chained('value', '1 hour')],
    ['the window of a chain', ranked('key', '10 minutes'), ranked('key', '1 hour')],
    ['a chain to one operator', ranked('key', '1 hour'), plain('value', '1 hour')],
    ['sessions to windows', counting({ window: session('5 minutes'), mode: 'complete' }), plain('value', '1 hour')],
  ])('removes the old rows, and warns of none: %s', async (_, before, after) => {
    const { site, engine } = await edited(before, after);
    expect(await engine.previewReset('earliest')).toMatchObject({ loses: [], leftovers: [], needsForce: false });
    await site.replay(engine);
    const { site: fresh } = await edited(after, after);
    expect(site.sink.rows()).toHaveLength(fresh.sink.rows().length);
    expect(total(site.sink.rows())).toBe(total(fresh.sink.rows()));
  });

  it('keeps the old rows between its start and the first new window', async () => {
    const { site, engine } = await edited(
      counting({ window: session('5 minutes'), mode: 'complete' }),
      plain('key', '1 hour'),
    );
    const fromMs = START + HOUR / 2;
    expect(await engine.previewReset(new Date(fromMs))).toMatchObject({
      leftovers: [expect.stringContaining('began before the range')],
      needsForce: false,
    });
    await site.replay(engine, fromMs);
    expect(total(site.sink.rows())).toBe(18);
  });

  it.each([
    ['no record', plain('key', '1 hour'), ranked('key', '1 hour')],
    ["by the row's values", ranked('key', '1 hour'), withSink(ranked('value', '1 hour'), { findsById: false })],
  ])('needs force with a chain, where the old rows can stay: %s', async (why, before, after) => {
    const { engine } = await edited(before, after);
    expect(await engine.previewReset('earliest')).toMatchObject({
      leftovers: [expect.stringContaining(why)],
      needsForce: true,
    });
  });

  const byOtherTime = stream(eventHub('events', { schema: z.object({ time: timestamp(), key: z.string() }) }))
    .map(({ time, key }) => ({ key, due: new Date(+time + HOUR) }))
    .withWatermark('due', '1 minute');
  it.each([
    ['the key', plain('key', '1 hour'), plain('value', '1 hour')],
    ['the event time', plain('key', '1 hour'), to(counts(byOtherTime, 'key', tumbling('1 hour')), 'update')],
    ['the mode of custom state', stateful('update'), stateful('append')],
  ])('only warns where the first release went ahead: %s', async (_, before, after) => {
    const { engine } = await edited(before, after);
    expect(await engine.previewReset('earliest')).toMatchObject({
      leftovers: [expect.stringContaining('count events twice')],
      needsForce: false,
    });
  });

  it('says that a sink with no keys is not told of the old rows', async () => {
    const { engine } = await edited(plain('key', '1 hour'), withSink(plain('value', '1 hour'), { keyed: false }));
    expect((await engine.previewReset('earliest')).loses).toEqual([expect.stringContaining('is not told')]);
  });
});

it('a forced reset of totals leaves a row that it does not write again, and says so', async () => {
  const query = to(timed().latest('key').groupBy('value').aggregate({ n: count() }), 'update');
  const site = new Site();
  const engine = site.start(query);
  await site.feed(engine, [{ time: site.at(0), key: 'a', value: 1 }]);
  await site.feed(engine, [{ time: site.at(HOUR), key: 'b', value: 2 }]);
  site.hub.expire('0', 1);
  expect((await engine.previewReset('earliest')).loses).toEqual([expect.stringContaining('keep its old value')]);
  await site.replay(engine, undefined, { force: true });
  await site.feed(engine, [{ time: site.at(2 * HOUR), key: 'a', value: 2 }]);
  await site.tick(engine);
  expect(site.sink.rows()).toEqual([
    { value: 1, n: 1 },
    { value: 2, n: 2 },
  ]);
});

import { count, session, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { counting, fromHub, HOUR, lettersOf, many, MINUTE, shrink, Site, START, statusOf, to } from './site.js';

const placesOf = async (engine) => (await lettersOf(engine)).map(({ sequenceNumber }) => sequenceNumber).sort();

/** One unreadable event in each of the first hours, each a record of its own. */
async function withLetters(hours) {
  const site = new Site();
  const engine = site.start(to(fromHub()));
  for (let hour = 0; hour < hours; hour++) {
    site.at(hour * HOUR);
    await site.feed(engine, ['not JSON']);
  }
  return { site, engine };
}

describe('earlier dead letters are kept, once each,', () => {
  it('when retention takes their events from under the replay', async () => {
    const { site, engine } = await withLetters(4);
    await engine.reset('earliest');
    site.hub.expire('0', 2);
    await site.tick(engine);
    const letters = await lettersOf(engine);
    expect(letters.map(({ sequenceNumber, canRetry }) => [sequenceNumber, canRetry]).sort()).toEqual([
      [0, false],
      [1, false],
      [2, true],
      [3, true],
    ]);
  });

  it('when a second reset comes before the first replay has begun', async () => {
    const { site, engine } = await withLetters(4);
    await engine.reset(new Date(START + 3 * HOUR));
    await site.replay(engine, START + 3 * HOUR);
    expect(await placesOf(engine)).toEqual([0, 1, 2, 3]);
  });

  it.each([false, true])('when taking them over needs several ticks, with a reset in between: %s', async (resets) => {
    const { site, engine } = await withLetters(6);
    await engine.reset(new Date(START + 5 * HOUR));
    site.beforeCall = (method, space) => {
      if (method === 'commit' && space.endsWith('|inherited')) site.clock.nowMs += 10 * MINUTE;
    };
    for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
    expect((await engine.inspect()).inherited).toMatchObject({ letters: 2 });
    if (resets) await engine.reset(new Date(START + 5 * HOUR));
    for (let ticks = 0; ticks < 8; ticks++) await site.tick(engine);
    expect(await placesOf(engine)).toEqual([0, 1, 2, 3, 4, 5]);
  });

  it('up to a record that is damaged, which does not hold up the replay', async () => {
    const site = new Site(2);
    const engine = site.start(to(fromHub()));
    await site.feed(engine, ['not JSON']);
    await site.feed(engine, [{ time: site.at(2 * HOUR) }]);
    const log = [...site.store.spaces].find(([space]) => space.endsWith('|1|log|0|0'))[1];
    const { data } = log.get([...log.keys()].find((key) => key.startsWith('dead|')));
    data[data.length - 1] ^= 1;
    await site.replay(engine, START + HOUR);
    expect((await engine.inspect()).inherited).toMatchObject({ isComplete: true });
  });

  it('and the status names the replay that would count the earliest', async () => {
    const site = new Site();
    const engine = site.start(counting());
    await site.feed(engine, [{ time: site.at(5 * HOUR) }]);
    for (const hour of [2, 1, 3]) await site.feed(engine, [{ time: START + hour * HOUR }]);
    await site.replay(engine, START + 5 * HOUR);
    expect((await engine.inspect()).inherited.late).toEqual({ count: 3, earliestMs: START + HOUR });
    expect(JSON.stringify(await statusOf(engine))).toContain('tidemark reset q --from 2024-03-11T01:00:00Z');
  });
});

describe('earlier rows', () => {
  const sessions = counting({ window: session('10 minutes') });

  it('are removed from the first in the range on, a bounded batch at a time', async () => {
    shrink({ stepEvents: 2 });
    const site = new Site();
    const results = fromHub().withWatermark('time', '1 minute').window(tumbling('1 hour')).aggregate({ n: count() });
    const engine = site.start(to(results.filter(({ n }) => n === 1)));
    for (let hour = 0; hour < 8; hour++) await site.feed(engine, [{ time: site.at(hour * HOUR + 5 * MINUTE) }]);
    await site.feed(
      engine,
      many(7, (hour) => ({ time: START + hour * HOUR })),
    );
    await site.replay(engine, START + HOUR);
    const removals = site.batches.map(({ changes }) => changes.filter(({ removed }) => removed).length);
    expect([site.counts(), removals]).toEqual([[1], [1, 2, 2, 1]]);
  });

  it('that one replay left alone are removed by the next that reaches them', async () => {
    const site = new Site();
    const engine = site.start(sessions);
    for (const minute of [0, 15, 180, 300]) await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
    await site.replay(engine, START + 3 * HOUR);
    await site.feed(engine, [{ time: START + 8 * MINUTE }]);
    await site.replay(engine);
    expect(site.counts()).toEqual([3, 1]);
  });

  it('are removed although a timer of the old generation wakes once retention has passed them', async () => {
    shrink({ headMarks: 1 });
    const site = new Site();
    const engine = site.start(sessions);
    for (const minute of [0, 15, 60, 120, 180]) await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
    await site.feed(engine, [{ time: START + 8 * MINUTE }]);
    let isTidying = false;
    const extent = site.hub.extent.bind(site.hub);
    const source = Object.create(site.hub);
    source.extent = async (partition) => {
      if (isTidying) {
        isTidying = false;
        await engine.reset('earliest');
        await site.feed(engine, [{ time: site.clock.nowMs }]);
        site.hub.expire('0', 6);
      }
      return extent(partition);
    };
    source.tidy = async () => void (isTidying = true);
    await site.tick(site.start(sessions, { source }));
    await site.tick(engine);
    expect(site.counts()).toEqual([3, 1, 1]);
  });

  it('are not removed again, in part, by an instance that wakes once their ledger is gone', async () => {
    shrink({ pageRows: 1 });
    const site = new Site();
    const engine = site.start(sessions);
    for (const hour of [0, 1, 2, 3, 4]) await site.feed(engine, [{ time: site.at(hour * HOUR) }]);
    await engine.reset('earliest');
    const page = site.store.page.bind(site.store);
    site.store.page = async (...parameters) => {
      const found = await page(...parameters);
      if (!found.rows[0]?.key.startsWith('written|')) return found;
      site.store.page = page;
      for (let ticks = 0; ticks < 3; ticks++) await site.tick(engine, HOUR);
      return found;
    };
    for (let ticks = 0; ticks < 2; ticks++) await site.tick(site.start(sessions));
    const removals = site.batches.filter(({ id }) => id.number >= 2 ** 40);
    expect(removals.map(({ changes }) => changes.length)).toEqual([4]);
  });

  it('of a hub that was made again stay', async () => {
    const site = new Site();
    for (const minute of [0, 60]) await site.feed(site.start(sessions), [{ time: site.at(minute * MINUTE) }]);
    const other = new Site().hub;
    other.topology = async () => ({ identity: 'made again', partitions: ['0'] });
    await site.replay(site.start(sessions, { source: other }), undefined, { force: true });
    expect(site.counts()).toEqual([1]);
  });
});

it('keeps the letter of one partition when that of another in its record is retried', async () => {
  const site = new Site(2);
  let isStrict = true;
  const check = ({ value }) => {
    if (isStrict && value) throw new Error('Not yet.');
    return true;
  };
  const rows = fromHub().dropDuplicates('key').filter(check);
  const engine = site.start(to(rows, 'append', { trigger: '1 minute' }));
  await site.feed(engine, [{ time: START, key: 'first' }]);
  for (const partition of [0, 1]) await site.feed(engine, [{ time: START, key: `${partition}`, value: 1 }], partition);
  await site.tick(engine, HOUR);
  const ids = (await lettersOf(engine)).map(({ id }) => id);
  expect(new Set(ids.map((id) => id.replace(/-\d+$/, ''))).size).toBe(1);

  isStrict = false;
  await engine.retryDeadLetters([ids[0]]);
  expect((await lettersOf(engine)).map(({ id }) => id)).toEqual([ids[1]]);
  await engine.retryDeadLetters([ids[1]]);
  expect((await engine.retryDeadLetters(ids)).map(({ outcome }) => outcome)).toEqual(['resolved', 'resolved']);
});

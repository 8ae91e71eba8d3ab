import { count, session, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { seal, unseal } from '../../shared/codec/envelope.js';
import {
  counting,
  countsOf,
  DAY,
  fromFiles,
  fromHub,
  HOUR,
  lettersOf,
  many,
  MINUTE,
  shrink,
  Site,
  START,
  statusOf,
  to,
} from './site.js';

const hourly = (rows) => rows.groupBy('key').window(tumbling('1 hour')).aggregate({ n: count() });
const monthly = (options) => counting({ window: tumbling('1 month'), mode: 'update', ...options });

async function feedAt(site, engine, times, partition = 0) {
  for (const ms of times) await site.feed(engine, [{ time: site.at(ms) }], partition);
}

describe('a replay from a time leaves out no event', () => {
  it.each([
    ['no watermark', fromHub().withEventTime('time'), 'update'],
    ['complete mode', fromHub().withWatermark('time', '1 minute'), 'complete'],
  ])('of an earlier window that never closes, with %s', async (_, rows, mode) => {
    const site = new Site();
    const engine = site.start(to(hourly(rows), mode, { trigger: '1 day' }));
    await feedAt(site, engine, [0, HOUR, 5 * HOUR]);
    await site.replay(engine, START + 5 * HOUR);
    await site.feed(engine, [{ time: START }]);
    await site.tick(engine, DAY);
    expect([site.counts(), await lettersOf(engine)]).toEqual([[2, 1, 1], []]);
  });

  it('of a partition that was added and never read', async () => {
    const site = new Site();
    const engine = site.start(to(fromHub()));
    await feedAt(site, engine, [0]);
    site.send([{ time: START }], site.hub.addPartition());
    await site.replay(engine, site.at(DAY));
    expect(site.sink.rows()).toHaveLength(2);
  });

  it('of an open session that a late event joins to a closed one', async () => {
    const site = new Site();
    const engine = site.start(counting({ window: session('30 minutes') }));
    await feedAt(site, engine, [0, 50 * MINUTE, 70 * MINUTE]);
    await site.feed(engine, [{ time: START + 25 * MINUTE }]);
    await site.replay(engine, START + 70 * MINUTE);
    await feedAt(site, engine, [DAY]);
    expect([site.counts(), await lettersOf(engine)]).toEqual([[4], []]);
  });

  it('that was logged and waits for the trigger, though its file is gone', async () => {
    const site = new Site();
    const engine = site.start(to(fromFiles(), 'append', { trigger: '1 hour' }));
    for (const name of ['a', 'b', 'c']) {
      site.upload(name, [{ time: START }]);
      await site.tick(engine);
    }
    site.folder.delete('b');
    await site.replay(engine);
    await site.tick(engine, HOUR);
    expect([site.sink.rows().length, await lettersOf(engine)]).toEqual([3, []]);
  });
});

describe('a reset needs force if an open window', () => {
  const needsForce = async (engine) => (await engine.previewReset('earliest')).needsForce;

  it('has lost an event, also after a change to the query', async () => {
    const site = new Site();
    await feedAt(site, site.start(monthly()), [0, DAY]);
    expect(await needsForce(site.start(monthly({ shards: 2 })))).toBe(false);
    site.hub.expire('0', 1);
    expect(await needsForce(site.start(monthly({ shards: 2 })))).toBe(true);
  });

  it('has lost an unread event', async () => {
    const site = new Site(2);
    const engine = site.start(monthly());
    await feedAt(site, engine, [0, DAY]);
    site.send(
      many(2, () => ({ time: START })),
      1,
    );
    site.hub.expire('1', 1);
    expect(await needsForce(engine)).toBe(true);
  });

  it('has lost all of a partition that the hub still reports as whole', async () => {
    const site = new Site(2);
    const engine = site.start(monthly());
    for (const partition of [0, 1]) await feedAt(site, engine, [0], partition);
    site.hub.expire('0', 1);
    site.hub.extent = async () => ({ first: 0, end: 1 });
    expect(await needsForce(engine)).toBe(true);
  });

  it('holds a gone event whose letter was retried after an earlier reset', async () => {
    const site = new Site();
    const strict = fromHub().map((row) => ({ ...row, value: row.value.toFixed() }));
    await feedAt(site, site.start(monthly({ rows: strict })), [0]);
    site.hub.expire('0', 1);
    const engine = site.start(monthly());
    await feedAt(site, engine, [HOUR]);
    expect(await needsForce(engine)).toBe(false);
    await site.replay(engine);
    await engine.retryDeadLetters((await lettersOf(engine)).map(({ id }) => id));
    await site.tick(engine);
    expect([site.counts(), await needsForce(engine)]).toEqual([[2], true]);
  });

  it('lies before a gone event that was dated years ahead, and force then lets the query go on', async () => {
    const site = new Site();
    const engine = site.start(to(hourly(fromHub().withEventTime('time')), 'update'));
    await site.feed(engine, [{ time: '2099-01-01T00:00:00Z', key: 'wrong' }]);
    await feedAt(site, engine, [DAY, DAY + 3 * HOUR]);
    site.hub.expire('0', 1);
    expect(await needsForce(engine)).toBe(true);
    await site.replay(engine, undefined, { force: true });
    await feedAt(site, engine, [DAY + 3 * HOUR]);
    expect(site.counts('a')).toEqual([1, 2]);
  });
});

it('stops rather than replace a running total when retention overtakes its replay', async () => {
  const site = new Site();
  const engine = site.start(to(fromHub().aggregate({ n: count() }), 'update'));
  await feedAt(
    site,
    engine,
    many(10, (hour) => hour * HOUR),
  );
  await engine.reset('earliest');
  site.hub.expire('0', 4);
  await expect(site.tick(engine)).rejects.toThrow(/sink keeps its rows.*tidemark reset q --force/);
  expect(site.counts()).toEqual([10]);
  await site.replay(engine, undefined, { force: true });
  expect(site.counts()).toEqual([6]);
});

it('reports the unread events that retention took before a reset', async () => {
  const site = new Site();
  const engine = site.start(to(fromHub()));
  await feedAt(site, engine, [0]);
  site.send(many(10, () => ({ time: START })));
  site.hub.expire('0', 8);
  expect((await engine.previewReset('earliest')).loses).toEqual([expect.stringContaining('read them: 7.')]);
  await site.replay(engine);
  expect(await countsOf(engine)).toMatchObject({ read: 3, lost: 7 });
});

it('keeps closed sessions in the sink through a reset that lengthens the delay', async () => {
  const site = new Site();
  const window = session('30 minutes');
  await feedAt(site, site.start(counting({ window })), [0, HOUR, 2 * HOUR]);
  await site.replay(site.start(counting({ window, delay: '1 day', shards: 2 })));
  expect(site.counts()).toEqual([1, 1]);
});

it('goes on naming the command for a late letter that has outlasted a replay', async () => {
  const site = new Site();
  const engine = site.start(counting());
  await feedAt(site, engine, [0, 5 * HOUR]);
  await site.feed(engine, [{ time: START + HOUR + MINUTE }]);
  await site.replay(engine, START + 4 * HOUR);
  const { remedy } = (await statusOf(engine)).diagnosis.find(({ code }) => code === 'late-events');
  expect(remedy).toContain('--from 2024-03-11T01:00:00Z');
});

it.each(['append', 'update'])(
  'counts no event under two keys when reference data has changed, in %s mode',
  async (mode) => {
    const inRoom = (room) => {
      const rows = fromHub()
        .join([{ key: 'a', room }], { on: 'key' })
        .withWatermark('time', '1 minute');
      return to(rows.groupBy('room').window(tumbling('1 hour')).aggregate({ n: count() }), mode);
    };
    const site = new Site();
    await feedAt(site, site.start(inRoom('lab')), [0, MINUTE, 2 * HOUR]);
    await site.replay(site.start(inRoom('office')));
    expect(site.sink.rows().map(({ room, n }) => `${room} ${n}`)).toEqual(
      mode === 'append' ? ['office 2'] : ['office 2', 'office 1'],
    );
  },
);

describe('sessions that were written with no ledger, as under format version 1,', () => {
  async function forgetLedger(site) {
    const row = site.store.spaces.get('q|control').get('head');
    const { meta } = unseal(row.data, 'control');
    row.data = seal({ ...meta, value: { ...meta.value, hasLedger: undefined, sourceSinceMs: undefined } });
    for (const [space, rows] of site.store.spaces)
      await site.store.delete(
        space,
        [...rows.keys()].filter((key) => key.startsWith('written')),
      );
  }

  const wipe = (site) => site.store.spaces.clear();

  function damage(site) {
    for (const [space, rows] of site.store.spaces) if (space.endsWith('|shard|0')) rows.get('head').data[9] ^= 1;
  }

  async function bridged(isReadable) {
    const site = new Site();
    site.isReadable = isReadable;
    const query = counting({ window: session('30 minutes') });
    await feedAt(site, site.start(query), [...many(6, (at) => at * 50 * MINUTE), DAY]);
    await forgetLedger(site);
    const engine = site.start(query);
    await site.feed(
      engine,
      [25, 225].map((minute) => ({ time: START + minute * MINUTE })),
    );
    return { site, engine };
  }

  it('are found in the sink, and removed where late events have joined them', async () => {
    shrink({ pageKeys: 2 });
    const { site, engine } = await bridged(true);
    expect((await engine.previewReset('earliest')).leftovers).toEqual([expect.stringContaining('another source')]);
    await site.replay(engine);
    expect(site.counts()).toEqual([3, 1, 1, 3]);
  });

  it('stay in the sink through any later replay, once the query reads another source', async () => {
    const { site } = await bridged(true);
    const before = site.counts();
    const engine = site.start(counting({ rows: fromFiles(), window: session('30 minutes') }));
    site.upload('new.json', [{ time: site.clock.nowMs }]);
    for (let resets = 0; resets < 2; resets++) {
      await site.replay(engine);
      expect(site.counts()).toEqual(before);
    }
  });

  it.each([
    ['under format version 1', (site, engine) => site.replay(engine).then(() => forgetLedger(site))],
    ['with a wipe', wipe],
    ['with damage', damage],
  ])('stay in the sink if the source was changed %s', async (_, change) => {
    const { site } = await bridged(true);
    const before = site.counts();
    const engine = site.start(counting({ rows: fromFiles(), window: session('30 minutes') }));
    // One sender's clock is years behind, so the new source has the same key both before and after the old rows.
    site.upload('new.json', [{ time: START - 1000 * DAY }, { time: site.clock.nowMs }]);
    await change(site, engine);
    for (let resets = 0; resets < 3; resets++) {
      await site.replay(engine);
      expect(site.counts()).toEqual([1, ...before]);
    }
    expect((await engine.previewReset('earliest')).leftovers).toEqual([expect.stringContaining('another source')]);
  });

  it.each([
    ['takes them in', () => true, [3, 1, 1, 3]],
    ['takes them in and is filtered out', ({ n }) => n === 1, [1, 1]],
  ])('are removed after a wipe where a new session %s', async (_, passes, counts) => {
    shrink({ pageKeys: 2 });
    const { site } = await bridged(true);
    wipe(site);
    const sessions = fromHub().withWatermark('time', '1 minute').groupBy('key').window(session('30 minutes'));
    const engine = site.start(to(sessions.aggregate({ n: count() }).filter(passes)));
    for (let resets = 0; resets < 2; resets++) {
      await site.replay(engine);
      expect(site.counts()).toEqual(counts);
    }
  });

  it('ask for a second reset after a wipe, if their generation is too high for the first to remove them', async () => {
    const site = new Site();
    site.isReadable = true;
    const query = counting({ window: session('30 minutes') });
    const first = site.start(query);
    await feedAt(site, first, [0]);
    await site.replay(first);
    await feedAt(site, first, [50 * MINUTE, DAY]);
    await site.feed(first, [{ time: START + 25 * MINUTE }]);
    wipe(site);
    const engine = site.start(query);
    await expect(site.replay(engine)).rejects.toThrow(/state was wiped/);
    await site.replay(engine);
    expect(site.counts()).toEqual([3]);
  });

  it('are removed though nothing takes their place, if they began since the query took up its source', async () => {
    const { site } = await bridged(true);
    await site.replay(site.start(counting({ rows: fromHub().filter(() => false), window: session('30 minutes') })));
    expect(site.counts()).toEqual([]);
  });

  it('are named in the preview if the sink cannot be read', async () => {
    const { engine } = await bridged(false);
    expect((await engine.previewReset('earliest')).leftovers).toEqual([
      expect.stringContaining('no record of the rows'),
    ]);
  });
});

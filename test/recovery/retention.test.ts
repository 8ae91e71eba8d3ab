import { count, session, sliding, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { change } from '../../shared/api/routes.js';
import { HubLog } from '../../shared/azure/hub-log.js';
import { Monitor } from '../../shared/status/monitor.js';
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
  SECOND,
  Site,
  START,
  to,
  total,
} from './site.js';

/** One event a minute, on time. */
async function runFor(site, engine, minutes, make = () => ({})) {
  for (let minute = 0; minute < minutes; minute++) {
    await site.feed(engine, [{ time: site.at(minute * MINUTE), ...make(minute) }]);
  }
  await site.tick(engine);
}

describe.each(['append', 'update', 'complete'])('a reset after retention, in %s mode,', (mode) => {
  it.each([
    [59, [1, 2, 3]],
    [60, [1, 2, 3]],
    [61, [2, 3]],
    [150, [3]],
  ])('with %i minutes gone writes exactly the hours %j', async (gone, hours) => {
    const site = new Site();
    const engine = site.start(counting({ mode }));
    await runFor(site, engine, 245);
    const before = site.counts();
    site.hub.expire('0', gone);
    expect((await engine.previewReset('earliest')).windowsFrom).toBe(new Date(START + hours[0] * HOUR).toISOString());
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual(mode === 'append' ? hours : [...hours, 4]);
    expect(site.counts()).toEqual(before);
  });
});

describe('a reset', () => {
  it('spares a window whose event came early, from a fast clock, and is gone', async () => {
    const site = new Site();
    const engine = site.start(counting());
    await runFor(site, engine, 245, (minute) => (minute === 20 ? { time: START + 70 * MINUTE } : {}));
    site.hub.expire('0', 30);
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual([2, 3]);
    expect(site.counts()).toEqual([59, 61, 60, 60]);
  });

  it('spares each sliding window that holds a gone event', async () => {
    const site = new Site();
    const engine = site.start(counting({ window: sliding('2 hours', '1 hour') }));
    await runFor(site, engine, 305);
    site.hub.expire('0', 90);
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual([2, 3]);
    expect(site.counts()).toEqual([60, 120, 120, 120, 120]);
  });

  it('knows what an emptied partition had', async () => {
    const site = new Site(2);
    const engine = site.start(counting());
    await site.feed(engine, [{ time: site.at(0) + 50 * MINUTE }, { time: START + HOUR }], 1);
    await runFor(site, engine, 245);
    site.hub.expire('1', 2);
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual([2, 3]);
    expect(site.counts()).toEqual([61, 61, 60, 60]);
  });

  it.each(['before', 'after'])(
    'keeps its range though a sparse partition loses an old event %s it begins',
    async (when) => {
      const site = new Site(2);
      const strict = fromHub().map((row) => ({ ...row, value: row.value.toFixed() }));
      const old = site.start(counting({ rows: strict }));
      await site.feed(old, [{ time: site.at(-8 * DAY), value: 1, key: 'rare' }], 1);
      await runFor(site, old, 245, (minute) => ({ value: minute >= 60 && minute < 120 ? null : 1 }));
      await site.feed(old, [{ time: site.clock.nowMs, value: 1, key: 'rare' }], 1);

      const engine = site.start(counting());
      if (when === 'before') site.hub.expire('1', 1);
      await engine.reset('earliest');
      site.hub.expire('1', 1);
      for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
      expect(site.counts('a')).toEqual([60, 60, 60, 60]);
      expect(await lettersOf(engine)).toEqual([]);
    },
  );

  it('writes fewer windows when retention overtakes it', async () => {
    const site = new Site();
    const engine = site.start(counting({ mode: 'update' }));
    await runFor(site, engine, 245);
    await engine.reset('earliest');
    site.batches.length = 0;
    site.hub.expire('0', 70);
    await site.tick(engine);
    expect(site.hoursWritten()).toEqual([2, 3, 4]);
    expect(site.counts()).toEqual([60, 60, 60, 60, 5]);
  });

  it('spares a window whose gone events only an earlier replay could read', async () => {
    const site = new Site();
    const strict = fromHub().map((row) => ({ ...row, value: row.value.toFixed() }));
    await runFor(site, site.start(counting({ rows: strict })), 245, (minute) => ({
      value: minute >= 60 && minute < 120 ? null : 1,
    }));
    const engine = site.start(counting());
    await site.replay(engine);
    site.hub.expire('0', 90);
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual([2, 3]);
    expect(site.counts()).toEqual([60, 60, 60, 60]);
  });

  it('computes history again on a hub that had lost an event before the query began', async () => {
    const site = new Site();
    site.send(['{}']);
    site.hub.expire('0', 1);
    const engine = site.start(counting());
    for (const day of [1, 2])
      await site.feed(
        engine,
        many(24, (hour) => ({ time: START - day * DAY + hour * HOUR })),
      );
    expect((await countsOf(engine)).late).toBe(24);
    await site.replay(engine, START - 3 * DAY);
    expect(total(site.sink.rows())).toBe(46);
    expect(await lettersOf(engine)).toEqual([]);
  });

  it('goes by arrivals when the state cannot tell', async () => {
    const site = new Site();
    await runFor(site, site.start(counting()), 245);
    site.store.spaces.clear();
    site.hub.expire('0', 70);
    await site.replay(site.start(counting()));
    expect(site.hoursWritten()).toEqual([2, 3]);
    expect(site.counts()).toEqual([60, 60, 60, 60]);
  });

  it.each(['append', 'complete'])('writes no tail of a session as a session of its own, in %s mode', async (mode) => {
    const site = new Site();
    const engine = site.start(counting({ window: session('30 minutes'), mode }));
    await runFor(site, engine, 120, (minute) => ({ key: minute > 100 ? 'later' : `user ${minute % 10}` }));
    await site.feed(engine, [{ time: site.at(5 * HOUR), key: 'last' }]);
    const before = site.counts();
    site.hub.expire('0', 20);
    await site.replay(engine);
    expect(site.counts()).toEqual(before);
    expect(site.batches.flatMap(({ changes }) => changes.map(({ row }) => row.key))).toContain('later');
  });

  it('spares the windows of a file that was deleted', async () => {
    const site = new Site();
    const engine = site.start(counting({ rows: fromFiles() }));
    for (let half = 0; half < 10; half++) {
      site.upload(
        `${half}.json`,
        many(30, (minute) => ({ time: START - DAY + (30 * half + minute) * MINUTE })),
      );
      await site.tick(engine);
    }
    site.folder.delete('2.json');
    await site.replay(engine);
    expect(site.hoursWritten()).toEqual([-22, -21]);
    expect(site.counts()).toEqual([60, 60, 60, 60]);
  });
});

describe('a window that is open and has lost an event', () => {
  it('needs force, and what is left of it becomes a dead letter', async () => {
    const site = new Site();
    const engine = site.start(counting({ window: tumbling('1 day'), mode: 'update' }));
    await runFor(site, engine, 100);
    site.hub.expire('0', 30);
    expect(await engine.previewReset('earliest')).toMatchObject({
      needsForce: true,
      loses: [expect.stringContaining('still be open')],
    });

    await site.replay(engine, undefined, { force: true });
    await site.feed(engine, [{ time: site.at(DAY + HOUR) }]);
    expect(site.counts()).toEqual([100, 1]);
    const [letter, ...others] = await lettersOf(engine);
    expect([JSON.parse(Buffer.from(letter.body).toString()).n, others]).toEqual([70, []]);
  });
});

describe.each([
  ['a running total', (groups) => groups.aggregate({ n: count() }), /running totals cannot/],
  [
    'custom state',
    (groups) => groups.transformWithState({ initial: () => 0, onRow: (_, context) => [{ n: ++context.state }] }),
    /custom state cannot/,
  ],
])('a reset of %s', (_, compute, loss) => {
  async function counted() {
    const site = new Site();
    const engine = site.start(to(compute(fromHub().groupBy('key')), 'update'));
    await runFor(site, engine, 100);
    return { site, engine };
  }

  it('goes back to the first event, whatever time is asked for', async () => {
    const { site, engine } = await counted();
    expect(await engine.previewReset(new Date(START + HOUR))).toMatchObject({ events: 100, needsForce: false });
    await site.replay(engine, START + HOUR);
    expect(site.batches.flatMap(({ changes }) => changes.map(({ row }) => row.n))).toEqual([100]);
  });

  it('is refused by the route once an event is gone, with the way to force it', async () => {
    const { site, engine } = await counted();
    site.hub.expire('0', 30);
    const post = (body) =>
      change([new Monitor(engine, 30_000)], {
        path: 'queries/q/reset',
        body: JSON.stringify({ confirm: 'q', ...body }),
      });
    await expect(post({})).rejects.toMatchObject({
      status: 409,
      message: expect.stringMatching(/was not reset.*--force/),
    });
    await expect(post({ force: 'yes' })).rejects.toMatchObject({ status: 400 });
    expect(JSON.parse((await post({ force: true })).body).progress.generation).toBe(2);
  });

  it('changes nothing once an event is gone, unless it is forced', async () => {
    const { site, engine } = await counted();
    site.hub.expire('0', 30);
    expect(await engine.previewReset('earliest')).toMatchObject({
      needsForce: true,
      loses: [expect.stringMatching(loss)],
    });
    await site.replay(engine);
    await site.feed(engine, [{ time: site.clock.nowMs }]);
    expect(site.counts()).toEqual([101]);
    await site.replay(engine, undefined, { force: true });
    expect(site.counts()).toEqual([71]);
  });
});

describe('a hub whose reports are off', () => {
  /** The real log, with its two calls into the SDK replaced. */
  function hubOf(site, lies) {
    const log = new HubLog({ settings: {} }, { kind: 'eventHub', name: 'events', connection: 'X' }, 'repair');
    log.topology = () => site.hub.topology();
    log.properties = async () => {
      const { first, end } = await site.hub.extent('0');
      const beginningSequenceNumber = Math.max(0, first - lies.expired);
      return {
        isEmpty: first === end,
        beginningSequenceNumber,
        lastEnqueuedSequenceNumber: end - 1 - lies.trails,
        lastEnqueuedOnUtc: new Date(site.clock.nowMs),
      };
    };
    log.receive = async function* (partition, { sequenceNumber }) {
      yield* site.hub.read(partition, { sequenceNumber, element: 0 }, Infinity);
      for (;;) yield [];
    };
    return log;
  }

  it.each([1, 70])('is not believed that it has %i events that have expired', async (expired) => {
    const site = new Site();
    const engine = site.start(counting({ mode: 'update' }), { source: hubOf(site, { expired, trails: 0 }) });
    await runFor(site, engine, 180);
    site.hub.expire('0', 61);
    await site.replay(engine);
    expect([site.hoursWritten(), site.counts()]).toEqual([[2], [60, 60, 60]]);
    expect((await countsOf(engine)).lost).toBe(0);
  });

  it('is not taken for a new one, nor replayed short, while its end trails', async () => {
    const site = new Site();
    const lies = { expired: 0, trails: 0 };
    const engine = site.start(counting({ mode: 'update' }), { source: hubOf(site, lies) });
    await runFor(site, engine, 180);
    lies.trails = 2;
    for (const afterMs of [6 * SECOND, HOUR])
      await site.tick(site.start(counting({ mode: 'update' }), { source: hubOf(site, lies) }), afterMs);
    await site.replay(engine);
    expect([site.hoursWritten(), site.counts()]).toEqual([
      [0, 1, 2],
      [60, 60, 60],
    ]);
  });
});

it('stops at a source whose numbers began again under the same identity', async () => {
  const site = new Site();
  const identity = await site.hub.topology();
  const engine = site.start(counting());
  await runFor(site, engine, 10);
  site.hub.recreate(START);
  site.hub.topology = async () => identity;
  await expect(site.tick(site.start(counting()), HOUR)).rejects.toThrow('made again');
});

it('deletes its marks and its ledger as the source drops their events', async () => {
  const site = new Site();
  const engine = site.start(counting({ window: session('10 seconds') }));
  const stored = () =>
    [...site.store.spaces].flatMap(([space, rows]) =>
      [...rows.keys()].filter((key) => /timeline/.test(space) || /^written/.test(key)),
    );
  const sizes = [];
  for (let minute = 1; minute <= 1200; minute++) {
    await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
    site.hub.expire('0', minute - 100);
    if (minute % 60 === 0) await site.tick(engine, 0);
    if (minute % 600 === 0) sizes.push(stored().length);
  }
  expect(Math.min(...sizes)).toBeGreaterThan(100);
  expect(Math.max(...sizes)).toBeLessThan(150);
});

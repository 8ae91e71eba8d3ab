import { count, session, sliding, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import {
  counting,
  countsOf,
  DAY,
  fromHub,
  HOUR,
  lettersOf,
  many,
  MINUTE,
  Site,
  START,
  statusOf,
  to,
  total,
} from './site.js';

/** A device sends each hour. Another is offline all day, and then uploads its 24 readings. */
async function lateUpload(query, partitions = 1) {
  const site = new Site(partitions);
  const engine = site.start(query);
  for (let hour = 0; hour <= 25; hour++)
    await site.feed(engine, [{ time: site.at(hour * HOUR + 30 * MINUTE), key: 'online' }]);
  await site.tick(engine);
  await site.feed(
    engine,
    many(24, (hour) => ({ time: START + hour * HOUR, key: 'offline' })),
    partitions - 1,
  );
  return { site, engine };
}

const commandIn = (text) => /`tidemark reset q(?: --from (\S+))?`/.exec(text);
const throwing = (isBad) =>
  fromHub().filter((row) => {
    if (isBad(row)) throw new Error('Not yet.');
    return true;
  });

describe.each([
  ['tumbling windows', {}, 24],
  ['update mode', { mode: 'update' }, 24],
  ['sliding windows', { window: sliding('3 hours', '1 hour') }, 72],
  ['sessions', { window: session('10 minutes') }, 24],
  ['three shards', { shards: 3 }, 24],
])('a late upload, with %s,', (_, options, counted) => {
  it.each([1, 2])(
    'is counted by the command that its letters and the status name, on %i partitions',
    async (partitions) => {
      const { site, engine } = await lateUpload(counting(options), partitions);
      const letters = await lettersOf(engine);
      const [command, from] = commandIn(letters.at(-1).message);
      const advice = JSON.stringify((await statusOf(engine)).diagnosis);
      expect(advice.match(/`tidemark reset[^`]*`|retry them/g)).toEqual([command]);

      await site.replay(engine, from && Date.parse(from));
      await site.feed(engine, [{ time: site.at(2 * DAY), key: 'online' }]);
      await site.tick(engine);
      expect(total(site.sink.rows().filter(({ key }) => key === 'offline'))).toBe(counted);
      expect(await lettersOf(engine)).toEqual([]);
      expect((await statusOf(engine)).diagnosis.map(({ code }) => code)).not.toContain('late-events');
    },
  );
});

describe('a dead letter', () => {
  it('of a long array that a reset takes from its retry can be retried again, and counts once', async () => {
    const site = new Site();
    let isStrict = true;
    const check = ({ value }) => {
      if (isStrict && value === 30) throw new Error('Not yet.');
      return true;
    };
    const engine = site.start(to(fromHub().filter(check)));
    await site.feed(engine, [many(40, (value) => ({ time: START, value }))]);
    await site.feed(engine, [{ time: site.at(2 * HOUR), value: 40 }]);
    isStrict = false;
    const retry = async (each) => each.retryDeadLetters((await lettersOf(each)).map(({ id }) => id));
    site.beforeCall = (method, space) => {
      if (method !== 'commit' || !space.endsWith('|control')) return;
      site.beforeCall = () => undefined;
      return retry(site.start(to(fromHub().filter(check))));
    };
    await site.replay(engine, START + 2 * HOUR);
    expect(await lettersOf(engine)).toMatchObject([{ sequenceNumber: 0, element: 30 }]);
    await retry(engine);
    await site.tick(engine);
    const values = () =>
      site.sink
        .rows()
        .map(({ value }) => value)
        .sort((a, b) => a - b);
    expect(values()).toEqual(many(41, Number));
    await site.replay(engine);
    expect([values().length, await lettersOf(engine)]).toEqual([41, []]);
  });

  it.each([
    ['is dead again if a reset comes before its row is applied', false, [[2], 1]],
    ['stays resolved if its row is applied before a reset', true, [[1, 2], 0]],
  ])('that was retried %s', async (_, isApplied, expected) => {
    const site = new Site();
    let isStrict = true;
    const check = ({ value }) => {
      if (isStrict && value === 1) throw new Error('Not yet.');
      return true;
    };
    const engine = site.start(to(fromHub().filter(check)));
    for (const value of [1, 2]) await site.feed(engine, [{ time: site.at(value * HOUR), value }]);
    isStrict = false;
    const [{ id }] = await lettersOf(engine);
    const retry = async () => {
      expect(await site.start(to(fromHub().filter(check))).retryDeadLetters([id])).toEqual([
        { id, outcome: 'resolved' },
      ]);
    };
    if (isApplied) await retry();
    else {
      site.beforeCall = (method, space) => {
        if (method !== 'commit' || !space.endsWith('|control')) return;
        site.beforeCall = () => undefined;
        return retry();
      };
    }
    await site.replay(engine, START + 2 * HOUR);
    const values = site.sink.rows().map(({ value }) => value);
    expect([values.sort(), (await lettersOf(engine)).length]).toEqual(expected);
  });

  it('stays if its window is not in the range, and a wider replay then counts it', async () => {
    const { site, engine } = await lateUpload(counting());
    await site.replay(engine, START + 10 * HOUR);
    const letters = await lettersOf(engine);
    expect([site.counts('offline').length, letters.length]).toEqual([14, 10]);
    expect((await statusOf(engine)).progress.deadLetters).toMatchObject({ total: 10, unresolved: 10 });
    expect(await engine.retryDeadLetters([letters[0].id])).toMatchObject([{ outcome: 'dead' }]);

    await site.replay(engine, Date.parse(commandIn(letters.at(-1).message)[1]));
    expect([site.counts('offline').length, await lettersOf(engine)]).toEqual([24, []]);
  });

  it('stays, and says why, if the source has lost part of its window', async () => {
    const { site, engine } = await lateUpload(counting());
    site.hub.expire('0', 5);
    await site.replay(engine);
    expect(site.counts('offline')).toHaveLength(19);
    expect((await lettersOf(engine)).map(({ message }) => message)).toEqual(
      many(5, () => expect.stringContaining('no longer has')),
    );
  });

  it('is made for a late event that nothing had read and that the replay does not count', async () => {
    const { site, engine } = await lateUpload(counting());
    site.send([
      { time: START, key: 'unread' },
      { time: START + 20 * HOUR, key: 'unread' },
    ]);
    await site.replay(engine, START + 10 * HOUR);
    expect(site.counts('unread')).toEqual([1]);
    expect((await lettersOf(engine)).filter(({ body }) => Buffer.from(body).includes('unread'))).toHaveLength(1);
  });

  it('whose event is gone outlasts resets, can be retried once, and expires when it would have', async () => {
    const site = new Site();
    const query = (rows) => to(rows, 'append', { keepDeadLetters: '1 day' });
    await site.feed(
      site.start(query(throwing(() => true))),
      many(2, (value) => ({ time: START, value })),
    );
    site.hub.expire('0', 2);
    const engine = site.start(query(fromHub()));
    for (let resets = 0; resets < 2; resets++) await site.replay(engine);
    const [{ id, setAsideTime }] = await lettersOf(engine);
    expect([setAsideTime.getTime(), (await engine.deadLetter(id)).message]).toEqual([START, 'Not yet.']);

    for (let tries = 0; tries < 2; tries++)
      expect(await engine.retryDeadLetters([id])).toEqual([{ id, outcome: 'resolved' }]);
    await site.tick(engine);
    expect(site.sink.rows()).toMatchObject([{ value: 1 }]);
    expect(await countsOf(engine)).toMatchObject({ read: 1, accepted: 1, rejected: 0 });
    expect((await statusOf(engine)).progress.deadLetters).toEqual({ total: 2, resolved: 1, expired: 0, unresolved: 1 });
    await site.tick(engine, DAY);
    expect((await statusOf(engine)).progress.deadLetters).toEqual({ total: 2, resolved: 1, expired: 1, unresolved: 0 });
    expect(await lettersOf(engine)).toEqual([]);
  });

  it('or its row is there after a crash at any write of a replay, and a second reset on top', async () => {
    for (let writes = 0, hasCrashed = true; hasCrashed; writes++) {
      const { site, engine } = await lateUpload(counting());
      await site.feed(engine, ['not JSON']);
      await engine.reset(new Date(START + 10 * HOUR));
      let left = writes;
      site.beforeCall = (method) => {
        if (left < 0 || (!['get', 'page'].includes(method) && left-- === 0)) throw new Error('Killed.');
      };
      hasCrashed = await site.tick(engine).then(
        () => false,
        () => true,
      );
      site.beforeCall = () => undefined;

      const next = site.start(counting());
      const late = async () => (await lettersOf(next)).filter(({ reason }) => reason === 'late').length;
      expect(site.counts('offline').length + (await late()), `${writes} writes`).toBeGreaterThanOrEqual(24);
      await site.replay(next, START + 20 * HOUR);
      expect([site.counts('offline').length, await late(), (await lettersOf(next)).length], `${writes} writes`).toEqual(
        [14, 10, 11],
      );
    }
  });
});

describe('a replay from a time', () => {
  it.each([
    ['a window', tumbling('1 day')],
    ['a session', session('2 hours')],
  ])('takes in %s that began earlier and is still open', async (_, window) => {
    const site = new Site();
    const engine = site.start(counting({ window }));
    for (let hour = 0; hour < 12; hour++) await site.feed(engine, [{ time: site.at(hour * HOUR) }]);
    expect((await engine.previewReset(new Date(START + 10 * HOUR))).recomputes[1]).toContain('still open');
    await site.replay(engine, START + 10 * HOUR);
    await site.feed(engine, [{ time: site.at(3 * DAY), key: 'last' }]);
    expect(site.counts('a')).toEqual([12]);
  });

  it.each([
    ['copies', to(fromHub())],
    ['windows', counting({ mode: 'update' })],
  ])('of %s that have read nothing yet passes over nothing, unless it is forced', async (_, query) => {
    const rowsAfter = async (force) => {
      const site = new Site();
      for (const hour of [0, 1, 3]) site.send([{ time: site.at(hour * HOUR) }]);
      await site.replay(site.start(query), START + 2 * HOUR, { force });
      return site.sink.rows().length;
    };
    expect([await rowsAfter(false), await rowsAfter(true)]).toEqual([3, 1]);
  });

  it('passes over no event that was still unread, unless it is forced', async () => {
    for (const [force, rows] of [
      [false, 3],
      [true, 2],
    ]) {
      const site = new Site();
      const engine = site.start(to(fromHub()));
      await site.feed(engine, [{ time: site.at(0) }]);
      site.send([{ time: site.at(HOUR) }]);
      site.send([{ time: site.at(3 * HOUR) }]);
      await site.replay(engine, START + 2 * HOUR, { force });
      expect(site.sink.rows()).toHaveLength(rows);
    }
  });

  it('is carried to its end by a trigger whose batch lies within it', async () => {
    const site = new Site();
    const engine = site.start(counting());
    const events = many(5, (hour) => site.send([{ time: site.at(hour * HOUR) }])).flat();
    await engine.reset(new Date(START));
    await engine.process('0', events.slice(0, 2));
    expect(site.counts()).toEqual([1, 1, 1]);
  });

  it('opens no window again that had closed as quiet', async () => {
    const site = new Site();
    const engine = site.start(counting({ watermark: { closeAfterQuiet: '5 hours' } }));
    await site.feed(engine, [{ time: START }]);
    await site.tick(engine, 6 * HOUR);
    await site.feed(engine, [{ time: START + MINUTE }]);
    await site.replay(engine, START);
    expect([site.counts(), await lettersOf(engine)]).toEqual([[2], []]);
  });

  it('changes nothing by saying what it would do', async () => {
    const { site, engine } = await lateUpload(counting());
    site.beforeCall = (method) => expect(['get', 'page']).toContain(method);
    expect(await engine.previewReset(new Date(START + 10 * HOUR))).toMatchObject({
      windowsFrom: '2024-03-11T10:00:00.000Z',
      events: 41,
      needsForce: false,
    });
  });
});

describe.each([
  ['windows in update mode', (rows) => rows.window(tumbling('1 day')).aggregate({ n: count() }), 'update'],
  ['sessions in complete mode', (rows) => rows.window(session('1 hour')).aggregate({ n: count() }), 'complete'],
  ['a running total', (rows) => rows.aggregate({ n: count() }), 'update'],
  [
    'custom state',
    (rows) => rows.transformWithState({ initial: () => 0, onRow: (_, context) => [{ n: ++context.state }] }),
    'update',
  ],
])('while %s are replayed', (_, compute, mode) => {
  it('no row in the sink goes back to a smaller count', async () => {
    const site = new Site(2);
    const engine = site.start(to(compute(fromHub().withWatermark('time', '1 minute').groupBy('key')), mode));
    for (let at = 0; at < 6000; at++) site.send([{ time: site.at(at * 2000) }], at % 2);
    site.batchMs = 2000;
    await site.tick(engine);
    const before = site.counts();
    await site.replay(engine);
    expect(
      site.batches.flatMap(({ changes }) => changes.flatMap(({ row, removed }) => (removed ? [] : row.n))),
    ).toEqual(before);
    expect(site.counts()).toEqual(before);
  });
});

describe('a row that a late event takes out of the result is removed', () => {
  async function replayed(query, minutes, lateMinute) {
    const site = new Site();
    const engine = site.start(query);
    for (const minute of minutes) await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
    await site.feed(engine, [{ time: site.at(DAY), key: 'last' }]);
    await site.feed(engine, [{ time: START + lateMinute * MINUTE }]);
    const before = site.sink.rows().filter(({ key }) => key === 'a');
    // The first replay leaves that row alone, and must pass on what it knows of it.
    await site.replay(engine, START + 12 * HOUR);
    await site.replay(engine);
    return [before, site.sink.rows().filter(({ key }) => key === 'a')].map((rows) => rows.map(({ n }) => n));
  }

  it.each([
    ['joins two sessions', 20, [[1, 1], [3]]],
    [
      'begins a session earlier',
      -10,
      [
        [1, 1],
        [1, 2],
      ],
    ],
  ])('when it %s', async (_, lateMinute, counts) => {
    expect(await replayed(counting({ window: session('30 minutes') }), [0, 40], lateMinute)).toEqual(counts);
  });

  it.each(['append', 'update'])('when it fails a filter, in %s mode', async (mode) => {
    const hourly = fromHub().withWatermark('time', '1 minute').groupBy('key').window(tumbling('1 hour'));
    const few = hourly.aggregate({ n: count() }).filter(({ n }) => n < 2);
    expect(await replayed(to(few, mode), [0, 70], 20)).toEqual([[1, 1], [1]]);
  });

  it('when it keeps a timer from firing', async () => {
    const silences = fromHub()
      .withWatermark('time', '1 minute')
      .groupBy('key')
      .transformWithState({
        initial: () => 0,
        onRow: ({ time }, { setTimer }) => setTimer('silence', { eventTime: new Date(+time + 30 * MINUTE) }),
        onTimer: ({ time }, { key }) => [{ ...key, n: (time - START) / MINUTE }],
      });
    expect(await replayed(to(silences), [0, 40], 20)).toEqual([[30, 70], [70]]);
  });
});

it('keeps a session and its late letter where they join one that cannot be computed whole', async () => {
  const site = new Site();
  const engine = site.start(counting({ window: session('30 minutes') }));
  for (const minute of [0, 20, 70]) await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
  await site.feed(engine, [{ time: site.at(DAY), key: 'last' }]);
  await site.feed(
    engine,
    ['a', 'b'].map((key) => ({ time: START + 45 * MINUTE, key })),
  );
  site.hub.expire('0', 1);
  await site.replay(engine);
  expect([site.counts('a'), site.counts('b')]).toEqual([[2, 1], [1]]);
  expect((await lettersOf(engine)).map(({ element, sequenceNumber }) => [sequenceNumber, element])).toEqual([[4, 0]]);
});

describe('a duplicate check', () => {
  const query = to(fromHub().withWatermark('time', '1 minute').dropDuplicatesWithinWatermark('key'));
  const each = (minute) => [{ time: START + minute * MINUTE, key: `key ${minute % 10}`, value: minute }];

  it('forgets a value as it did live, in a backlog and in a replay', async () => {
    const [live, behind] = [new Site(), new Site()];
    const engine = live.start(query);
    for (let minute = 0; minute < 100; minute++) {
      [live, behind].forEach((site) => site.at(minute * MINUTE));
      await live.feed(engine, each(minute));
      behind.send(each(minute));
    }
    await behind.tick(behind.start(query));
    await live.replay(engine);
    expect(behind.sink.rows()).toEqual(live.sink.rows());
    expect(live.batches.flatMap(({ changes }) => changes)).toHaveLength(100);
  });

  it('keeps in a replay the row that came first, though another is dated earlier', async () => {
    const site = new Site();
    const engine = site.start(query);
    await site.feed(engine, [{ time: site.at(MINUTE), value: 1 }]);
    site.at(MINUTE + 5000);
    await site.feed(engine, [{ time: START + 20_000, value: 2 }]);
    await site.feed(engine, [{ time: site.at(HOUR), key: 'last' }]);
    await site.replay(engine);
    expect(site.sink.rows().map(({ value }) => value)).toEqual([1, undefined]);
  });
});

it('says in the status that it runs, and leaves nothing of itself in the table', async () => {
  const { site, engine } = await lateUpload(counting({ window: session('10 minutes') }));
  site.send([{ time: START, key: 'unread' }]);
  site.hub.expire('0', 2);
  await engine.reset('earliest');
  const codes = async () => (await statusOf(engine)).diagnosis.map(({ code }) => code);
  expect(await codes()).toContain('replaying');
  await site.tick(engine);
  expect(await codes()).not.toContain('replaying');
  const keys = [...site.store.spaces.values()].flatMap((rows) => [...rows.keys()]);
  expect(keys.filter((key) => /held|doubtful/.test(key))).toEqual([]);
});

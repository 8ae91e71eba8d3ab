import { count, session, sliding, tumbling } from 'tidemark';
import { beforeAll, describe, expect, it } from 'vitest';
import {
  counting,
  countsOf,
  DAY,
  fromFiles,
  fromHub,
  HOUR,
  many,
  MINUTE,
  SECOND,
  shrink,
  Site,
  START,
  to,
  total,
} from './site.js';

const BATCH = 1000;
const timed = (rows = fromHub()) => rows.withWatermark('time', '1 minute');
const perMinute = (rows) => rows.window(tumbling('1 minute')).aggregate({ n: count() });
const sorted = (site) =>
  site.sink
    .rows()
    .map((row) => JSON.stringify(row))
    .sort();
const largestBatch = (site) => Math.max(...site.batches.map(({ changes }) => changes.length));

describe.each([
  ['a duplicate check', perMinute(timed().dropDuplicatesWithinWatermark('key')), 'append'],
  ['windows in update mode', perMinute(timed().groupBy('key')), 'update'],
  [
    'sliding windows',
    timed().groupBy('key').window(sliding('2 minutes', '1 minute')).aggregate({ n: count() }),
    'append',
  ],
  ['sessions', timed().groupBy('key').window(session('1 minute')).aggregate({ n: count() }), 'append'],
  [
    'custom state',
    timed()
      .groupBy('key')
      .transformWithState({ initial: () => 0, onRow: ({ key }) => [{ key }], expireAfter: '1 minute' }),
    'append',
  ],
])('with %s, the state stays within twice its live size and a batch', (_, results, mode) => {
  const query = to(results, mode);
  const PARTITIONS = 12;

  /** Each event has a key of its own. One partition is empty, and one has an event now and then. */
  async function send(site, deliver = async () => undefined) {
    const sent = many(PARTITIONS, () => []);
    for (let minute = 0; minute < 60; minute++) {
      for (let partition = 1; partition < PARTITIONS; partition++) {
        const time = site.at(minute * MINUTE + partition * SECOND);
        const size = partition > 1 ? 20 : Number(minute % 25 === 0);
        const events = site.send(
          many(size, (at) => ({ time, key: `${minute} ${partition} ${at}` })),
          partition,
        );
        sent[partition].push(...events);
        await deliver(String(partition), events);
      }
    }
    return sent;
  }

  async function live() {
    const site = new Site(PARTITIONS);
    const engine = site.start(query);
    await send(site, async (partition, events) => {
      await engine.process(partition, events);
      if (partition === '11') await site.tick(engine, 0);
    });
    site.batchMs = 200;
    return { site, engine, rows: sorted(site), limit: 2 * site.peakEntries + BATCH };
  }

  let site, engine, rows, limit;
  beforeAll(async () => void ({ site, engine, rows, limit } = await live()));

  it('after a reset', async () => {
    await site.replay(engine);
    expect(site.peakEntries).toBeLessThanOrEqual(limit);
    expect(sorted(site)).toEqual(rows);
    expect(site.batches.flatMap(({ changes }) => changes.filter(({ removed }) => !removed))).toHaveLength(rows.length);
  });

  it.each(['the timer', 'one trigger after another', 'triggers on three instances at once'])(
    'after an outage, read by %s',
    async (reader) => {
      const site = new Site(PARTITIONS);
      const sent = await send(site);
      site.at(2 * HOUR);
      const engines = many(3, () => site.start(query));
      const trigger = (partition, engine) => engine.process(String(partition), sent[partition]);
      if (reader.startsWith('one')) for (const partition of sent.keys()) await trigger(partition, engines[0]);
      if (reader.startsWith('triggers'))
        await Promise.all(sent.map((_, partition) => trigger(partition, engines[partition % 3])));
      await site.tick(engines[0]);
      expect(site.peakEntries).toBeLessThanOrEqual(limit);
      expect(sorted(site)).toEqual(rows);
    },
  );
});

it('keeps the state small in a replay that counts a late upload and a clock stuck in 1970', async () => {
  const site = new Site();
  const engine = site.start(counting({ window: tumbling('1 minute') }));
  for (let minute = 0; minute < 300; minute++) {
    const time = site.at(minute * MINUTE);
    await site.feed(engine, [
      ...many(50, (key) => ({ time, key: `${key}` })),
      { time: '1970-01-02T00:00:00Z', key: 'stuck' },
    ]);
  }
  await site.feed(
    engine,
    many(290, (minute) => ({ time: START + minute * MINUTE, key: 'offline' })),
  );
  const limit = 2 * site.peakEntries + BATCH;
  await site.replay(engine);
  expect(site.peakEntries).toBeLessThanOrEqual(limit);
  expect([site.counts('offline').length, site.counts('stuck')]).toEqual([290, [300]]);
});

it('reads no other log for each batch of a backlog that instances drain in step', async () => {
  const [partitions, batches] = [16, 20];
  const site = new Site(partitions);
  const sent = many(batches, (at) =>
    many(partitions, (partition) => site.send([{ time: site.at(at * SECOND) }], partition)),
  );
  const engines = many(partitions, () => site.start(counting()));
  let reads = 0;
  for (const [at, batch] of sent.entries()) {
    site.at(HOUR + at * 2 * SECOND);
    if (at === 2) site.beforeCall = (method, space) => void (method === 'get' && space.includes('|log|') && reads++);
    for (const [partition, events] of batch.entries()) await engines[partition].process(String(partition), events);
  }
  expect((await countsOf(engines[0])).accepted).toBe(partitions * batches);
  expect(reads).toBeLessThan(2 * partitions * batches);
});

describe('files', () => {
  const query = counting({ rows: fromFiles(), window: tumbling('1 minute'), maxStateEntries: 2500 });
  const upload = (site, minute, name = minute) =>
    site.upload(
      `${100 + name}.json`,
      many(500, (key) => ({ time: START - DAY + minute * MINUTE, key: `${key}` })),
    );

  it('that were found one at a time raise the watermark as they are read again', async () => {
    const site = new Site();
    const engine = site.start(query, { batchBytes: 25_000 });
    for (let minute = 0; minute < 30; minute++) {
      upload(site, minute);
      await site.tick(engine);
    }
    await site.replay(engine);
    expect(site.batches.flatMap(({ changes }) => changes)).toHaveLength(28 * 500);
  });

  it.each([
    ['in order', (minute) => minute],
    ['in reverse', (minute) => 30 - minute],
    ['shuffled', (minute) => (7 * minute) % 30],
  ])('that are found together, %s, fit the state of live running and lose nothing', async (_, nameOf) => {
    const site = new Site();
    for (let minute = 0; minute < 30; minute++) upload(site, minute, nameOf(minute));
    const engine = site.start(query, { batchBytes: 25_000 });
    await site.tick(engine);
    expect([total(site.sink.rows()), (await countsOf(engine)).late]).toEqual([28 * 500, 0]);
  });
});

describe('a limit on state', () => {
  const query = (maxStateEntries, options) =>
    to(perMinute(timed().dropDuplicatesWithinWatermark('key')), 'append', { maxStateEntries, ...options });

  it('never blocks the partition whose reading would relieve it', async () => {
    shrink({ backlogBytes: 20_000 });
    const site = new Site(9);
    for (let at = 0; at < 3000; at++) {
      for (let partition = 0; partition < 9; partition++)
        site.send([{ time: site.at(at * 2 * SECOND), key: `${partition} ${at}` }], partition);
    }
    await site.tick(site.start(query(2000)));
    expect(site.counts()).toEqual(many(98, () => 270));
  });

  it('gives way to a partition that is behind when another has filled the state', async () => {
    const site = new Site(2);
    const engine = site.start(query(1000));
    for (let at = 0; at < 1200; at++) {
      const time = site.at(at * 10 * SECOND);
      site.send([{ time, key: `behind ${at}` }], 1);
      await site
        .feed(engine, [{ time, key: `ahead ${at}` }])
        .catch((error) => expect(error.message).toContain('maxStateEntries'));
    }
    expect(site.counts()).toEqual([]);
    await site.tick(engine);
    expect(site.counts()).toEqual(many(198, () => 12));
  });

  it('lets a backlog through beside an empty partition, though one step of it alone would not fit', async () => {
    const site = new Site(2);
    for (let hour = 0; hour < 50; hour++)
      site.send(many(100, (key) => ({ time: site.at(hour * HOUR), key: `${key}` })));
    await site.tick(site.start(counting({ maxStateEntries: 500 })), DAY);
    expect(total(site.sink.rows())).toBe(4800);
  });

  it('still stops a backlog that no watermark can relieve', async () => {
    const site = new Site(2);
    for (const partition of [0, 1])
      site.send(
        many(3000, (at) => ({ time: START, key: `${partition} ${at}` })),
        partition,
      );
    await expect(site.tick(site.start(query(1000)))).rejects.toThrow('maxStateEntries');
    await site.feed(site.start(query(10_000)), [{ time: site.at(HOUR) }]);
    await site.tick(site.start(query(10_000)));
    expect(site.counts()).toEqual([6000]);
  });
});

describe('one move of the watermark', () => {
  it.each(['eventTime', 'processingTime'])(
    'fires a repeating %s timer through a long gap, a bounded batch at a time',
    async (domain) => {
      shrink({ turnRows: 500 });
      const next = (context, time) => context.setTimer('minute', { [domain]: new Date(+time + MINUTE) });
      const query = to(
        timed()
          .groupBy('key')
          .transformWithState({
            initial: () => 0,
            onRow: ({ time }, context) => void (context.state++ === 0 && next(context, time)),
            onTimer: ({ time }, context) => (next(context, time), [{ n: 1 }]),
          }),
      );
      const site = new Site();
      const engine = site.start(query);
      const everyKey = () => many(10, (key) => ({ time: site.clock.nowMs, key: `${key}` }));
      await site.feed(engine, everyKey());
      site.at(DAY + (domain === 'eventTime' ? MINUTE : 0));
      await site.feed(engine, everyKey());
      await site.tick(engine, 0);
      expect([total(site.sink.rows()), largestBatch(site)]).toEqual([10 * 1440, 500]);
    },
  );

  it('fires over a million timers', async () => {
    const next = (context, time) => context.setTimer('minute', { eventTime: new Date(+time + MINUTE) });
    const handler = {
      initial: () => 0,
      onRow: ({ time }, context) => (context.state++ === 0 ? next(context, time) : [{ n: context.state }]),
      onTimer: ({ time }, context) => void (context.state++, next(context, time)),
    };
    const site = new Site();
    const engine = site.start(to(timed().groupBy('key').transformWithState(handler)));
    for (const minute of [0, 1_000_200, 1_000_202]) await site.feed(engine, [{ time: site.at(minute * MINUTE) }]);
    expect(site.counts()).toEqual([1_000_202]);
  });

  it.each([
    ['sliding windows', sliding('1 hour', '1 minute'), 60 * 100],
    ['sessions', session('1 minute'), 100],
  ])('closes %s a bounded batch at a time', async (_, window, rows) => {
    shrink({ turnRows: 30 });
    const site = new Site();
    const engine = site.start(counting({ window, delay: '2 hours' }));
    await site.feed(
      engine,
      many(100, (key) => ({ time: site.at(key * MINUTE), key: `${key}` })),
    );
    await site.feed(engine, [{ time: site.at(DAY), key: 'last' }]);
    expect(site.counts()).toEqual(many(rows, () => 1));
    expect(largestBatch(site)).toBeLessThan(30 + 60);
  });
});

describe('history that is in order within each partition', () => {
  it.each([
    [SECOND, 'append'],
    [MINUTE, 'append'],
    [MINUTE, 'update'],
  ])('loses nothing with its partitions %i ms apart, in %s mode', async (apartMs, mode) => {
    const site = new Site(3);
    const engine = site.start(counting({ mode, watermark: { closeAfterQuiet: '10 seconds' } }));
    for (let day = 7; day > 0; day--) {
      for (const partition of [0, 1]) {
        await site.feed(
          engine,
          many(144, (at) => ({ time: START - day * DAY + at * 10 * MINUTE })),
          partition,
        );
        for (let ticks = 0; ticks < 4; ticks++) await site.tick(engine, partition === 0 ? apartMs / 4 : 0);
      }
    }
    await site.tick(engine, 2 * MINUTE);
    expect([total(site.sink.rows()), (await countsOf(engine)).late]).toEqual([2 * 7 * 144, 0]);
  });

  it('closes its windows as it goes, beside an empty partition', async () => {
    const site = new Site(2);
    const engine = site.start(counting());
    for (let hour = 0; hour < 100; hour++) {
      await site.feed(engine, [{ time: START - 7 * DAY + hour * HOUR }]);
      await site.tick(engine, 10 * SECOND);
    }
    expect(site.peakEntries).toBeLessThan(20);
  });
});

it('keeps nothing for a shard that has gone to another instance', async () => {
  const query = counting({ shards: 2, window: tumbling('10 seconds'), delay: '10 seconds' });
  const site = new Site(2);
  const [first, second] = [site.start(query), site.start(query)];
  const batch = () => many(20, (key) => ({ time: site.clock.nowMs, key: `${key}` }));
  await site.feed(first, batch(), 1);
  const { inbox, replica } = first.feed.generation.shards[1];
  expect(replica.copy).toBeDefined();
  for (let seconds = 1; seconds <= 320; seconds++) {
    site.at(seconds * SECOND);
    await site.feed(first, batch(), 0);
    await site.feed(second, batch(), 1);
  }
  expect([[...inbox.offered.values()].flat(), replica.copy]).toEqual([[], undefined]);
});

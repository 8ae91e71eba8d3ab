import { count, tumbling } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { DAY, fromHub, HOUR, lettersOf, many, MINUTE, SECOND, shrink, Site, START, to, total } from './site.js';

const counter = { initial: () => 0, onRow: ({ key }, context) => [{ key, n: ++context.state }] };
const hourly = (rows) => rows.window(tumbling('1 hour')).aggregate({ n: count() });
const deduped = () => fromHub().withWatermark('time', '1 minute').dropDuplicatesWithinWatermark('key');
const written = (site) => site.batches.flatMap(({ changes }) => changes.filter(({ removed }) => !removed));
const largestBatch = (site) => Math.max(...site.batches.map(({ changes }) => changes.length));

describe('with no watermark, a replay goes by arrival across partitions', () => {
  it('for custom state, within twice its live size and a batch', async () => {
    shrink({ stepEvents: 30 });
    const site = new Site(3);
    const engine = site.start(
      to(
        fromHub()
          .groupBy('key')
          .transformWithState({ ...counter, onRow: ({ value }, context) => [{ value, n: ++context.state }] }),
      ),
    );
    for (let value = 0; value < 600; value++)
      await site.feed(engine, [{ time: site.at(value * SECOND), value }], 2 - (value % 3));
    await site.replay(engine);
    expect(written(site).map(({ row }) => row)).toEqual(many(600, (value) => ({ value, n: value + 1 })));
    expect(site.peakEntries).toBeLessThanOrEqual(2 + 30);
  });

  it('for a duplicate check', async () => {
    const site = new Site(2);
    const engine = site.start(to(hourly(fromHub().withEventTime('time').dropDuplicates('key')), 'update'));
    await site.feed(engine, [{ time: site.at(HOUR - SECOND) }], 1);
    await site.feed(engine, [{ time: site.at(HOUR + SECOND) }], 0);
    await site.replay(engine);
    expect([site.counts(), site.hoursWritten()]).toEqual([[1], [0]]);
  });
});

describe('the clock of a replay follows the events, so', () => {
  it.each([
    ['no watermark', fromHub()],
    ['a watermark', fromHub().withWatermark('time', '0 seconds')],
  ])('processing-time timers fire as they did, with %s', async (_, rows) => {
    const handler = {
      initial: () => 0,
      onRow: (_, context) =>
        void (context.state++, context.setTimer('soon', { processingTime: new Date(+context.now + 5 * MINUTE) })),
      onTimer: (_, { key, state }) => (key.key === 'a' ? [{ n: state }] : []),
    };
    const site = new Site();
    const engine = site.start(to(rows.groupBy('key').transformWithState(handler)));
    for (let hour = 0; hour < 5; hour++) {
      await site.feed(engine, [{ time: site.at(hour * HOUR) }]);
      await site.feed(engine, [{ time: site.at(hour * HOUR + SECOND), key: 'other' }]);
      await site.tick(engine, 10 * MINUTE);
    }
    await site.replay(engine);
    expect([site.sink.rows().map(({ n }) => n), written(site).length]).toEqual([[1, 2, 3, 4, 5], 5]);
  });

  it.each([
    ['no watermark', fromHub(), MINUTE, 60],
    ['a watermark', fromHub().withWatermark('time', '1 second'), MINUTE, 60],
    ['a period that is shorter than a tick', fromHub(), SECOND, 120],
  ])('a timer that went on firing after the last event keeps its rows, with %s', async (_, rows, everyMs, beats) => {
    shrink({ turnRows: 25 });
    const next = (context) => context.setTimer('beat', { processingTime: new Date(+context.now + everyMs) });
    const handler = {
      initial: () => 0,
      onRow: (_, context) => void (context.state++ || next(context)),
      onTimer: (_, context) => (next(context), [{ n: 1 }]),
    };
    const site = new Site();
    const engine = site.start(to(rows.groupBy('key').transformWithState(handler)));
    await site.feed(engine, [{ time: START - 5 * SECOND }, { time: START }]);
    for (let ticks = 0; ticks < 120; ticks++) await site.tick(engine);
    expect(site.sink.rows()).toHaveLength(beats);
    await engine.reset('earliest');
    site.batches.length = 0;
    for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine, 0);
    expect(site.sink.rows()).toHaveLength(beats);
    expect(Math.max(...site.batches.map(({ changes }) => changes.filter(({ removed }) => !removed).length))).toBe(25);
  });

  it('keys expire as they did', async () => {
    const site = new Site();
    const engine = site.start(
      to(
        fromHub()
          .groupBy('key')
          .transformWithState({ ...counter, expireAfter: '10 minutes' }),
        'append',
        { maxStateEntries: 250 },
      ),
    );
    for (let hour = 0; hour < 20; hour++) {
      await site.feed(
        engine,
        many(100, (at) => ({ time: site.at(hour * HOUR), key: at === 0 ? 'a' : `${hour} ${at}` })),
      );
    }
    await site.replay(engine);
    expect([total(site.sink.rows()), written(site).length]).toEqual([2000, 2000]);
  });

  it('a repeating timer fires through a long gap a bounded batch at a time', async () => {
    shrink({ turnRows: 100 });
    const next = (context) => context.setTimer('minute', { processingTime: new Date(+context.now + MINUTE) });
    const handler = {
      initial: () => 0,
      onRow: (_, context) => next(context),
      onTimer: (_, context) => (next(context), [{ n: 1 }]),
    };
    const site = new Site();
    const engine = site.start(to(fromHub().groupBy('key').transformWithState(handler)));
    for (const ms of [0, DAY]) site.send([{ time: site.at(ms) }]);
    await engine.reset('earliest');
    await site.tick(engine);
    expect([total(site.sink.rows()), largestBatch(site)]).toEqual([1440, 100]);
  });
});

describe.each([
  [
    'windows that never close',
    to(fromHub().withEventTime('time').groupBy('key').window(tumbling('1 hour')).aggregate({ n: count() }), 'update'),
  ],
  ['custom state', to(fromHub().groupBy('key').transformWithState(counter), 'update', { maxStateEntries: 250 })],
])('the end of a replay of %s', (_, query) => {
  it('emits what it kept back in bounded batches', async () => {
    shrink({ turnRows: 30 });
    const site = new Site();
    const engine = site.start(query);
    for (let hour = 0; hour < 20; hour++)
      await site.feed(
        engine,
        many(10, (at) => ({ time: site.at(hour * HOUR), key: `${hour} ${at}` })),
      );
    await site.replay(engine);
    expect([written(site).length, largestBatch(site)]).toEqual([200, 30]);
  });
});

describe('a duplicate does not count in a replay', () => {
  it.each([
    ['rows', to(deduped())],
    ['windows', to(hourly(deduped()))],
  ])('when retention has taken its original, with %s', async (_, query) => {
    const site = new Site();
    const engine = site.start(query);
    for (const ms of [HOUR - 10 * SECOND, HOUR + 10 * SECOND]) await site.feed(engine, [{ time: site.at(ms) }]);
    await site.feed(engine, [{ time: site.at(5 * HOUR), key: 'last' }]);
    const before = site.sink.rows();
    site.hub.expire('0', 1);
    await site.replay(engine);
    expect(site.sink.rows()).toEqual(before);
  });

  it('when its original lies before the time asked for', async () => {
    const site = new Site();
    const engine = site.start(to(deduped()));
    for (let at = 2; at < 62; at++)
      await site.feed(
        engine,
        [at, at - 2].map((key) => ({ time: site.at(at * 10 * SECOND), key: `${key}` })),
      );
    await site.replay(engine, START + 5 * MINUTE);
    expect([site.sink.rows().length, written(site).length]).toEqual([62, 32]);
  });

  it('when it came late and is dated before its original', async () => {
    const site = new Site();
    const engine = site.start(to(hourly(deduped())));
    await site.feed(engine, [{ time: site.at(HOUR + 50 * SECOND) }]);
    await site.feed(engine, [{ time: site.at(5 * HOUR), key: 'last' }]);
    await site.feed(engine, [{ time: START + HOUR - 30 * SECOND }]);
    await site.replay(engine);
    expect([site.counts(), await lettersOf(engine)]).toEqual([[1], []]);
  });
});

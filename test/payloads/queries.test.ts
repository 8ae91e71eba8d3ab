import {
  avg,
  count,
  countDistinct,
  eventHub,
  first,
  iotHub,
  lag,
  maxBy,
  memorySink,
  numeric,
  QueryError,
} from 'tidemark';
import { sliding, stream, sum, timestamp, trailing, tumbling, where } from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { counting, Site, statusOf } from '../recovery/site.js';
import { CAPTURE, captured, container } from './avro-writer.js';
import { adviceIn } from './support.js';

const NOW = '2024-06-01T12:00:00.000Z';
const at = (seconds) => new Date(Date.parse(NOW) - 600_000 + seconds * 1000).toISOString();
const from = (schema, options = {}, hub = 'events') => stream(eventHub(hub, { schema, ...options }));
const write = (rows, mode = 'append', options = {}) => rows.writeTo(memorySink(), { name: 'q', mode, ...options });
const start = (...query) => testQuery(write(...query), { now: NOW, partitions: 2 });
const messages = async (test) => (await test.deadLetters()).map(({ reason, message }) => `${reason}: ${message}`);

async function rowsOf(events, ...query) {
  const test = start(...query);
  await test.send(events);
  await test.finish();
  expect(await messages(test)).toEqual([]);
  return test.rows();
}

describe('a nested field', () => {
  const schema = z.object({
    ids: z.object({ device: z.string() }).optional(),
    message: z.object({ time: timestamp(), until: timestamp().optional(), payload: z.object({ temp: numeric() }) }),
  });
  const event = (device, seconds, temp) => ({
    ids: device && { device },
    message: { time: at(seconds), until: at(seconds + 1), payload: { temp } },
  });
  const events = [event('a', 0, 10), event('b', 1, 50), event('a', 2, 20), event(undefined, 3, 1)];
  const timed = (hub?) => from(schema, {}, hub).withWatermark('message.time', '1 minute');
  const [DEVICE, TEMP] = ['ids.device', 'message.payload.temp'];

  it.each([1, 3])('is a key, a time and what aggregates read, with %i shards', async (shards) => {
    const results = timed()
      .groupBy(DEVICE)
      .window(tumbling('1 minute'))
      .aggregate({
        mean: avg(TEMP),
        n: count(DEVICE),
        kinds: countDistinct(TEMP),
        early: first(TEMP),
        hot: where(sum(TEMP), () => true),
        peak: maxBy(TEMP),
      })
      .select(DEVICE, 'mean', 'n', 'kinds', 'early', 'hot', 'peak.message.time');
    const rows = (await rowsOf(events, results, 'append', { shards })).map(Object.values);
    expect(rows.sort((a, b) => a[1] - b[1])).toEqual([
      [null, 1, 0, 1, 1, 1, at(3)],
      ['a', 15, 2, 2, 10, 30, at(2)],
      ['b', 50, 1, 1, 50, 50, at(1)],
    ]);
  });

  it.each([
    ['a duplicate check', () => timed().dropDuplicates(DEVICE).select(TEMP), [[10], [50], [1]]],
    [
      'a reference join',
      () =>
        timed()
          .join([{ ids: { device: 'b' }, site: 'x' }], { on: DEVICE })
          .select(TEMP, 'site'),
      [[50, 'x']],
    ],
    [
      'a reference with a dotted name',
      () =>
        timed()
          .join([{ [DEVICE]: 'b', site: 'x' }], { on: DEVICE })
          .select('site'),
      [['x']],
    ],
    [
      'over()',
      () =>
        timed()
          .groupBy(DEVICE)
          .over({ was: lag(TEMP), both: trailing(sum(TEMP), 2) })
          .select('was', 'both'),
      [
        [null, 10],
        [null, 50],
        [10, 30],
        [null, 1],
      ],
    ],
    [
      'top()',
      () => timed().window(tumbling('1 minute')).top(2, { by: TEMP }).select(TEMP, 'rank'),
      [
        [50, 1],
        [20, 2],
      ],
    ],
    [
      'latest()',
      () =>
        timed()
          .latest(DEVICE)
          .aggregate({ total: sum(TEMP) }),
      [[71]],
      'update',
    ],
    [
      'custom state',
      () =>
        timed()
          .groupBy(DEVICE)
          .transformWithState({ initial: () => 0, onRow: (_, { key }) => [{ of: key[DEVICE] }] }),
      [['a'], ['b'], ['a'], [null]],
    ],
  ])('works in %s', async (_, define, wanted, mode?) => {
    expect((await rowsOf(events, define(), mode)).map(Object.values).sort()).toEqual(wanted.sort());
  });

  it.each([
    ['join', { within: { until: 'message.until' } }, [['a', 10, 11]]],
    [
      'asOfJoin',
      {},
      [
        ['a', 10, null],
        ['a', 20, 11],
        ['b', 50, null],
        [null, 1, null],
      ],
    ],
  ])('works in a %s of two streams', async (method, options, wanted) => {
    const pairs = timed()[method](timed('other'), { on: DEVICE, ...options });
    const test = start(pairs.select(DEVICE, `left.${TEMP}`, `right.${TEMP}`));
    await test.send(events, { source: 'events' });
    await test.send([event('a', 1, 11), event('b', 5, 51), event(undefined, 3, 2)], { source: 'other' });
    await test.finish();
    const values = (row) => [DEVICE, `left.${TEMP}`, `right.${TEMP}`].map((name) => row[name] ?? null);
    expect(test.rows().map(values).sort()).toEqual(wanted.sort());
  });

  it('gives way to a name with a dot in it, at any depth', async () => {
    const rows = from(z.any()).select('a.b', 'x.cpu.load');
    expect(await rowsOf([{ 'a.b': 1, a: { b: 2 }, x: { 'cpu.load': 3 } }], rows)).toEqual([
      { 'a.b': 1, 'x.cpu.load': 3 },
    ]);
  });

  it.each([
    [() => timed().groupBy('device'), /groupBy names the field "device".*Did you mean "ids.device"/],
    [() => timed().groupBy('ids.devcie'), /They have ids.device, message.time/],
    [() => timed().groupBy('ids.device.length'), /"ids.device.length"/],
    [() => from(schema).withWatermark('time', '1 minute'), /Did you mean "message.time"/],
    [
      () =>
        from(schema.nullable())
          .filter(Boolean)
          .aggregate({ mean: where(avg('tmep'), Boolean) }),
      /aggregate "mean" names the field "tmep"/,
    ],
    [() => from(z.preprocess(Object, schema)).select('nope'), /"nope"/],
    [() => timed().select(DEVICE).dropDuplicates(TEMP), /They have ids.device\./],
    [() => timed().dropDuplicates(DEVICE).latest('nope'), /"nope"/],
    [
      () =>
        timed()
          .groupBy(DEVICE)
          .over({ was: lag('nope') }),
      /column "was"/,
    ],
    [() => timed().groupBy(DEVICE).aggregate({ n: count() }).top(1, { by: TEMP }), /They have ids.device, n\./],
    [() => timed().join([{ site: 'x' }], { on: 'site' }), /join\(\) names the field "site"/],
    [
      () =>
        timed()
          .join([{ [DEVICE]: 'a', site: 'x' }], { on: DEVICE })
          .groupBy('city'),
      /"city"/,
    ],
    [() => timed().join(from(z.object({ id: z.string() }), {}, 'other'), { on: DEVICE }), /right side/],
    [() => timed().join(timed('other'), { on: DEVICE }).groupBy(TEMP), /Did you mean "left.message.payload.temp"/],
  ])('is refused at once if the rows cannot have it: %#', (define, message) => {
    expect(define).toThrow(QueryError);
    expect(define).toThrow(message);
  });

  it.each([
    () => timed().map(Object),
    () => timed().union(from(z.object({ extra: z.object({ id: z.string() }) }), {}, 'other')),
    () => from(schema.loose()),
    () => from(schema.transform(Object)),
    () => from(z.object({ extra: z.record(z.string(), z.string()) })),
    () => from(z.union([schema, z.object({ extra: z.unknown() })])),
  ])('is not refused where they may: %#', (define) => {
    expect(() => define().groupBy('extra.id')).not.toThrow();
  });
});

describe('money', () => {
  const exact = { total: sum('amount', { exact: true }), mean: avg('amount', { exact: true }) };
  const amounts = (...all) => all.map((amount) => `{"amount":${amount}}`);

  it.each([
    [numeric(), ['"19.99"', '"5.01"', '"-25.00"'], 0, 0],
    [numeric(), [0.1, 0.2], 0.3, 0.15],
    [numeric(), [1e-7, 1], 1.0000001, 0.50000005],
    [z.string(), ['"19.99"', '"5.01"', '"-25.00"'], '0.00', '0.00'],
    [
      z.coerce.string(),
      ['9007199254740993.01', '"0.001"', 2],
      '9007199254740995.011',
      '3002399751580331.670333333333333333333',
    ],
    [z.string(), ['"-1"', '"-1"', 0], '-2', '-0.666666666666666667'],
    [z.bigint(), ['9007199254740993', 1], '9007199254740994', 4503599627370497],
  ])('has an exact sum and mean: %#', async (amount, values, total, mean) => {
    const test = start(from(z.object({ amount })).aggregate(exact), 'update');
    for (const [index, event] of amounts(...values).entries()) {
      await test.send([event], { partition: index % 2 });
      await test.restart();
    }
    expect(test.rows()).toEqual([{ total, mean }]);
  });

  it('never has a rounded number pass for exact', async () => {
    const test = start(from(z.object({ amount: numeric() })).aggregate(exact), 'update');
    await test.send(amounts(0.1 + 0.2, 1e14, 0.001));
    expect([test.rows(), (await messages(test)).sort().reverse()]).toEqual([
      [],
      [
        expect.stringMatching(/0.30000000000000004, which has more digits/),
        expect.stringMatching(/100000000000000.001, which a number would round/),
      ],
    ]);
  });

  it('has bigints summed exactly, across panes, partitions and restarts', async () => {
    const rows = from(z.object({ time: timestamp(), n: z.bigint() })).withWatermark('time', '5 minutes');
    const test = start(rows.window(sliding('2 minutes', '1 minute')).aggregate({ total: sum('n'), mean: avg('n') }));
    await test.send([`{"time":"${at(0)}","n":9007199254740993}`]);
    await test.restart();
    await test.send(
      [
        { time: at(60), n: 2 },
        { time: at(61), n: -1 },
      ],
      { partition: 1 },
    );
    await test.finish();
    expect(test.rows().map(({ total }) => total)).toEqual(['9007199254740993', '9007199254740994', '1']);
    expect(test.rows()[2].mean).toBe(0.5);
  });
});

describe('a time far from its arrival', () => {
  const hourly = (time = timestamp(), options = {}) =>
    from(z.object({ time }))
      .withWatermark('time', '1 minute', options)
      .window(tumbling('1 hour'))
      .aggregate({ n: count() });

  it('is set aside with maxAge, with the blame on the clock, whether or not the watermark has moved', async () => {
    const test = start(hourly(timestamp({ timeZone: 'Europe/Paris' }), { maxAge: '30 days' }));
    const events = [
      { time: 14 },
      { time: '1970-01-01T00:00:00Z' },
      { time: '0001-01-01T00:00:00Z' },
      { time: '0001-01-01T00:00:00' },
      { time: at(0) },
    ];
    for (const partition of [0, 0]) await test.send(events, { partition });
    await test.finish();
    expect(test.rows().map(({ n }) => n)).toEqual([2]);
    const letters = await messages(test);
    expect(letters).toEqual(Array(8).fill(expect.stringMatching(/sender's clock/)));
    expect(letters[0]).toMatch(/^past: Its time 1970-01-01T00:00:14.000Z is more than 30 days before its arrival/);
  });

  it('is not blamed on the delay when it is late by decades', async () => {
    const test = testQuery(write(hourly()), { now: NOW });
    await test.send([{ time: at(0) }]);
    await test.send([{ time: 14 }]);
    expect(await messages(test)).toEqual([expect.stringMatching(/^late: .*clock may never have been set.*maxAge/)]);
  });

  it.each([738935400, 770557800, 738935400000, '3926231400', 28620710])(
    'is set aside if %o is the time of its arrival on another scale, and counts after the advice',
    async (time) => {
      const test = start(hourly());
      await test.send([{ time }]);
      const [letter] = await messages(test);
      await test.restart(write(hourly(timestamp(adviceIn(letter)[0]))));
      await test.retryDeadLetters();
      await test.finish();
      expect(test.rows()).toMatchObject([{ windowStart: '2024-06-01T11:00:00.000Z', n: 1 }]);
    },
  );

  it.each([
    [-619524000000, 1],
    ['1950-05-15T14:00:00Z', 0],
  ])('otherwise counts, and %o gets %i warnings', async (time, warnings) => {
    const site = new Site();
    const said = [];
    site.observer.warn = (message) => void said.push(message);
    const engine = site.start(counting({ mode: 'update' }));
    for (let batches = 0; batches < 2; batches++) await site.feed(engine, [{ time }]);
    await site.tick(engine);
    const findings = (await statusOf(engine)).diagnosis.filter(({ code }) => code === 'guessed-times');
    expect([site.counts(), findings.length, said]).toEqual([
      [2],
      warnings,
      Array(warnings).fill(expect.stringMatching(/1950.*decades.*unit/)),
    ]);
  });
});

describe('a tombstone', () => {
  const Change = z.object({ time: timestamp() }).nullable();

  it('is a null row that a filter drops, or that a step turns into a deletion by its key', async () => {
    const test = start(from(Change).map((row, event) => ({ key: event.partitionKey, isDeleted: row === null })));
    await test.send([{ time: NOW }, ''], { systemProperties: { 'x-opt-kafka-key': Buffer.from('{"id":7}') } });
    expect(test.rows()).toEqual([false, true].map((isDeleted) => ({ key: '{"id":7}', isDeleted })));
    expect(
      await rowsOf(
        ['', { time: NOW }],
        from(Change).filter((row) => row !== null),
      ),
    ).toEqual([{ time: NOW }]);
  });

  it('that no filter drops first is a dead letter that says so', async () => {
    const test = start(from(Change).withWatermark('time', '1 minute'));
    await test.send(['']);
    expect(await messages(test)).toEqual([expect.stringMatching(/^failed: The row is null.*filter/)]);
  });
});

describe('what surrounds a row', () => {
  const schema = z.object({ temp: numeric() });
  const metadata = (_, { deviceId, partitionKey, properties, systemProperties, enqueuedTime }) => ({
    deviceId,
    partitionKey,
    properties,
    systemProperties,
    enqueuedTime,
  });

  it('is the same for a live message and for its copy in Capture', async () => {
    const system = {
      'iothub-connection-device-id': 'd1',
      'iothub-connection-module-id': 'm',
      'message-id': '7',
      'x-opt-partition-key': 'k',
    };
    const live = start(stream(iotHub('devices', { schema })).map(metadata));
    await live.send([{ temp: 1 }], { systemProperties: system, properties: { site: 'x' } });
    expect(live.rows()).toEqual([
      { deviceId: 'd1', partitionKey: 'k', properties: { site: 'x' }, systemProperties: system, enqueuedTime: NOW },
    ]);

    const SystemProperties = Object.fromEntries(Object.entries(system).map(([name, string]) => [name, { string }]));
    const copy = captured(
      { temp: 1 },
      { SystemProperties, Properties: { Site: { string: 'x' } }, EnqueuedTimeUtc: '6/1/2024 12:00:00 PM' },
    );
    const backfill = testQuery(write(from(schema, { rowsAt: 'Body' }).map(metadata)), { now: '2025-01-01' });
    await backfill.send([container(CAPTURE, [[copy]])]);
    expect(backfill.rows()).toEqual(live.rows());
  });

  it('reaches the steps after a duplicate check and custom state, and no row can change it for the next', async () => {
    const rows = from(schema, { rowsAt: 'body.rows' })
      .filter((_, { envelope }) => !Reflect.set(envelope.body, 'site', 'changed'))
      .dropDuplicates('temp')
      .groupBy()
      .transformWithState({
        initial: () => 0,
        onRow: ({ temp }, _, event) => [{ temp, ...event.envelope, id: event.systemProperties['message-id'] }],
      });
    const test = start(rows);
    await test.send([{ v: 1, body: { site: 'x', rows: [{ temp: 1 }, { temp: 2 }] } }], {
      systemProperties: { 'message-id': 'm' },
    });
    expect(test.rows()).toEqual([1, 2].map((temp) => ({ temp, v: 1, body: { site: 'x' }, id: 'm' })));
  });
});

describe('a dead letter of an envelope', () => {
  const schema = z.object({ n: numeric() });
  const envelope = (...all) => ({ site: 'x', records: all.map((n) => ({ n })) });
  const withSite = (row, event) => ({ ...row, site: event.envelope.site });

  it('holds its own row only, and counts once with its envelope when it is retried', async () => {
    const test = start(from(schema, { rowsAt: 'records' }).map(withSite));
    await test.send([envelope(1, 'two', 3)]);
    expect((await test.deadLetters()).map(({ element, body }) => [element, String(body)])).toEqual([
      [1, '{"site":"x","records":{"n":"two"}}'],
    ]);
    await test.restart(write(from(z.object({ n: z.any() }), { rowsAt: 'records' }).map(withSite)));
    for (let tries = 0; tries < 2; tries++) await test.retryDeadLetters();
    expect(test.rows()).toEqual([1, 3, 'two'].map((n) => ({ n, site: 'x' })));
  });

  it.each([undefined, 'wrong'])('gives all its rows once rowsAt is right, after it was %s', async (rowsAt) => {
    const total = (options) => write(from(schema, options).aggregate({ total: sum('n') }), 'update');
    const test = testQuery(total({ rowsAt }));
    await test.send([envelope(1, 2), [envelope(4, 8), envelope(16, 'x')], Array(20).fill(envelope(32, 32))]);
    await test.restart(total({ rowsAt: 'records' }));
    for (let tries = 0; tries < 2; tries++) await test.retryDeadLetters();
    expect([test.rows(), await messages(test)]).toEqual([
      [{ total: 31 + 20 * 64 }],
      [expect.stringMatching(/"x" is not a number/)],
    ]);
  });

  it("stays dead if its rows would take the ids of its neighbour's", async () => {
    const test = start(from(schema));
    await test.send([envelope(1, 2), [envelope(3, 4), envelope(5)]]);
    await test.restart(write(from(schema, { rowsAt: 'records' })));
    await test.retryDeadLetters();
    expect([test.rows().map(({ n }) => n), (await test.deadLetters()).map(({ element }) => element)]).toEqual([
      [1, 2, 5],
      [0],
    ]);
  });
});

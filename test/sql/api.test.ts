import { execFileSync } from 'node:child_process';
import {
  blobReference,
  count,
  defineAggregate,
  eventHub,
  memorySink,
  sql,
  stream,
  sum,
  timestamp,
  tumbling,
} from 'tidemark';
import { testQuery } from 'tidemark/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { at, outcomeOf, queryOf, Reading, readings, tables } from './tables.js';

const rowsOf = async (text, events, mode = 'append', given = tables, options = {}) =>
  (await outcomeOf(queryOf(text, mode, given, options), events)).rows;
const temps = [1, 2, 6].map((temp) => ({ device: 'd1', temp }));

test('a result of the builder is a table, whose windows a later window can use', async () => {
  const fine = readings
    .filter(({ temp }) => temp > 1)
    .groupBy('device')
    .window(tumbling('1 second'))
    .aggregate({ total: sum('temp') });
  const text = "SELECT window.end AS closes, max(total) AS peak FROM fine GROUP BY window(windowStart, '1 minute')";
  expect(await rowsOf(text, temps, 'append', { fine })).toEqual([{ closes: at(60), peak: 6 }]);
});

test('a result of SQL takes further steps, and is the table of another', async () => {
  const doubled = sql('SELECT time + INTERVAL 1 MINUTE AS later, temp * 2 AS twice FROM readings', { readings });
  const text = "SELECT window.start AS start, sum(twice) AS total FROM doubled GROUP BY window(later, '1 minute')";
  expect(await rowsOf(text, temps, 'append', { doubled: doubled.filter(({ twice }) => twice > 2) })).toEqual([
    { start: at(60), total: 16 },
  ]);

  const counted = doubled.filter(({ later }) => later.getUTCSeconds() > 0).aggregate({ n: count() });
  expect((await outcomeOf(counted.writeTo(memorySink(), { name: 'test', mode: 'update' }), temps)).rows).toEqual([
    { n: 2 },
  ]);
});

test('a declared schema describes a mapped stream, and a value that breaks it is a dead letter', async () => {
  const mapped = stream(eventHub('readings', { schema: Reading }))
    .map(({ time, temp }) => ({ time, heat: temp === 2 ? 'two' : temp }))
    .withWatermark('time', '1 second');
  const schemas = { mapped: z.object({ time: timestamp(), heat: z.number() }) };
  const query = queryOf(
    "SELECT sum(heat) AS heat FROM mapped GROUP BY window(time, '1 hour')",
    'append',
    { mapped },
    { schemas },
  );
  expect(await outcomeOf(query, temps)).toEqual({
    rows: [{ heat: 7 }],
    letters: [expect.stringContaining('Expected DOUBLE')],
  });
});

test('a reference is read again at each refresh, also through a subquery', async () => {
  const rooms = blobReference('reference', 'rooms.csv', { schema: z.object({ device: z.string(), room: z.string() }) });
  const rows = [{ device: 'D1', room: 'lab' }];
  const text =
    'SELECT room FROM (SELECT lower(device) AS device, max(room) AS room FROM rooms GROUP BY 1) JOIN readings USING (device)';
  const run = testQuery(queryOf(text, 'append', { readings, rooms }), { references: [{ reference: rooms, rows }] });
  await run.send([{ time: at(0), device: 'd1' }]);
  rows.push({ device: 'd1', room: 'roof' });
  await run.advance('6 minutes');
  await run.send([{ time: at(1), device: 'd1' }]);
  expect(run.rows()).toEqual([{ room: 'lab' }, { room: 'roof' }]);
});

test('parameters, functions and aggregates of the user', async () => {
  const product = defineAggregate({
    name: 'product',
    create: () => 1,
    add: (a, b) => a * b,
    merge: (a, b) => a * b,
    result: (a) => a,
  });
  const options = {
    parameters: { size: '1 minute', since: new Date(at(1)), devices: ['d1'] },
    functions: {
      product: { returns: 'DOUBLE', aggregate: product },
      Label: { returns: 'STRING', run: (time, site) => `${time.getUTCFullYear()} ${site}` },
    },
  };
  const text = `SELECT label(time, site) AS label, product(temp) AS every, product(DISTINCT temp) AS different FROM readings
    WHERE time >= :since AND array_contains(:devices, device) GROUP BY window(time, :size), 1`;
  expect(await rowsOf(text, [...temps, temps[2]], 'append', tables, options)).toEqual([
    { label: '2024 null', every: 72, different: 12 },
  ]);
});

test("the builder's aggregates, and days in a time zone", async () => {
  const text = `SELECT window, first(site) AS first, last(site IGNORE NULLS) AS last, approx_count_distinct(site) AS sites,
    approx_percentile(level, 0.5) AS median FROM readings GROUP BY calendar_window(time, '1 day', 'Europe/Copenhagen')`;
  const events = [null, 'a', 'b', null].map((site, level) => ({ site, level: level * 10 }));
  const window = { start: '2024-05-31T22:00:00.000Z', end: '2024-06-01T22:00:00.000Z' };
  expect(await rowsOf(text, events)).toEqual([{ window, first: null, last: 'b', sites: 2, median: 10 }]);
});

test('a sum or a product of whole numbers loses no digit, and a column that nothing reads costs no event', async () => {
  const events = [2 ** 53 - 1, 2 ** 53 - 1, 1].map((level) => ({ level }));
  const text =
    'SELECT sum(level) AS total, max(level) * 3 AS thrice FROM (SELECT level, 1 / 0 AS unread FROM readings)';
  expect(await rowsOf(text, events, 'update')).toEqual([{ total: '18014398509481983', thrice: '27021597764222973' }]);
});

test.each(['append', 'update', 'complete'])(
  'DISTINCT and the first row of each key can be written in %s mode',
  async (mode) => {
    expect(await rowsOf('SELECT DISTINCT device FROM readings', temps, mode)).toEqual([{ device: 'd1' }]);
    const text =
      'SELECT temp FROM (SELECT *, row_number() OVER (PARTITION BY device ORDER BY time) AS nth FROM readings) WHERE nth = 1';
    expect(await rowsOf(text, temps, mode)).toEqual([{ temp: 1 }]);
  },
);

test('sessions of a stream that names no event time stay open, in complete mode', async () => {
  const untimed = stream(eventHub('readings', { schema: Reading }));
  const text =
    "SELECT session_window.end AS ended, count(*) AS n FROM untimed GROUP BY session_window(time, '5 seconds')";
  expect(await rowsOf(text, temps, 'complete', { untimed })).toEqual([{ ended: at(7), n: 3 }]);
});

test('an event at the very end of a session, and exactly the delay behind, still joins it', async () => {
  const run = testQuery(
    queryOf("SELECT count(*) AS n FROM readings GROUP BY device, session_window(time, '2 seconds')"),
  );
  await run.send([
    { time: at(0), device: 'd1' },
    { time: at(7), device: 'd2' },
  ]);
  await run.send([{ time: at(2), device: 'd1' }]);
  await run.finish();
  expect(run.rows()).toEqual([{ n: 2 }, { n: 1 }]);
});

test('an edit to filters, aliases, expressions and the order of keys keeps the state', async () => {
  const before = 'SELECT device, site, avg(temp) AS mean, sum(temp * 2) AS twice FROM readings GROUP BY device, site';
  const after = `select sum(temp * 3) twice, max(temp) high, round(AVG(r.temp), 1) average, device as sensor
    from readings r where temp < 99 group by site, device -- edited`;
  const run = testQuery(queryOf(before, 'update'));
  await run.send([{ time: at(0), device: 'd1', temp: 1 }]);
  await run.restart(queryOf(after, 'update'));
  await run.send([{ time: at(1), device: 'd1', temp: 2 }]);
  // An added aggregate has not seen the whole group.
  expect(run.rows()).toEqual([{ sensor: 'd1', average: 1.5, twice: 8, high: null }]);
});

test.each([
  ['first(device)', 'first(device) IGNORE NULLS'],
  ['first(device) IGNORE NULLS', 'first(device)'],
])('an edit from %s to %s changes the aggregate', async (...calls) => {
  const [before, after] = calls.map((call) => queryOf(`SELECT count(*) AS n, ${call} AS f FROM readings`, 'update'));
  const run = testQuery(before);
  await run.send([{ time: at(0), device: 'd1' }]);
  await run.restart(after);
  await run.send([{ time: at(1), device: 'd2' }]);
  expect(run.rows()).toEqual([{ n: 2, f: null }]);
});

test.each(["device = 'D1'", "upper(device) = 'D1'", "device = 'D1' AND max(device) = 'd1'"])(
  'in HAVING %s, a name is the column inside a key or an aggregate, and the alias elsewhere',
  async (test) => {
    const text = `SELECT upper(device) AS device, count(*) AS n FROM readings GROUP BY upper(device) HAVING ${test}`;
    expect(await rowsOf(text, [...temps, { device: 'd2' }], 'update')).toEqual([{ device: 'D1', n: 3 }]);
  },
);

test.each([
  ['SELECT count(*) AS n FROM readings GROUP BY $', ['lower(device)', 'lower(site)'], ', '],
  ['SELECT count(*) AS n FROM readings GROUP BY $', ['lower(device)', 'upper(device)', 'site'], ', '],
  ['SELECT count(*) AS n FROM readings r JOIN rooms ON true GROUP BY $', ['r.device', 'rooms.device'], ', '],
  ['SELECT count(*) OVER (PARTITION BY $ ORDER BY time) AS n FROM readings', ['lower(device)', 'lower(site)'], ', '],
  [
    'SELECT a.time, b.time AS other FROM readings a JOIN readings b ON $',
    ['lower(a.device) = lower(b.device)', 'lower(a.site) = lower(b.site)'],
    ' AND ',
  ],
  [
    'SELECT greatest($) AS n FROM readings WINDOW w AS (PARTITION BY device ORDER BY time)',
    ['lag(temp + 1) OVER w * 10', 'lag(temp + 2) OVER w', 'sum(temp * 3) OVER w', 'sum(temp * 4) OVER w'],
    ', ',
  ],
  ['SELECT greatest($) AS n FROM readings', ['sum(temp * 2)', 'sum(temp * 3)'], ', '],
])('an edit of the order in "%s" mixes up no state: %s', async (text, parts, separator) => {
  const [before, after] = [parts, parts.toReversed()].map((each) =>
    queryOf(text.replace('$', each.join(separator)), /OVER|WINDOW|other/.test(text) ? 'append' : 'update'),
  );
  const rowsAfter = async (query) => {
    const run = testQuery(before);
    const send = (second) => run.send([{ time: at(second), device: 'x', site: 'y', temp: 1 }]);
    await send(0);
    await run.restart(query);
    await send(60);
    await run.finish();
    return run.rows();
  };
  expect(await rowsAfter(after)).toEqual(await rowsAfter(before));
});

test('a join keeps its rows through an edit, unless that reads a column which they lack', async () => {
  const joined = (columns) => queryOf(`SELECT ${columns} FROM readings r JOIN alarms a USING (device)`);
  const run = testQuery(joined('temp, level, kind'));
  await run.send([{ time: at(0), device: 'd1', temp: 1, site: 'north' }], { source: 'readings' });
  await expect(run.restart(joined('temp, r.site, kind'))).rejects.toThrow(
    'the rows that its join holds lack left.site',
  );
  await run.restart(joined('upper(kind) AS kind, temp + 1 AS more'));
  await run.send([{ id: 'a', time: at(1), device: 'd1', kind: 'fire' }], { source: 'alarms' });
  expect(run.rows()).toEqual([{ kind: 'FIRE', more: 2 }]);
});

test('an edit back to a column that a join has stopped holding is refused', async () => {
  const joined = (columns) => queryOf(`SELECT ${columns} FROM readings r JOIN alarms a USING (device)`);
  const run = testQuery(joined('temp, kind'));
  await run.send([{ time: at(0), device: 'd1', temp: 1 }], { source: 'readings' });
  await run.restart(joined('kind'));
  await run.send([{ time: at(1), device: 'd1', temp: 2 }], { source: 'readings' });
  await expect(run.restart(joined('temp, kind'))).rejects.toThrow('the rows that its join holds lack left.temp');
  await run.restart(joined('kind'));
  await run.send([{ id: 'a', time: at(2), device: 'd1', kind: 'fire' }], { source: 'alarms' });
  expect(run.rows()).toEqual([{ kind: 'fire' }, { kind: 'fire' }]);
});

test("a step after a join can take its rows' events only if they have been held", async () => {
  const joined = sql('SELECT temp FROM readings r JOIN alarms a USING (device)', tables);
  const [bare, mapped, withSender] = [
    joined,
    joined.map((row) => row),
    joined.map((row, { deviceId }) => ({ ...row, deviceId })),
  ].map((rows) => rows.writeTo(memorySink(), { name: 'test', mode: 'append' }));
  const started = async (query) => {
    const run = testQuery(query);
    await run.send([{ time: at(0), device: 'd1', temp: 1 }], { source: 'readings', deviceId: 'hub-7' });
    return run;
  };
  const without = await (await started(bare)).restart(mapped);
  await expect(without.restart(withSender)).rejects.toThrow('the rows that its join holds lack their events');

  const run = await (await started(withSender)).restart();
  await run.send([{ id: 'a', time: at(1), device: 'd1', kind: 'fire' }], { source: 'alarms' });
  expect(run.rows()).toEqual([{ temp: 1, deviceId: 'hub-7' }]);
});

test.each([
  ['a rest parameter', (...args) => ({ by: args[1].deviceId })],
  ['a rest parameter after the row', (_, ...rest) => ({ by: rest[0].deviceId })],
  ['a default', (_, event = { deviceId: 'none' }) => ({ by: event.deviceId })],
  ['a default after a pattern', ({ temp }, { deviceId } = { deviceId: '' }) => ({ by: temp && deviceId })],
  ['arguments', new Function('row', 'return { by: arguments[1].deviceId }')],
  ['bind', ((...args) => ({ by: args[1].deviceId })).bind(null)],
])('a step that takes the event through %s gets it, and is refused on rows held without it', async (_, step) => {
  const joined = sql('SELECT temp FROM readings r JOIN alarms a USING (device)', tables);
  const [bare, reading] = [joined, joined.map(step)].map((rows) =>
    rows.writeTo(memorySink(), { name: 'test', mode: 'append' }),
  );
  const [edited, run] = [testQuery(bare), testQuery(reading)];
  for (const each of [edited, run])
    await each.send([{ time: at(0), device: 'd1', temp: 1 }], { source: 'readings', deviceId: 'hub-7' });
  await expect(edited.restart(reading)).rejects.toThrow('the rows that its join holds lack their events');
  await run.restart();
  await run.send([{ id: 'a', time: at(1), device: 'd1', kind: 'fire' }], { source: 'alarms' });
  expect(run.rows()).toEqual([{ by: 'hub-7' }]);
});

test('no name or literal becomes code, and none reaches a prototype', async () => {
  const odd = stream(
    eventHub('readings', { schema: z.object({ 'marker"]': z.string(), toString: z.unknown().optional() }) }),
  );
  const made = vi.spyOn(globalThis, 'Function');
  onTestFinished(() => made.mockRestore());
  const text = `SELECT \`marker"]\` || 'marker\\'' AS \`marker}\`, named_struct('__proto__', 4711) AS \`__proto__\`, count(*) AS constructor FROM odd GROUP BY ALL`;
  const query = queryOf(text, 'update', { odd });
  const sources = made.mock.calls.map((call) => call.join());
  expect(sources.length).toBeGreaterThan(1);
  expect(sources.join()).not.toMatch(/marker|proto|4711/);
  const { rows } = await outcomeOf(query, [{ 'marker"]': '");' }]);
  expect(JSON.stringify(rows)).toBe(`[{"marker}":"\\");marker'","__proto__":{"__proto__":4711},"constructor":1}]`);
});

test('the built package loads the compiler only when sql() is called', () => {
  const program = `
    import { createRequire } from 'node:module';
    import { Session } from 'node:inspector';
    const loaded = [];
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => loaded.push(/shared\\/sql\\/(.*)/.exec(params.url)?.[1]));
    const { eventHub, sql, stream } = await import('tidemark');
    const { z } = createRequire(import.meta.url)('zod');
    session.post('Debugger.enable');
    const before = loaded.filter(Boolean).sort();
    sql('SELECT a FROM t', { t: stream(eventHub('t', { schema: z.object({ a: z.string() }) })) });
    console.log(JSON.stringify([before, loaded.includes('compile.js')]));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '--eval', program], { encoding: 'utf8' });
  expect(JSON.parse(output)).toEqual([['load.cjs', 'sql.js', 'table-names.js'], true]);
});

test('under tsx the compiler shares the modules that are loaded, so its errors and results are known for ours', () => {
  const program = `
    import { Session } from 'node:inspector';
    import { eventHub, QueryError, sql, stream } from 'tidemark';
    import { z } from 'zod';
    const t = stream(eventHub('t', { schema: z.object({ a: z.string() }) }));
    try { sql('SELECT a FROM first', { first: sql('SELECT a AS b FROM t', { t }) }); }
    catch (error) { console.log(error instanceof QueryError, error.message.includes('no column "a"')); }
    const session = new Session();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => params.url.endsWith('query/builder.js') && console.log('builder'));
    session.post('Debugger.enable');`;
  const flags = ['--import', 'tsx', '--input-type=module', '--eval', program];
  expect(execFileSync(process.execPath, flags, { encoding: 'utf8', env: { ...process.env, FORCE_COLOR: '0' } })).toBe(
    'true true\nbuilder\n',
  );
});

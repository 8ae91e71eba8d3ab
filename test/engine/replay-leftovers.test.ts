import { count, session, tumbling } from 'tidemark';
import { afterEach, describe, expect, it } from 'vitest';
import { reset } from '../../shared/api/reset.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { counting, fromFiles, fromHub, HOUR, lettersOf, MINUTE, Site, START, to } from '../recovery/site.js';
import { perMinute, reading, Rig, at } from './rig.js';

const budgets = { ...BUDGETS };
afterEach(() => Object.assign(BUDGETS, budgets));

it('leaves out of a replay the window of an event that was lost before it was read', async () => {
  const site = new Site();
  const engine = site.start(counting({ mode: 'update' }));
  await site.feed(engine, [{ time: site.at(10 * MINUTE) }]);
  site.send([{ time: site.at(HOUR + 10 * MINUTE) }]);
  site.hub.expire('0', 2);
  for (const minutes of [80, 130]) await site.feed(engine, [{ time: site.at(minutes * MINUTE) }]);

  await site.replay(engine);
  expect(site.hoursWritten()).toEqual([2]);
  expect(site.counts()).toEqual([1, 1, 1]);
});

it('keeps one letter of an event that a replay sets aside again, in a window that it does not write', async () => {
  const site = new Site();
  const rows = fromHub()
    .withWatermark('time', '1 minute')
    .dropDuplicates('key')
    .filter(({ key }) => {
      if (key === 'bad') throw new Error('Not this one.');
      return true;
    });
  const engine = site.start(to(rows.groupBy().window(tumbling('1 hour')).aggregate({ n: count() })));
  await site.feed(engine, [{ time: site.at(59 * MINUTE), key: 'bad' }]);
  await site.feed(engine, [{ time: site.at(2 * HOUR), key: 'good' }]);

  await site.replay(engine, START + HOUR);
  expect((await lettersOf(engine)).map(({ reason }) => reason)).toEqual(['failed']);
});

it('deletes the chunks of an inherited ledger with its records', async () => {
  Object.assign(BUDGETS, { inlineBytes: 1, headMarks: 1 });
  const site = new Site();
  const engine = site.start(counting({ window: session('1 minute') }));
  const inherited = () =>
    [...site.store.spaces].flatMap(([space, rows]) => (space.endsWith('|inherited') ? [...rows.keys()] : []));
  const feedAt = async (hours) => {
    for (const hour of hours) await site.feed(engine, [{ time: site.at(hour * HOUR) }]);
  };
  await feedAt([0, 1, 2]);
  await site.replay(engine, START + 2 * HOUR);
  await feedAt([3, 4, 5]);
  await site.tick(engine, 2 * HOUR);
  expect(inherited().filter((key) => key.startsWith('chunk'))).not.toEqual([]);

  site.hub.expire('0', 5);
  await site.tick(engine, 2 * HOUR);
  expect(inherited()).toEqual(['head']);
});

it('keeps a letter of a row that the sink refuses after its generation was retired', async () => {
  const rig = new Rig();
  const engine = rig.start(perMinute({ mode: 'append' }));
  await rig.feed(engine, [reading('12:00:30', 'large')]);
  rig.sinkIsDown = true;
  await expect(rig.feed(engine, [reading('12:05:30')])).rejects.toThrow('The sink is down.');
  await engine.reset(at('12:05:00'));

  [rig.sinkIsDown, rig.refuses] = [false, ({ device }) => device === 'large'];
  for (let ticks = 0; ticks < 2; ticks++) await rig.tick(engine);
  expect((await lettersOf(engine)).map(({ reason }) => reason)).toEqual(['refused']);
});

it('writes no short window when retention empties a partition under a replay whose clock is slow', async () => {
  const site = new Site(2);
  const engine = site.start(counting({ window: tumbling('1 minute'), mode: 'update' }));
  for (const partition of [0, 1]) await site.feed(engine, [{ time: site.at(10 * MINUTE) }], partition);
  await engine.reset('earliest');
  site.hub.expire('0', 1);

  site.at(8 * MINUTE);
  for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
  expect(site.counts()).toEqual([2]);
});

describe('a reset that follows one which gave up an open window', () => {
  async function gaveUp() {
    const site = new Site();
    const engine = site.start(counting());
    for (const minutes of [1, 20]) await site.feed(engine, [{ time: site.at(minutes * MINUTE) }]);
    site.hub.expire('0', 1);
    await site.replay(engine, undefined, { force: true });
    await site.feed(engine, [{ time: site.at(50 * MINUTE) }]);
    return { site, engine };
  }

  it('reads what is left of the window again, for its dead letter', async () => {
    const { site, engine } = await gaveUp();
    await site.replay(engine, START + 3 * HOUR);
    await site.feed(engine, [{ time: site.at(4 * HOUR) }]);
    expect((await lettersOf(engine)).map(({ body }) => JSON.parse(Buffer.from(body).toString()).n)).toEqual([2]);
  });

  it('needs force once more of it is gone', async () => {
    const { site, engine } = await gaveUp();
    expect(await engine.previewReset('earliest')).toMatchObject({ needsForce: false });
    site.hub.expire('0', 2);
    expect(await engine.previewReset('earliest')).toMatchObject({ needsForce: true });
  });
});

it('needs force to drop an event that is logged, not applied, and gone from the source', async () => {
  const site = new Site();
  const engine = site.start(to(fromHub().select('key'), 'append', { trigger: '1 hour' }));
  for (const minutes of [0, 1]) await site.feed(engine, [{ time: site.at(minutes * MINUTE) }]);
  site.hub.expire('0', 2);
  expect(await engine.previewReset('earliest')).toMatchObject({ needsForce: true });
  await site.tick(engine, 2 * HOUR);
  expect(await engine.previewReset('earliest')).toMatchObject({ needsForce: false });
});

it('replays the window of a retried event, although an earlier one that was retried is gone', async () => {
  const site = new Site();
  let isMended = false;
  const rows = fromHub().filter(() => {
    if (!isMended) throw new Error('Not yet.');
    return true;
  });
  const engine = site.start(counting({ rows, mode: 'complete' }));
  for (const hour of [0, 1, 2]) await site.feed(engine, [{ time: site.at(hour * HOUR + MINUTE) }]);
  isMended = true;
  await engine.retryDeadLetters((await lettersOf(engine)).map(({ id }) => id));
  await site.feed(engine, [{ time: site.at(5 * HOUR) }]);

  site.hub.expire('0', 1);
  expect(await engine.previewReset('earliest')).toMatchObject({ windowsFrom: new Date(START + HOUR).toISOString() });
});

it('makes a letter of an event that comes during a replay, for a window that never closes and is left out', async () => {
  const site = new Site(2);
  const groups = fromHub().withEventTime('time').groupBy().window(tumbling('1 hour'));
  const engine = site.start(to(groups.aggregate({ n: count() }), 'update'));
  await site.feed(engine, [{ time: site.at(MINUTE) }]);
  for (const partition of [0, 1]) await site.feed(engine, [{ time: site.at(2 * HOUR) }], partition);
  site.hub.expire('0', 1);
  await engine.reset('earliest');

  await site.feed(engine, [{ time: START + 2 * MINUTE }], 1);
  for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
  expect(site.counts()).toEqual([1, 2]);
  expect(await lettersOf(engine)).toMatchObject([{ reason: 'late', partition: '1', sequenceNumber: 1 }]);
});

it('writes no short window when retention moves on while the reset is planned', async () => {
  const site = new Site();
  const engine = site.start(counting({ mode: 'update' }));
  for (const minutes of [1, 2, 130]) await site.feed(engine, [{ time: site.at(minutes * MINUTE) }]);
  const locate = site.hub.locate.bind(site.hub);
  site.hub.locate = (partition, enqueuedMs) => (site.hub.expire(partition, 1), locate(partition, enqueuedMs));

  await site.replay(engine, START);
  expect(site.counts()).toEqual([2, 1]);
});

it('finishes a listing of files that another timer began after this one had asked for the end', async () => {
  BUDGETS.batchFiles = 1;
  const site = new Site();
  const query = counting({ rows: fromFiles(), mode: 'update' });
  const [slow, dying] = [site.start(query), site.start(query)];
  const isLogCommit = (method, space) => method === 'commit' && space.includes('|log|');
  site.upload('0.json', [{ time: site.at(MINUTE) }]);
  site.beforeCall = async (...call) => {
    if (!isLogCommit(...call)) return;
    for (const file of [1, 2, 3]) site.upload(`${file}.json`, [{ time: site.at(2 * MINUTE) }]);
    let commits = 0;
    site.beforeCall = (...next) => {
      if (isLogCommit(...next) && ++commits > 2) throw new Error('Killed.');
    };
    await expect(dying.tick()).rejects.toThrow('Killed.');
    site.beforeCall = () => undefined;
  };
  // A loop that gets nowhere then runs out of time.
  site.batchMs = 1000;

  await site.tick(slow);
  expect(site.counts()).toEqual([4]);
});

it('keeps as a letter a later event of a window that retention took from the first replay of a query', async () => {
  const site = new Site();
  const engine = site.start(counting({ mode: 'update' }));
  for (const minutes of [10, 20]) site.send([{ time: site.at(minutes * MINUTE) }]);
  site.at(5 * HOUR);
  await engine.reset(new Date(START));
  site.hub.expire('0', 2);
  await site.tick(engine);
  await site.feed(engine, [{ time: START + 30 * MINUTE }]);
  await site.feed(engine, [{ time: site.at(9 * HOUR) }]);
  expect([site.hoursWritten(), (await lettersOf(engine)).length]).toEqual([[9], 1]);
});

it('keeps as a letter the start of an open session, when retention takes its middle from a replay', async () => {
  const site = new Site(2);
  const engine = site.start(counting({ window: session('10 minutes') }));
  for (const [minutes, partition] of [
    [0, 0],
    [8, 1],
    [16, 0],
    [17, 1],
  ]) {
    await site.feed(engine, [{ time: site.at(minutes * MINUTE) }], partition);
  }
  await engine.reset('earliest');
  site.hub.expire('1', 1);
  await site.tick(engine);
  for (const partition of [0, 1]) await site.feed(engine, [{ time: site.at(HOUR), key: 'b' }], partition);
  await site.tick(engine);
  const parts = (await lettersOf(engine)).map(({ body }) => JSON.parse(Buffer.from(body).toString()).n);
  expect([site.counts('a'), parts.sort()]).toEqual([[], [1, 2]]);
});

it('refuses through the route a reset that has become harmful since its preview', async () => {
  const site = new Site();
  const engine = site.start(counting());
  for (const minutes of [10, 20]) await site.feed(engine, [{ time: site.at(minutes * MINUTE) }]);
  const preview = engine.previewReset.bind(engine);
  engine.previewReset = (...request) => preview(...request).finally(() => site.hub.expire('0', 1));
  await expect(reset(engine, { body: JSON.stringify({ confirm: 'q' }) })).rejects.toThrow(/was not reset/);
  expect((await engine.inspect()).control.generation).toBe(1);
});

it('takes no row of custom state back, when a partition that had nothing to replay is read last', async () => {
  const site = new Site(2);
  const handler = { initial: () => 0, onRow: ({ key }, context) => [{ key, n: ++context.state }] };
  const rows = fromHub().withWatermark('time', '1 second').groupBy('key');
  const engine = site.start(to(rows.transformWithState(handler), 'update'));
  for (const seconds of [10, 20, 30, 40]) await site.feed(engine, [{ time: site.at(seconds * 1000) }]);
  await site.tick(engine);
  await engine.reset('earliest');
  site.batches.length = 0;
  site.send([{ time: site.at(2 * MINUTE), key: 'b' }], 1);
  BUDGETS.turnRows = 1;
  await site.feed(engine, [{ time: site.clock.nowMs, key: 'b' }]);
  for (let ticks = 0; ticks < 2; ticks++) await site.tick(engine);
  const written = site.batches.flatMap(({ changes }) => changes.map(({ row }) => row));
  expect(written.filter(({ key }) => key === 'a').map(({ n }) => n)).toEqual([3, 4]);
});

it('keeps as a letter the start of an open session that has lost its middle, when a reset is forced', async () => {
  const site = new Site();
  const engine = site.start(counting({ window: session('10 minutes'), delay: '20 minutes' }));
  site.at(40 * MINUTE);
  for (const minutes of [8, 0, 16, 17]) await site.feed(engine, [{ time: START + minutes * MINUTE }]);
  await site.feed(engine, [{ time: START + 39 * MINUTE, key: 'b' }]);
  site.hub.expire('0', 1);
  await site.replay(engine, undefined, { force: true });
  await site.feed(engine, [{ time: site.at(2 * HOUR), key: 'b' }]);
  const parts = (await lettersOf(engine)).map(({ body }) => JSON.parse(Buffer.from(body).toString()).n);
  expect(parts.sort()).toEqual([1, 2]);
});

it('does not take a hub for a new one when it reports an old end once, and the last event has expired', async () => {
  const site = new Site();
  await site.feed(site.start(counting()), [{ time: site.at(MINUTE) }, { time: site.at(MINUTE) }]);
  site.hub.expire('0', 2);
  const extent = site.hub.extent.bind(site.hub);
  site.hub.extent = async () => ((site.hub.extent = extent), { first: 0, end: 1 });
  await expect(site.tick(site.start(counting()), HOUR)).resolves.toBeUndefined();
});

it.each([
  ['a late upload', 0],
  ['history', 100 * MINUTE],
])('keeps the state of a replay small beside an empty partition, just after %s', async (_, timeMs) => {
  BUDGETS.stepEvents = 10;
  const site = new Site(2);
  site.batchMs = 1100;
  const engine = site.start(counting({ window: tumbling('1 minute'), delay: '1 second', maxStateEntries: 30 }));
  for (let minute = 0; minute < 100; minute++) site.send([{ time: site.at(minute * MINUTE) }]);
  site.at(2 * HOUR);
  site.send([{ time: START + timeMs }]);
  await engine.reset('earliest');
  await site.tick(engine, 0);
  expect(site.sink.rows().length).toBeGreaterThanOrEqual(98);
});

it('keeps no marks of a draft that missed an event and then lost its race', async () => {
  BUDGETS.headMarks = 1;
  const site = new Site();
  const query = counting({ mode: 'update' });
  const [trigger, timer] = [site.start(query), site.start(query)];
  await site.tick(timer, 0);
  const events = [10, 20].flatMap((minutes) => site.send([{ time: site.at(minutes * MINUTE) }]));
  site.hub.expire('0', 1);
  site.beforeCall = (method, space) => {
    if (method !== 'commit' || !space.includes('|log|')) return;
    site.beforeCall = () => undefined;
    return trigger.process('0', events, site.observer);
  };
  await site.tick(timer, 5 * MINUTE);
  await site.feed(trigger, [{ time: site.at(2 * HOUR) }]);
  await site.replay(trigger);
  expect(site.counts()).toEqual([2, 1]);
});

it('writes few pages of marks when each batch spans many windows', async () => {
  const rig = new Rig();
  let pages = 0;
  const engine = rig.start(perMinute(), ({ method, space }, proceed) => {
    if (method === 'put' && space.endsWith('|timeline')) pages++;
    return proceed();
  });
  const firstMs = rig.clock.nowMs - 800 * MINUTE;
  for (let batch = 0; batch < 40; batch++) {
    const times = Array.from({ length: 20 }, (_, at) => firstMs + (20 * batch + at) * MINUTE);
    await rig.feed(
      engine,
      times.map((time) => ({ ...reading(), time })),
    );
  }
  expect(pages).toBe(3);
});

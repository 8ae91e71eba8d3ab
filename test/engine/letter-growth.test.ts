import { afterEach, describe, expect, it, vi } from 'vitest';
import { memorySink } from '../../shared/index.js';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { failAt, freezeAt, perMinute, reading, readings, Rig, times } from './rig.js';

const budgets = { ...BUDGETS };
afterEach(() => void Object.assign(BUDGETS, budgets));

const rejectSevens = (row) => {
  if (row.value === 7) throw new Error('No sevens.');
  return row;
};
const strict = () => perMinute({ rows: readings().map(rejectSevens) });
const seven = reading('12:00:30', 'd1', 7);
const ids = async (engine) => (await engine.deadLetters(Infinity)).letters.map(({ id }) => id).reverse();
const sizeOf = (rows) => rows.reduce((sum, row) => sum + (row?.data.length ?? 0), 0);

/** What some work asks of the table. */
async function costOf({ store }: Rig, work: () => Promise<unknown>) {
  const spies = ['get', 'page', 'commit', 'put', 'delete'].map((method) => vi.spyOn(store, method));
  await work();
  const [get, page, commit, put] = spies.map(({ mock }) => mock);
  const cost = {
    calls: spies.reduce((sum, { mock }) => sum + mock.calls.length, 0),
    read: sizeOf([...get.settledResults, ...page.settledResults].flatMap(({ value }) => value?.rows ?? value)),
    keys: page.settledResults.flatMap(({ value }) => value.rows).length,
    written: sizeOf([...commit.calls, ...put.calls].flatMap(([, ...rows]) => rows.flat())),
  };
  for (const spy of spies) spy.mockRestore();
  return cost;
}

describe('an idle tick', () => {
  async function idleCost(batches: number, bytes: number, isCold: boolean) {
    const rig = new Rig();
    const engine = rig.start();
    for (let batch = 0; batch < batches; batch++) await rig.feed(engine, [reading(), 'x'.repeat(bytes)]);
    for (let ticks = 0; ticks < 2; ticks++) await rig.tick(engine);
    return costOf(rig, () => rig.tick(isCold ? rig.start() : engine));
  }

  it.each([
    [100_000, false],
    [100_000, true],
    [700_000, false],
    [700_000, true],
  ])('costs the same with 30 letters of %i bytes as with a small one (cold: %s)', async (bytes, isCold) => {
    const [few, many] = [await idleCost(1, 10, isCold), await idleCost(30, bytes, isCold)];
    expect(many).toMatchObject({ calls: few.calls, keys: few.keys, written: 0 });
    // The counts in the heads have more digits.
    expect(many.read - few.read).toBeLessThan(200);
  });
});

describe('the parts of a large letter', () => {
  const parts = (rig) => rig.stored().filter(({ key }) => /^(body|chunk)\|.*dead/.test(key));
  /** The writes of a log are first the letter's one part, and then its commit. */
  const write = (nth: number, seen = 0) => {
    return ({ method, space }) => method === 'commit' && space.includes('|log|') && ++seen === nth;
  };

  it('are spared while their writer is frozen before its commit', async () => {
    BUDGETS.inlineBytes = 200;
    const rig = new Rig();
    const freeze = freezeAt(write(2));
    const fed = rig.feed(rig.start(perMinute(), freeze.around), ['x'.repeat(500)]);
    await freeze.reached;
    const timer = rig.start();
    await timer.stop();
    await rig.tick(timer);
    freeze.wake();
    await fed;
    await rig.tick(timer);
    expect((await timer.deadLetters(5)).letters.map(({ body }) => body.length)).toEqual([500]);
    expect(parts(rig)).toHaveLength(1);
  });

  it('are collected when their writer wakes long after it has lost, and then dies', async () => {
    BUDGETS.inlineBytes = 200;
    const rig = new Rig();
    const [freeze, dies] = [freezeAt(write(1)), failAt(write(2))];
    const frozen = rig.start(perMinute(), (call, proceed) => freeze.around(call, async () => dies(call, proceed)));
    const fed = rig.feed(frozen, ['x'.repeat(500)]);
    await freeze.reached;
    const timer = rig.start();
    for (let ticks = 0; ticks < 3; ticks++) await rig.tick(timer);
    const needed = parts(rig);
    freeze.wake();
    await expect(fed).rejects.toThrow('down');
    expect(parts(rig).length).toBeGreaterThan(needed.length);
    await rig.tick(timer);
    expect(parts(rig)).toEqual(needed);
    await rig.tick(timer, 15 * 86_400_000);
    expect(parts(rig)).toEqual([]);
  });
});

describe('retrying', () => {
  const shapes = {
    'one array': (letters) => [[times(letters, () => seven)]],
    'one batch': (letters) => [times(letters, () => seven)],
    'many batches': (letters) => times(letters / 20, () => [times(20, () => seven)]),
  };
  const queries = {
    folded: (rows) => perMinute({ rows }),
    kept: (rows) => rows.dropDuplicates('device').writeTo(memorySink(), { name: 'q' }),
  };

  async function retryCost(shape: string, rows: string, letters: number) {
    BUDGETS.longRecordLetters = 100;
    const rig = new Rig();
    const old = rig.start(queries[rows](readings().map(rejectSevens)));
    for (const bodies of shapes[shape](letters)) await rig.feed(old, bodies);
    const stored = sizeOf(rig.stored());
    const engine = rig.start(queries[rows](readings()));
    const list = await ids(old);
    const split = vi.spyOn(engine.plan.source.reader, 'split');
    const cost = await costOf(rig, async () => {
      for (let at = 0; at < letters; at += 100) await engine.retryDeadLetters(list.slice(at, at + 100));
    });
    const decoded = split.mock.calls.reduce((sum, [body]) => sum + body.length, 0);
    split.mockRestore();
    await rig.tick(engine);
    expect(rig.sink.rows()).toMatchObject([rows === 'kept' ? { value: 7 } : { n: letters }]);
    expect((await engine.inspect()).logs[0].head.counts).toMatchObject({ accepted: letters, rejected: 0 });
    return { ...cost, stored, decoded };
  }

  it.each(Object.keys(shapes).flatMap((shape) => Object.keys(queries).map((rows) => [shape, rows])))(
    'ten times the letters of %s costs at most twelve times as much, with rows %s',
    async (shape, rows) => {
      const [few, many] = [await retryCost(shape, rows, 200), await retryCost(shape, rows, 2000)];
      if (shape === 'one array' && rows === 'kept') {
        // A logged row carries its event's bytes, so each call writes the body once.
        few.written -= 2 * few.decoded;
        many.written -= 20 * many.decoded;
      }
      for (const name of Object.keys(few)) expect(many[name] / few[name], name).toBeLessThanOrEqual(12);
    },
  );

  it('leaves nothing for the list to read, and still knows the letters as resolved', async () => {
    const costs = [];
    for (const batches of [3, 30]) {
      const rig = new Rig();
      const old = rig.start(strict());
      for (let batch = 0; batch <= batches; batch++) await rig.feed(old, [seven, seven]);
      const [engine, list] = [rig.start(), (await ids(old)).slice(2)];
      for (let tries = 0; tries < 2; tries++) {
        expect((await engine.retryDeadLetters(list)).map(({ outcome }) => outcome)).toEqual(list.map(() => 'resolved'));
        await rig.tick(engine);
      }
      expect(rig.counts()).toEqual({ '12:00 d1': list.length });
      costs.push(await costOf(rig, async () => expect((await engine.deadLetters(20)).letters).toHaveLength(2)));
    }
    expect(costs[1]).toMatchObject({ calls: costs[0].calls, keys: costs[0].keys });
    expect(costs[1].read - costs[0].read).toBeLessThan(200);
  });
});

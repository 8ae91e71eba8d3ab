import { foreachBatch, memorySink, count, tumbling } from 'tidemark';
import { describe, expect, it, onTestFinished } from 'vitest';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { CosmosWriter } from '../../shared/sinks/cosmos/writer.js';
import { Monitor } from '../../shared/status/monitor.js';
import { Documents } from '../support/throttled-cosmos.js';
import { failAt, freezeAt, perMinute, reading, readings, Rig, sinkWrite, times } from './rig.js';

const devices = (length) => times(length, (index) => reading('12:00:30', `d${index}`));
const statusOf = (rig, query = perMinute()) => new Monitor(rig.start(query), 30_000).status();
const outboxRows = (rig) => rig.stored().filter(({ key }) => key.startsWith('outbox'));

function shrink(budgets) {
  const before = { ...BUDGETS };
  Object.assign(BUDGETS, budgets);
  onTestFinished(() => void Object.assign(BUDGETS, before));
}

describe('an instance that is killed again and again', () => {
  /** Gives the pending rows after each life. Nothing of a dead instance reaches the store either. */
  async function lives(rows, operations, mode) {
    const [rig, documents] = [new Rig(), new Documents()];
    const query = perMinute({ mode });
    const events = rig.send([...devices(rows), ...(mode === 'append' ? [reading('12:05:00')] : [])]);
    const pending = [];
    while (documents.rows().length < rows && pending.length < 100) {
      documents.operationsLeft = operations;
      const writer = new CosmosWriter(documents, { partitionKey: 'id' }, 'cosmos');
      rig.write = (batch) => writer.write(batch);
      const isDead = () => documents.operationsLeft < 0;
      const engine = rig.start(query, failAt(isDead));
      await (pending.length === 0 ? engine.process('0', events) : rig.tick(engine)).catch(() => undefined);
      pending.push((await statusOf(rig, query)).progress.pendingRows);
    }
    expect(documents.rows()).toHaveLength(rows);
    expect(outboxRows(rig)).toEqual([]);
    return pending;
  }

  it('writes 20,000 rows in three lives of 8,000 operations', async () => {
    expect(await lives(20_000, 8000, 'append')).toHaveLength(3);
  });

  it.each(['append', 'update'])('gets further in each life of 200 operations, in %s mode', async (mode) => {
    const pending = await lives(1500, 200, mode);
    expect(pending).toEqual([...new Set(pending)].sort((a, b) => b - a));
  });
});

describe('the Table calls of a delivery', () => {
  async function callsFor(...sizes) {
    const rig = new Rig();
    let calls;
    const engine = rig.start(perMinute(), (call, proceed) => (sinkWrite(call) || calls++, proceed()));
    for (const size of [1, ...sizes]) {
      calls = 0;
      await rig.feed(engine, devices(size));
    }
    return calls;
  }

  it('are as many for 1,000 rows as for one', async () => {
    expect([await callsFor(1), await callsFor(1000)]).toEqual([3, 3]);
  });

  it('are a few more for 10,000 rows, and no more once the instance has lasted', async () => {
    expect(await callsFor(10_000)).toBeLessThanOrEqual(3 + 9);
    expect(await callsFor(10_000, 10_000)).toBe(3);
  });
});

it('cuts a batch into parts of a few seconds for a sink that is slow', async () => {
  const rig = new Rig();
  const engine = rig.start(perMinute(), (call, proceed) =>
    proceed().finally(() => sinkWrite(call) && (rig.clock.nowMs += 50 * rig.batches.at(-1).changes.length)),
  );
  await rig.feed(engine, devices(1500));
  expect(rig.batches.map(({ changes }) => changes.length)).toEqual([1000, 100, 100, 100, 100, 100]);
});

it.each([
  ['is not keyed', foreachBatch(() => undefined)],
  ['has not asked for parts', { ...memorySink(), takesParts: undefined }],
])('gives a sink that %s the whole batch each time', async (_, sink) => {
  const rig = new Rig();
  const grouped = readings().withWatermark('time', '1 s').groupBy('device').window(tumbling('1 minute'));
  const query = grouped.aggregate({ n: count() }).writeTo(sink, { name: 'q', mode: 'complete' });
  const dying = rig.start(
    query,
    failAt(() => rig.batches.length > 0),
  );
  await expect(rig.feed(dying, devices(3000))).rejects.toThrow('down');
  await rig.tick(rig.start(query));
  expect(rig.batches.map(({ changes, part }) => [changes.length, part])).toEqual(times(2, () => [3000, undefined]));
});

describe('rows that are refused in parts', () => {
  function start() {
    shrink({ leastPartRows: 2, usualPartRows: 3 });
    const rig = new Rig();
    rig.refuses = ({ device }) => ['d0', 'd2', 'd3', 'd9'].includes(device);
    return rig;
  }

  async function check(rig) {
    const engine = rig.start();
    for (let ticks = 0; ticks < 2; ticks++) await rig.tick(engine);
    const { letters } = await engine.deadLetters(100);
    const refused = letters.map(({ body }) => JSON.parse(Buffer.from(body).toString()).device);
    expect(refused.sort()).toEqual(['d0', 'd2', 'd3', 'd9']);
    expect((await engine.inspect()).shards[0].head.setAside).toBe(4);
    expect(rig.sink.rows()).toHaveLength(6);
    expect(outboxRows(rig)).toEqual([]);
  }

  it('are dead letters once, whichever call the deliverer dies at', async () => {
    for (let last = 0, calls = Infinity; last < calls; last++) {
      const rig = start();
      calls = 0;
      const dying = rig.start(
        perMinute(),
        failAt(() => calls++ >= last),
      );
      await rig.feed(dying, devices(10)).catch(() => calls++);
      await check(rig);
    }
  });

  it.each([1, 2, 3, Infinity])('are dead letters once, beside a deliverer that writes %s parts', async (parts) => {
    for (let last = 0, calls = Infinity; last < calls; last++) {
      const rig = start();
      calls = 0;
      const freeze = freezeAt(() => calls++ === last);
      const frozen = rig.feed(rig.start(perMinute(), freeze.around), devices(10));
      await Promise.race([freeze.reached, frozen]);
      let writes = 0;
      const isDead = (call) => (writes += Number(sinkWrite(call))) > parts;
      await rig.tick(rig.start(perMinute(), failAt(isDead))).catch(() => undefined);
      freeze.wake();
      await frozen;
      await check(rig);
    }
  });
});

it('gets further with the output of a generation that was reset', async () => {
  const rig = new Rig();
  rig.sinkIsDown = true;
  await expect(rig.feed(rig.start(), devices(200))).rejects.toThrow('down');
  rig.hub.expire('0', 200);
  await rig.start().reset('earliest');
  rig.sinkIsDown = false;
  for (let life = 0; life < 4; life++) {
    let writes = 0;
    const isDead = (call) => (writes += Number(sinkWrite(call))) > 1;
    await rig.tick(rig.start(perMinute(), failAt(isDead))).catch(() => undefined);
  }
  expect(rig.sink.rows()).toHaveLength(200);
});

import { count, memorySink, sum } from 'tidemark';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TableStore } from '../../shared/azure/table-store.js';
import { startStack } from '../support/stack.js';
import { failAt, perMinute, reading, readings, Rig, shardCommit, times } from './rig.js';

/** One event stands for `value` keys, from a number that `device` gives. */
const manyKeys = (options?) =>
  readings()
    .flatMap(({ device, value }) => times(value, (index) => ({ key: `key-${Number(device) + index}`, value: 0.5 })))
    .groupBy('key')
    .aggregate({ n: count(), total: sum('value') })
    .writeTo(memorySink(), { name: 'q', mode: 'update', ...options });
const keys = (first, length) => reading('12:00:30', String(first), length);

/** A sink that only tallies the counts of its last batch, since a million rows would be slow to keep. */
class TallyRig extends Rig {
  last = {};

  override async write({ changes, part }) {
    if (!part?.from) this.last = {};
    for (const { row } of changes) this.last[row.n] = (this.last[row.n] ?? 0) + 1;
    return [];
  }
}

describe('a batch of 100,000 keys', () => {
  it.each(['in memory', 'on Table storage'])('commits whole or not at all, %s', async (where) => {
    const rig = new TallyRig();
    if (where === 'on Table storage') {
      const stack = await startStack('storage');
      onTestFinished(() => stack.stop());
      rig.store = new TableStore(stack);
    }
    const dying = rig.start(manyKeys(), failAt(shardCommit));
    await expect(rig.feed(dying, [keys(0, 100_000)])).rejects.toThrow('down');
    expect((await dying.inspect()).shards[0].head.entries).toBe(0);

    const calls = [];
    await rig.tick(rig.start(manyKeys(), (call, proceed) => calls.push(call) && proceed()));
    expect(rig.last).toEqual({ 1: 100_000 });
    expect(calls.length).toBeLessThan(60);
    await rig.feed(rig.start(manyKeys()), [keys(99_000, 3000)]);
    expect(rig.last).toEqual({ 1: 2000, 2: 1000 });
  });
});

it('keeps a million keys within the limits of Table storage, for a new instance to load', async () => {
  const rig = new TallyRig();
  const engine = rig.start(manyKeys());
  for (let first = 0; first < 1_000_000; first += 100_000) await rig.feed(engine, [keys(first, 100_000)]);
  await rig.tick(engine);
  const next = rig.start(manyKeys());
  await rig.feed(
    next,
    times(1000, (index) => keys(index * 1000, 1)),
  );
  expect(rig.last).toEqual({ 2: 1000 });
  expect((await next.inspect()).shards[0].head.entries).toBe(1_000_000);
});

describe.each([
  ['maxStateEntries', 1500],
  ['maxStateBytes', 30_000],
])('a state that would pass %s', (limit, size) => {
  it('stops the query with the remedy, and loses nothing', async () => {
    const rig = new TallyRig();
    const query = manyKeys({ [limit]: size });
    await rig.feed(rig.start(query), [keys(0, 500)]);
    const stop = new RegExp(`nothing lost.*${limit} is ${size}. Raise that option`);
    await expect(rig.feed(rig.start(query), [keys(0, 5000)])).rejects.toThrow(stop);
    await expect(rig.tick(rig.start(query))).rejects.toThrow(stop);
    expect(rig.last).toEqual({ 1: 500 });

    await rig.tick(rig.start(manyKeys()));
    expect(rig.last).toEqual({ 1: 4500, 2: 500 });
  });
});

it('lets a state that is over a lowered limit shrink', async () => {
  const rig = new Rig();
  await rig.feed(
    rig.start(),
    times(10, (index) => reading('12:00:30', `d${index}`)),
  );
  const engine = rig.start(perMinute({ maxStateEntries: 2 }));
  await rig.feed(engine, [reading('12:05:00')]);
  expect((await engine.inspect()).shards[0].head.entries).toBe(1);
});

it('stops logging for a shard that cannot take more, so that the table stays bounded', async () => {
  const rig = new Rig();
  const engine = rig.start(perMinute({ maxStateEntries: 1, trigger: '1 hour' }));
  const devices = times(2200, (index) => reading('12:00:30', `${index}`.padEnd(8000, '.')));
  await rig.feed(engine, times(1));
  // Four of these pass the 64 MiB that may wait for a shard.
  for (let batch = 0; batch < 4; batch++) await rig.feed(engine, devices);
  await expect(rig.feed(engine, times(1))).rejects.toThrow('maxStateEntries');
  expect((await engine.inspect()).logs[0].head.sequenceNumber).toBe(1 + 4 * devices.length);
});

it.each([
  [1000, 4],
  [10_000, 0],
])('with maxStateEntries %i, a timer loads %i of four shards of 500 keys again', async (maxStateEntries, loads) => {
  const rig = new Rig();
  const timer = rig.start(manyKeys({ shards: 4, maxStateEntries }));
  const page = vi.spyOn(rig.store, 'page');
  for (let tick = 0; tick < 3; tick++) {
    page.mockClear();
    rig.send([keys(0, 2000)]);
    await rig.tick(timer);
  }
  const fromFirstDelta = page.mock.calls.filter(([, { from, keysOnly }]) => /^delta\|0+1$/.test(from) && !keysOnly);
  expect(fromFirstDelta).toHaveLength(loads);
  expect((await timer.inspect()).shards.reduce((rows, { head }) => rows + head.emitted, 0)).toBe(3 * 2000);
});

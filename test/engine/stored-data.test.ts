import { describe, expect, it } from 'vitest';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { failAt, perMinute, reading, Rig, shardCommit, sinkWrite, times } from './rig.js';

const query = perMinute({ snapshotRatio: 0.01 });

/** Leaves a snapshot, a delta in chunks, an outbox that is not delivered and a segment that is not applied. */
async function interrupted() {
  const rig = new Rig();
  const [first, second] = [rig.start(query, failAt(shardCommit)), rig.start(query)];
  const events = rig.send(times(3));
  for (const event of events) await second.process('0', [event]);
  await rig.tick(second);
  const wide = times(100, (index) => reading('12:00:30', `${index}`.padEnd(8000, '.')));
  // Once it has seen empty outboxes, an instance logs without looking for more.
  await first.process('0', events);
  await expect(rig.feed(rig.start(perMinute({ snapshotRatio: 100 }), failAt(sinkWrite)), wide)).rejects.toThrow('down');
  await expect(rig.feed(first, times(1))).rejects.toThrow('down');
  return rig;
}

function damage(rig, pattern, offset) {
  const { space, key, data } = rig.stored().findLast((row) => pattern.test(`${row.space} ${row.key}`));
  const changed = Buffer.from(data);
  changed[offset < 0 ? changed.length + offset : offset] ^= 4;
  rig.store.spaces.get(space).get(key).data = changed;
  return `"${key}" of "${space}"`;
}

async function expectResetToMend(rig) {
  const engine = rig.start(query);
  await engine.reset('earliest');
  await rig.tick(engine);
  await rig.feed(engine, times(1));
  expect(rig.counts()['12:00 d1']).toBe(5);
}

describe.each([
  ['an unknown version', 0, 'has format version 6'],
  ['a bad checksum', -1, 'has a bad checksum'],
])('a stored row with %s', (_, offset, complaint) => {
  it.each([
    ['control row', /control head/],
    ['head of a log', /log.* head/],
    ['head of a shard', /shard.* head/],
    ['segment', / segment/],
    ['delta', / delta/],
    ['snapshot', / snapshot/],
    ['outbox', / outbox/],
    ['chunk', /shard.* chunk/],
  ])('is refused by name when it is the %s, and a reset is the way out', async (_, pattern) => {
    const rig = await interrupted();
    const name = damage(rig, pattern, offset);
    await expect(rig.tick(rig.start(query))).rejects.toThrow(`${name} ${complaint}`);
    await expectResetToMend(rig);
  });

  it('hinders nothing when it only recorded a problem', async () => {
    const rig = await interrupted();
    damage(rig, /problems/, offset);
    await expectResetToMend(rig);
  });
});

it.each([
  ['state', / delta/],
  ['state', / snapshot/],
  ['log', / segment/],
  ['output of batch', /shard.* chunk.*outbox/],
])('a missing row of the %s (%s) is never taken for an empty one', async (what, pattern) => {
  const rig = await interrupted();
  const { space, key } = rig.stored().findLast((row) => pattern.test(`${row.space} ${row.key}`));
  await rig.store.delete(space, [key]);
  await expect(rig.tick(rig.start(query))).rejects.toThrow(new RegExp(`The stored ${what}.* is missing`));
  await expectResetToMend(rig);
});

it.each([
  ['log', /log.* head/],
  ['shard', /shard.* head/],
])('a missing head of a %s is never taken for a new start', async (_, pattern) => {
  const rig = await interrupted();
  await rig.tick(rig.start(query));
  const { space, key } = rig.stored().findLast((row) => pattern.test(`${row.space} ${row.key}`));
  await rig.store.delete(space, [key]);
  await expect(rig.tick(rig.start(query))).rejects.toThrow('is missing');
  await expectResetToMend(rig);
});

describe.each(['the same', 'a new'])('a table that was wiped, under %s instance', (which) => {
  it('stops the query before it spoils a row, until a reset', async () => {
    const rig = new Rig();
    let engine = rig.start();
    for (let resets = 0; resets < 3; resets++) await engine.reset('earliest');
    await rig.feed(engine, times(5));
    rig.store = new MemoryStore();
    if (which === 'a new') engine = rig.start();

    await expect(rig.feed(engine, times(1))).rejects.toThrow(/state was wiped.*tidemark reset q/);
    expect(rig.counts()).toEqual({ '12:00 d1': 5 });
    expect(await rig.start().reset('earliest')).toMatchObject({ generation: 5 });
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 d1': 6 });
  });
});

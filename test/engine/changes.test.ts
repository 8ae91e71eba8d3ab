import { avg, count, max, min, sum } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { perMinute, reading, readings, Rig, times } from './rig.js';

const values = (...list) => list.map((value) => reading('12:00:30', 'd1', value));

/** Runs one version of the aggregates over 1 and 9, and another over 5 in the same window and 4 in the next. */
async function change(before, after) {
  const rig = new Rig();
  await rig.feed(rig.start(perMinute({ aggregates: before })), values(1, 9));
  await rig.feed(rig.start(perMinute({ aggregates: after })), [...values(5), reading('12:01:00', 'd1', 4)]);
  return rig.sink.rows();
}

describe('a query that changes in mid-window', () => {
  it('keeps the values of aggregates that swap places', async () => {
    const [low, high] = [min('value'), max('value')];
    expect((await change({ low, high }, { high, low }))[0]).toMatchObject({ low: 1, high: 9 });
  });

  it('shows an added aggregate only for windows that it has seen whole', async () => {
    const rows = await change({ n: count() }, { total: sum('value'), n: count() });
    expect(rows).toMatchObject([
      { n: 3, total: null },
      { n: 1, total: 4 },
    ]);
  });

  it('does not read one function’s state as another’s under the same name', async () => {
    expect(await change({ x: sum('value') }, { x: avg('value') })).toMatchObject([{ x: null }, { x: 4 }]);
  });

  it('goes on with other steps and options, and never reopens a window for a longer delay', async () => {
    const rig = new Rig();
    await rig.feed(rig.start(), [reading('12:00:30'), reading('12:01:30')]);
    const rows = readings().filter(({ value }) => value > 0);
    const engine = rig.start(perMinute({ rows, delay: '1 hour', snapshotRatio: 0.001 }));
    await rig.feed(engine, [reading('12:00:30'), reading('12:01:30'), reading('12:01:30', 'd1', 0)]);
    expect(rig.counts()).toEqual({ '12:00 d1': 1, '12:01 d1': 2 });
    expect((await engine.deadLetters(10)).letters).toMatchObject([{ reason: 'late' }]);
  });

  it.each([
    ['window', { size: '2 minutes' }],
    ['key', { key: 'value' }],
    ['mode', { mode: 'complete' }],
    ['shard count', { shards: 2 }],
  ])('is refused before any write when its %s differs, until a reset', async (part, edit) => {
    const rig = new Rig();
    await rig.feed(rig.start(), times(2));
    const [stored, engine, events] = [rig.stored(), rig.start(perMinute(edit)), rig.send(times(1))];
    const refusal = new RegExp(`its ${part} was .* Nothing was written.*tidemark reset q`);
    await expect(engine.process('0', events)).rejects.toThrow(refusal);
    await expect(rig.tick(engine)).rejects.toThrow(refusal);
    expect(rig.stored()).toEqual(stored);
    expect(rig.batches).toHaveLength(1);

    await engine.reset('earliest');
    await rig.tick(engine);
    expect(rig.batches.at(-1).changes).toMatchObject([{ row: { n: 3 } }]);
  });
});

describe('old and new code side by side', () => {
  it.each([1, 0.001])('keep the aggregates that they share, with a snapshot ratio of %d', async (snapshotRatio) => {
    const rig = new Rig(2);
    const versions = [
      { n: count(), low: min('value') },
      { total: sum('value'), n: count() },
    ];
    const engines = versions.map((aggregates) => rig.start(perMinute({ aggregates, snapshotRatio })));
    for (let turn = 0; turn < 6; turn++) await rig.feed(engines[turn % 2], values(turn), String(turn % 2));
    const rows = rig.batches.map(({ changes }) => changes[0].row);
    expect(rows.map(({ n }) => n)).toEqual([1, 2, 3, 4, 5, 6]);
    expect(rows.slice(1).map(({ low, total }) => low ?? total ?? null)).toEqual(times(5, () => null));
  });

  it('shut the old code out once the new has reset the query to another shape', async () => {
    const rig = new Rig();
    const [old, next] = [rig.start(), rig.start(perMinute({ size: '1 hour' }))];
    await rig.feed(old, times(2));
    await next.reset('earliest');
    await expect(rig.feed(old, times(1))).rejects.toThrow('its window was');
    await rig.tick(next);
    expect(rig.sink.rows()).toMatchObject([{ windowEnd: '2024-03-05T13:00:00.000Z', n: 3 }]);
  });
});

it('the preview of a reset warns of old rows where the keys or windows have changed, and only there', async () => {
  const rig = new Rig();
  await rig.feed(rig.start(), [reading()]);
  const leftoversOf = async (options) => (await rig.start(perMinute(options)).previewReset('earliest')).leftovers;
  for (const options of [{ key: 'value' }, { size: '1 hour' }])
    expect(await leftoversOf(options)).toEqual([expect.stringContaining('beside the new ones')]);
  for (const options of [{}, { shards: 2 }, { mode: 'append' }]) expect(await leftoversOf(options)).toEqual([]);
});

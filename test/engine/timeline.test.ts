import { describe, expect, it } from 'vitest';
import { Timeline } from '../../shared/engine/log/timeline.js';
import { MAX_TIME, MIN_TIME } from '../../shared/query/time.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';
import { many, shrink } from '../recovery/site.js';

/** Generation 1 read up to 100. Below each tenth position, no event was later than a thousand times that. */
async function marked() {
  shrink({ pageKeys: 2 });
  const store = new MemoryStore();
  const timeline = new Timeline(store, 'q', 'state');
  await timeline.write(
    '0',
    1,
    many(9, (at) => [10 * (at + 1), 10_000 * (at + 1)]),
  );
  const rows = () => store.spaces.get('q|state|timeline');
  return { timeline, rows, reading: { generation: 1, start: 0, end: 100, latestMs: 100_000 } };
}

describe('the latest time below a position', () => {
  it('is that of the next mark, or of all that was read', async () => {
    const { timeline, reading } = await marked();
    const times = [1, 10, 11, 55, 90, 91, 100].map((position) => timeline.latestBelow('0', position, [reading]));
    expect(await Promise.all(times)).toEqual([10_000, 10_000, 20_000, 60_000, 90_000, 100_000, 100_000]);
  });

  it('is not known outside what a generation read', async () => {
    const { timeline, reading } = await marked();
    const times = [20, 21, 101].map((position) => timeline.latestBelow('0', position, [{ ...reading, start: 20 }]));
    expect(await Promise.all(times)).toEqual([MAX_TIME, 30_000, MAX_TIME]);
  });

  it('takes in the retries of that generation and of later ones, and not the marks of a later one', async () => {
    const { timeline, reading } = await marked();
    const later = { generation: 2, start: 50, end: 100, latestMs: 0, retried: [[15, 70_000]] };
    const earlier = { generation: 0, start: 0, end: 5, latestMs: 0, retried: [[0, 99_000]] };
    const times = [15, 16].map((position) => timeline.latestBelow('0', position, [later, reading, earlier], [[60, 1]]));
    expect(await Promise.all(times)).toEqual([20_000, 70_000]);
  });

  it('is only less exact when a page is damaged', async () => {
    const { timeline, rows, reading } = await marked();
    const [first] = rows().values();
    first.data[first.data.length - 1] ^= 1;
    expect(await timeline.latestBelow('0', 10, [reading])).toBe(30_000);
  });
});

describe('tidying a timeline', () => {
  it.each([
    [40, 4, 20_000],
    [41, 3, 40_000],
    [0, 5, MIN_TIME],
    [Infinity, 0, MIN_TIME],
  ])('for positions from %d keeps %d pages, and says how late the others reached', async (needed, pages, latestMs) => {
    const { timeline, rows } = await marked();
    let passedMs;
    await timeline.tidy(
      () => needed,
      async (ms) => void (passedMs = ms),
    );
    expect([[...(rows()?.keys() ?? [])].length, passedMs]).toEqual([pages, latestMs]);
  });
});

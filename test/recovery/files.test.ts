import { count, session } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { counting, countsOf, DAY, fromFiles, HOUR, lettersOf, many, MINUTE, Site, START, to } from './site.js';

describe('a replay of files', () => {
  it.each([
    ['windows', counting({ rows: fromFiles(), mode: 'update' }), [2, 1]],
    ['totals', to(fromFiles().groupBy('key').aggregate({ n: count() }), 'update'), [3]],
  ])('computes all %s again, although what overwrote a file is forgotten', async (_, query, counts) => {
    const site = new Site();
    const engine = site.start(query);
    const upload = async (name, minute) => {
      site.upload(name, [{ time: START + minute * MINUTE }]);
      await site.tick(engine, DAY);
    };
    await upload('a', 10);
    await upload('a', 15);
    await upload('b', 70);
    await upload('a', 10);
    await upload('late', 20);
    await site.replay(engine);
    expect(site.counts()).toEqual(counts);
  });

  it('removes a session that has merged, after its files were archived and brought back', async () => {
    const site = new Site();
    const engine = site.start(counting({ rows: fromFiles(), window: session('10 minutes') }));
    const minutes = [0, 15, ...many(38, (hour) => (hour + 2) * 60)];
    const upload = (minute) => site.upload(`${minute}`, [{ time: START + minute * MINUTE }]);
    for (const minute of minutes) {
      site.at(minute * MINUTE);
      upload(minute);
      await site.tick(engine);
    }
    upload(8);
    await site.tick(engine);
    const archived = minutes.slice(0, -2);
    for (const minute of archived) site.folder.archive(`${minute}`);
    await site.tick(engine, 2 * HOUR);
    archived.forEach(upload);
    await site.tick(engine);
    await site.replay(engine);
    expect(site.counts()).toEqual([3, ...many(37, () => 1)]);
  });

  it('reports no loss for a file that counted and is forgotten, and the next can still count a late one', async () => {
    const site = new Site();
    const engine = site.start(counting({ rows: fromFiles(), mode: 'update' }));
    const pastMs = START - 10 * DAY;
    const upload = async (minute) => {
      site.upload(`${minute}`, [{ time: pastMs + minute * MINUTE }]);
      await site.tick(engine);
    };
    await upload(10);
    await upload(70);
    site.folder.delete('70');
    await upload(310);
    await upload(430);
    await site.replay(engine);
    expect((await countsOf(engine)).lost).toBe(0);
    await upload(320);
    await site.replay(engine, pastMs + 5 * HOUR);
    expect([site.counts(), await lettersOf(engine)]).toEqual([[1, 1, 2, 1], []]);
  });
});

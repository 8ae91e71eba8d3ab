import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterEach, describe, expect, it } from 'vitest';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { seededRandom } from '../../shared/testing/manual-clock.js';
import { DAY, eventsOf, FileRig, MINUTE, T0 } from './rig.js';

const DEFAULTS = { ...BUDGETS };
afterEach(() => void Object.assign(BUDGETS, DEFAULTS));

const range = (count) => Array.from({ length: count }, (_, n) => n);
const placesIn = async (log) => (await eventsOf(log)).map((event) => `${event.sequenceNumber} ${event.part.file}`);
const rowsOf = ({ store }) => [...store.spaces.values()].flatMap((rows) => [...rows.values()]);
const kindsIn = (rig) => rowsOf(rig).map(({ key }) => key.split('|')[0]);
const bytesOf = (rows) => rows.reduce((sum, { data }) => sum + data.length, 0);

/** As the timer does it, once it has read all. */
async function tick(log) {
  const { end } = await log.extent('0');
  await log.tidy('0', end);
  return end;
}

/** A store whose every call goes through `around`. */
function through(store, around) {
  const methods = ['get', 'page', 'commit', 'put', 'delete'];
  return Object.fromEntries(methods.map((name) => [name, (...call) => around(() => store[name](...call), name, call)]));
}

/** Files a, b and c were found together, and some of them are gone and forgotten. */
async function forgotten(...names) {
  const rig = new FileRig();
  for (const [at, name] of [...'abc'].entries()) rig.folder.write(name, '{"n":1}', T0 + at);
  const log = rig.open();
  await tick(log);
  for (const name of names) rig.folder.delete(name);
  await tick(log);
  return { rig, log };
}

describe('a forgotten file', () => {
  it('is passed over, and the others keep their numbers', async () => {
    const { rig, log } = await forgotten('a', 'c');
    rig.write('d');
    for (const each of [log, rig.open()]) {
      expect(await placesIn(each)).toEqual(['1 b', '3 d']);
      expect((await eventsOf(each)).map(({ part }) => part.holdsWatermark)).toEqual([false, false]);
      expect(await each.locate('0', 0)).toBe(1);
      expect(await each.enqueuedMsOf('0', 3)).toBe(T0 + 2);
    }
  });

  it('stays behind the edge, also once its name has expired', async () => {
    const { rig, log } = await forgotten('b');
    const edge = { first: 0, wholeFrom: 2, leastWholeFrom: 0, goneByMs: T0 + 1 };
    expect(await rig.open().edge('0')).toEqual(edge);
    rig.clock.nowMs += 31 * DAY;
    await tick(log);
    expect(await rig.open().edge('0')).toEqual({ ...edge, leastWholeFrom: 2 });
  });

  it('gets its old place when it comes back, and keeps it for as long as it stays', async () => {
    const { rig, log } = await forgotten('b');
    rig.write('b');
    expect(await tick(rig.open())).toBe(3);
    expect(await eventsOf(log, 0, 3)).toMatchObject(
      [true, true, false].map((holdsWatermark) => ({ part: { holdsWatermark } })),
    );
    rig.clock.nowMs += 100 * DAY;
    await tick(log);
    expect(await placesIn(rig.open())).toEqual(['0 a', '1 b', '2 c']);
    expect(await log.edge('0')).toEqual({ first: 0, wholeFrom: 0, leastWholeFrom: 0 });
  });

  it.each([
    [30, { reason: expect.stringMatching(/written again/) }],
    [31, { n: 2 }],
  ])('keeps its name for 30 days: after %i', async (days, element) => {
    const rig = new FileRig();
    const log = rig.open();
    rig.clock.nowMs += MINUTE;
    rig.write('a');
    await tick(log);
    rig.folder.delete('a');
    for (let day = 0; day <= days; day++, rig.clock.nowMs += DAY) await tick(log);
    rig.write('a', 2);
    expect(await eventsOf(rig.open())).toMatchObject([{ sequenceNumber: 1, part: { elements: [element] } }]);
  });
});

describe('tidying', { timeout: 60_000 }, () => {
  it('keeps a gone file that is not committed, so that it is reported', async () => {
    const { rig, log } = await forgotten();
    for (const name of 'ab') rig.folder.delete(name);
    await log.extent('0');
    await log.tidy('0', 1);
    expect(await placesIn(rig.open())).toEqual(['1 b', '2 c']);
  });

  it('keeps the name of a file that is archived, emptied or overwritten for ever, in one entry', async () => {
    const { rig, log } = await forgotten();
    rig.folder.archive('a');
    rig.folder.write('b', '', T0);
    for (const day of range(40)) {
      rig.clock.nowMs += DAY;
      rig.write('c', day + 2);
      await tick(log);
    }
    for (const name of 'ab') rig.write(name);
    expect(await placesIn(rig.open())).toEqual(['0 a', '1 b', '42 c']);
  });

  it('makes no call on an idle tick', async () => {
    const { rig } = await forgotten('a');
    const calls = [];
    const log = rig.open({ store: through(rig.store, (call, name) => (calls.push(name), call())) });
    await tick(log);
    calls.length = 0;
    rig.clock.nowMs += 2 * DAY;
    await tick(log);
    expect(calls).toEqual(['get']);
  });

  it('keeps the size level, and the bytes written in proportion, while files come and go', async () => {
    async function run(days) {
      const rig = new FileRig();
      let written = 0;
      const count = (call, name, [, row, rows = []]) => {
        if (name === 'commit' || name === 'put') written += bytesOf([row, ...rows]);
        return call();
      };
      const log = rig.open({ store: through(rig.store, count) });
      for (const day of range(days)) {
        for (const n of range(20)) rig.write(`${day}/${n}`);
        for (const n of range(20)) rig.folder.delete(`${day - 2}/${n}`);
        rig.clock.nowMs += DAY;
        await tick(log);
      }
      return { stored: bytesOf(rowsOf(rig)), writtenDaily: written / days };
    }
    const [short, long] = [await run(100), await run(1000)];
    expect(long.stored).toBeLessThan(1.05 * short.stored);
    expect(long.stored).toBeLessThan(40 * 250 + 31 * 20 * 32);
    expect(long.writtenDaily).toBeLessThan(1.2 * short.writtenDaily);
  });

  it('compacts a catalogue of format version 1', async () => {
    // Written by the first release: files 0 to 519, found two at a time, and then a second content of file 0.
    const rig = new FileRig();
    const rows = JSON.parse(gunzipSync(readFileSync(new URL('catalogue-version-1.json.gz', import.meta.url))));
    for (const [space, key, data] of rows) await rig.store.put(space, { key, data: Buffer.from(data, 'base64') });
    expect(new Set(rowsOf(rig).map(({ data }) => data[0]))).toEqual(new Set([1]));
    const events = await eventsOf(rig.open(), 0, 521);
    expect(events.map(({ part }) => part.file)).toEqual([...range(520), 0].map(String));
    expect(events.map(({ part }) => part.holdsWatermark)).toEqual([...range(520).map((n) => n % 2 === 0), false]);

    for (const name of ['7', '519']) rig.write(name);
    const { identity } = await rig.open().topology();
    expect(await tick(rig.open())).toBe(521);
    expect(kindsIn(rig).sort()).toEqual(['head', 'snapshot']);
    for (const name of ['300', 'new']) rig.write(name);
    expect(await placesIn(rig.open())).toEqual(['7 7', '300 300', '519 519', '521 new']);
    expect(await rig.open().edge('0')).toEqual({ first: 7, wholeFrom: 519, leastWholeFrom: 0, goneByMs: T0 + 518 });
    expect((await rig.open().topology()).identity).toBe(identity);
  });

  it('stops at a catalogue whose snapshot is missing', async () => {
    const { rig } = await forgotten('a');
    const [space] = rig.store.spaces.keys();
    await rig.store.delete(space, [rowsOf(rig).find(({ key }) => key.startsWith('snapshot')).key]);
    await expect(rig.open().extent('0')).rejects.toThrow('lacks some of its rows');
  });

  it('gives each name one place, with three timers at once and calls that fail', async () => {
    for (const seed of range(50)) {
      Object.assign(BUDGETS, {
        forgetFiles: 1,
        spanCommits: 1 + (seed % 4),
        inlineBytes: seed % 3 ? Infinity : 1,
        pageRows: 2,
      });
      const rig = new FileRig();
      const random = seededRandom(seed + 1);
      const fault = new Error('injected');
      async function shaky(call) {
        for (let turns = random() ** 4 * 300; turns > 0; turns--) await Promise.resolve();
        if (random() < 0.02) throw fault;
        const result = await call();
        if (random() < 0.02) throw fault;
        return result;
      }
      const places = new Map();
      async function check(log) {
        const { end } = await log.extent('0');
        for (const { sequenceNumber, part } of await eventsOf(log, 0, end)) {
          expect(sequenceNumber, `seed ${seed}`).toBe(places.get(part.file) ?? sequenceNumber);
          places.set(part.file, sequenceNumber);
        }
        await log.tidy('0', end);
      }
      async function timer() {
        let log;
        for (let round = 0; round < 15; round++) {
          const name = `${Math.floor(random() * 8)}`;
          if (random() < 0.5) rig.write(name);
          else rig.folder.delete(name);
          rig.clock.nowMs += DAY / 2;
          if (!log || random() < 0.3) log = rig.open({ store: through(rig.store, shaky) });
          await check(log).catch((error) => {
            if (error !== fault && !/kept adding/.test(error.message)) throw error;
          });
        }
      }
      await Promise.all([timer(), timer(), timer()]);

      for (const name of range(8)) rig.write(`${name}`);
      await check(rig.open());
      expect(
        (await eventsOf(rig.open())).map((event) => event.sequenceNumber),
        `seed ${seed}`,
      ).toEqual(range(8));
      for (const name of range(8)) rig.folder.delete(`${name}`);
      await check(rig.open());
      const records = kindsIn(rig).filter((kind) => kind !== 'chunk');
      expect(records.sort(), `seed ${seed}`).toEqual(['head', 'snapshot']);
    }
  });
});

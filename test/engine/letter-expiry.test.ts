import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { homesOf } from '../../shared/engine/dead-letters/homes.js';
import { openRecordsByAge } from '../../shared/engine/dead-letters/records.js';
import { Generation } from '../../shared/engine/generation.js';
import { createRuntime } from '../../shared/engine/runtime.js';
import { memorySink } from '../../shared/index.js';
import { figuresOf } from '../../shared/status/figures.js';
import { build, fixtureOf, namesIn, PARTITIONS } from '../fixture/story.js';
import { failAt, freezeAt, perMinute, reading, readings, Rig, times } from './rig.js';

const HOUR_MS = 3_600_000;
const throwsOn = (value) => (row) => {
  if (row.value === value) throw new Error(`No ${value}.`);
  return row;
};
/** Log sets sevens aside and Apply eights, unless it is mended. */
const query = (isMended = false) => {
  return readings()
    .map(throwsOn(isMended || 7))
    .withWatermark('time', '10 seconds')
    .dropDuplicates('device')
    .map(throwsOn(isMended || 8))
    .writeTo(memorySink(), { name: 'q', keepDeadLetters: '1 hour' });
};
const of = (device, value) => reading('12:00:30', device, value);
const letters = async (engine) => (await engine.deadLetters(Infinity)).letters;
const outcomes = async (engine, ids) => (await engine.retryDeadLetters(ids)).map(({ outcome }) => outcome);
const figures = async (engine) => figuresOf({ nowMs: 0, plan: engine.plan }, await engine.inspect()).deadLetters;
const keys = (rig, pattern) =>
  rig
    .stored()
    .map(({ key }) => key)
    .filter((key) => pattern.test(key));
const nth = (calls: number) => () => calls-- === 0;

/** Six letters, of Log in two partitions, of Apply and of the sink. The one of device a is resolved. */
async function withLetters() {
  const rig = new Rig(2);
  rig.refuses = ({ device }) => device === 'huge';
  const old = rig.start(query());
  await rig.feed(old, [of('a', 7), of('b', 7), of('c', 8), of('huge', 1)], '0');
  await rig.feed(old, [of('d', 7), of('e', 8)], '1');
  const all = await letters(old);
  const idOf = (device) => all.find(({ body }) => Buffer.from(body).includes(`"device":"${device}"`)).id;
  await rig.start(query(true)).retryDeadLetters([idOf('a')]);
  await rig.tick(rig.start(query(true)));
  expect(await figures(old)).toEqual({ total: 6, resolved: 1, expired: 0, unresolved: 5 });
  return { rig, idOf };
}

describe('expiry', () => {
  it('spares the marks of letters that are still kept, so a second retry does not count again', async () => {
    const rig = new Rig();
    const options = { keepDeadLetters: '1 hour' };
    const old = rig.start(perMinute({ rows: readings().map(throwsOn(7)), ...options }));
    await rig.feed(old, [of('old', 7), 'bad']);
    rig.clock.nowMs += HOUR_MS / 2;
    await rig.feed(old, [of('part', 7), 'bad']);
    await rig.feed(old, [of('whole', 7)]);
    const engine = rig.start(perMinute(options));
    const ids = (await letters(engine)).filter(({ reason }) => reason === 'failed').map(({ id }) => id);
    await engine.retryDeadLetters(ids);
    await rig.tick(engine, HOUR_MS / 2);

    expect(await outcomes(engine, ids)).toEqual(['resolved', 'resolved', 'unknown']);
    await rig.tick(engine);
    expect(rig.counts()).toEqual({ '12:00 old': 1, '12:00 part': 1, '12:00 whole': 1 });
    expect(await figures(engine)).toEqual({ total: 5, resolved: 3, expired: 1, unresolved: 1 });
  });

  it.each(['dies', 'freezes'])('counts each letter once when one of two timers %s at any call', async (fault) => {
    for (let calls = 0, isReached = true; isReached; calls++) {
      const { rig } = await withLetters();
      const isCall = nth(calls);
      isReached = false;
      const matches = () => isCall() && (isReached = true);
      const freeze = freezeAt(matches);
      const timer = rig.start(query(true), fault === 'dies' ? failAt(matches) : freeze.around);
      const first = rig.tick(timer, HOUR_MS).catch((error) => expect(fault, error.message).toBe('dies'));
      await Promise.race([first, freeze.reached]);
      const other = rig.start(query(true));
      await rig.tick(other);
      freeze.wake();
      await first;
      expect(await figures(other)).toEqual({ total: 6, resolved: 1, expired: 5, unresolved: 0 });
      expect(keys(rig, /^(dead|body|retried)/)).toEqual([]);
    }
  });

  it.each(['b', 'd', 'e'])('and two retries end letter %s once, wherever one retry freezes', async (device) => {
    for (const isRetriedMeanwhile of [false, true]) {
      for (let calls = 0, isReached = true; isReached; calls++) {
        const { rig, idOf } = await withLetters();
        const freeze = freezeAt(nth(calls));
        const retried = outcomes(rig.start(query(true), freeze.around), [idOf(device)]);
        isReached = await Promise.race([retried.then(() => false), freeze.reached.then(() => true)]);
        const other = rig.start(query(true));
        if (isRetriedMeanwhile) await other.retryDeadLetters([idOf(device)]);
        await rig.tick(other, HOUR_MS);
        freeze.wake();
        const resolved = (await retried)[0] === 'resolved' || isRetriedMeanwhile ? 2 : 1;
        expect(await figures(other)).toEqual({ total: 6, resolved, expired: 6 - resolved, unresolved: 0 });
      }
    }
  });

  const fixture = JSON.parse(gunzipSync(readFileSync(fixtureOf(1))).toString());
  it.each(namesIn(1))('counts the letters that format 1 kept, and those it had deleted, for "%s"', async (name) => {
    for (const hadExpired of [false, true]) {
      const { nowMs, ends, table } = fixture[name];
      const rig = new Rig(PARTITIONS);
      rig.clock.nowMs = nowMs;
      for (const [space, key, data] of table) {
        if (hadExpired && /^(dead|retried)/.test(key)) continue;
        await rig.store.put(space, { key, data: Buffer.from(data, 'base64') });
      }
      ends.forEach((end, partition) => rig.send(times(end), String(partition)));
      const engine = rig.start(build(name, true));
      await rig.tick(engine);
      const before = await figures(engine);
      expect(before.unresolved).toBeGreaterThan(0);
      rig.clock.nowMs += 15 * 24 * HOUR_MS;
      await rig.feed(engine, ['young']);
      for (let ticks = 0; ticks < 2; ticks++) await rig.tick(engine);
      const { length } = await letters(engine);
      expect(await figures(engine)).toMatchObject({ expired: before.unresolved, unresolved: length });
      expect(keys(rig, /^(chunk\|.*dead|retried)/)).toEqual([]);
    }
  });
});

it('the open records of all homes come oldest first, without what is resolved', async () => {
  const { rig } = await withLetters();
  const engine = rig.start(query(true));
  await rig.feed(engine, ['later'], '0');
  const generation = new Generation(createRuntime(engine.plan, engine.ports), (await engine.inspect()).control);
  const records = [];
  for await (const record of openRecordsByAge(generation, homesOf(generation, ['0', '1']))) records.push(record);
  expect(records.map(({ home, letters }) => `${home.name} ${[...letters.keys()]}`).join()).toBe(
    'p0 1,p1 0,s0 0,s0 0,s0 0,p0 0',
  );
});

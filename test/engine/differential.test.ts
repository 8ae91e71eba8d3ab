import {
  approxCountDistinct,
  avg,
  count,
  countDistinct,
  defineAggregate,
  eventHub,
  first,
  last,
  max,
  memorySink,
  min,
  session,
  sliding,
  stddev,
  stream,
  sum,
  timestamp,
  tumbling,
} from 'tidemark';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { seededRandom } from '../../shared/testing/manual-clock.js';
import { at, perMinute, reading, readings, Rig, shardCommit, times } from './rig.js';

// The simulation varies the faults over a few aggregates of numbers. This varies the aggregates and the values.

const SEEDS = Number(process.env.SEEDS ?? 60);
const START_MS = at('11:00:00').getTime();
const KEYS = ['a', 1, '1', null, 'null', true, '', 'é', '"\\', '😀', '\ud800', '__proto__', 0.1, 'k'.repeat(300)];
const NUMBERS = [0, -0, 1, -128, 127, 128, 32_768, 0.5, 0.1, -12.345, 2 ** 31, 1 / 3, null];
/** No two are equal, and they are in order. */
const MIXED = [-1.5, 2n, 3, new Date(4), 5.25, new Date(6e11), 2n ** 70n, '', '10', '9', 'é', '😀'];

const SHAPES = [
  { modes: ['update', 'complete'] },
  { window: tumbling('10 s'), size: 10_000, slide: 10_000 },
  { window: sliding('10 s', '4 s'), size: 10_000, slide: 4000 },
  { window: sliding('24 s', '1 s'), size: 24_000, slide: 1000, modes: ['append', 'append', 'update', 'complete'] },
  { window: session('2 s'), gap: 2000, modes: ['append', 'complete'] },
];

/** How many merges are left before one throws. */
let mergesLeft = Infinity;
const list = defineAggregate({
  name: 'list',
  create: () => [],
  add: (held, value) => (held.push(value), held),
  merge(held, other) {
    if (mergesLeft-- === 0) throw new Error('On purpose.');
    return (held.push(...other.splice(0)), held);
  },
  result: (held) => held.sort((a, b) => a - b).join(),
});

const present = (rows, field) => rows.map((row) => row[field]).filter((value) => value !== null);
const total = (values) => values.reduce((a, b) => a + b, 0);
const ranked = (values) => MIXED.filter((value) => values.includes(value));
const mean = (values) => total(values) / values.length;
const spread = (values) => Math.sqrt(total(values.map((value) => (value - mean(values)) ** 2)) / (values.length - 1));

/** Each with its field, and its result from that field's values in time order. */
const AGGREGATES = {
  n: [count, 'id', (values) => values.length],
  some: [count, 'mixed', (values) => values.length],
  total: [sum, 'x', (values) => (values.length > 0 ? total(values) : null)],
  mean: [avg, 'x', (values) => (values.length > 0 ? mean(values) : null)],
  spread: [stddev, 'x', (values) => (values.length > 1 ? spread(values) : null)],
  low: [min, 'x', (values) => (values.length > 0 ? Math.min(...values) : null)],
  least: [min, 'mixed', (values) => ranked(values)[0]],
  most: [max, 'mixed', (values) => ranked(values).at(-1)],
  opening: [first, 'mixed', (values) => values[0]],
  closing: [last, 'x', (values) => values.at(-1)],
  kinds: [countDistinct, 'x', (values) => new Set(values).size],
  roughly: [approxCountDistinct, 'x', (values) => new Set(values).size],
  ids: [list, 'id', (values) => values.toSorted((a, b) => a - b).join()],
};

function groupsOf(rows, { size, slide, gap }) {
  const groups = new Map();
  const add = (start, row) => {
    const id = JSON.stringify([start, row.key]);
    groups.set(id, [...(groups.get(id) ?? []), row]);
  };
  const open = new Map();
  for (const row of rows.toSorted((a, b) => a.time - b.time || a.partition - b.partition || a.id - b.id)) {
    if (gap) {
      const start = row.time <= open.get(row.key)?.end ? open.get(row.key).start : row.time;
      open.set(row.key, { start, end: row.time + gap });
      add(start, row);
    } else if (size) {
      for (let start = row.time - (row.time % slide); start + size > row.time; start -= slide) add(start, row);
    } else add(null, row);
  }
  return groups;
}

function agrees(actual, expected) {
  if (typeof expected === 'number') {
    return typeof actual === 'number' && Math.abs(actual - expected) <= 1e-6 + 1e-12 * Math.abs(expected);
  }
  return actual === (typeof expected === 'bigint' ? String(expected) : (expected?.toJSON?.() ?? expected ?? null));
}

async function run(seed: number) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (values) => values[below(values.length)];
  const someOf = (values, share) => values.filter(() => random() < share).sort(() => random() - 0.5);

  const shape = pick(SHAPES);
  const mode = pick(shape.modes ?? ['append', 'update', 'complete']);
  const keys = [pick(KEYS), ...someOf(KEYS, pick([0.1, 0.9]))];
  const common = ['n', ...someOf(Object.keys(AGGREGATES).slice(1), 0.5)];
  const versions = times(pick([1, 2]), () => someOf([...common, ...someOf(Object.keys(AGGREGATES), 0.3)], 1));
  const options = { name: 'q', mode, snapshotRatio: pick([0.001, 0.02, 1]), shards: pick([1, 1, 2]) };

  const rows = [];
  const rig = new Rig(2);
  let hasFaults = true;
  const around = async (call, proceed) => {
    const fault = hasFaults && shardCommit(call) ? below(12) : -1;
    if (fault === 0) return undefined;
    const result = fault === 1 ? undefined : await proceed();
    if (fault === 1 || fault === 2) throw new Error('On purpose.');
    return result;
  };
  const start = () => {
    const grouped = stream(eventHub('readings', { schema: z.object({ id: z.number(), time: timestamp() }) }))
      .map(({ id, time }) => ({ ...rows[id], time }))
      .withWatermark('time', '6 s')
      .groupBy('key');
    const aggregates = pick(versions).map((name) => [name, AGGREGATES[name][0](AGGREGATES[name][1])]);
    const windowed = shape.window ? grouped.window(shape.window) : grouped;
    return rig.start(windowed.aggregate(Object.fromEntries(aggregates)).writeTo(memorySink(), options), around);
  };
  const send = (engine, partition, added) => {
    const bodies = added.map((row) => ({
      id: rows.push({ ...row, id: rows.length, partition }) - 1,
      time: new Date(row.time),
    }));
    return rig.feed(engine, bodies, partition).catch((error) => expect(error.message).toContain('On purpose.'));
  };

  const engines = times(pick([1, 2, 3]), start);
  const mixedFrom = below(30);
  for (let turn = 0; turn < 40; turn++) {
    if (below(12) === 0) engines[below(engines.length)] = start();
    mergesLeft = below(3) === 0 ? below(40) : Infinity;
    rig.clock.nowMs += 1000;
    const added = times(1 + below(6), () => ({
      time: START_MS + 1000 * turn + 500 * below(10),
      key: pick(keys),
      x: pick(NUMBERS),
      mixed: pick(turn < mixedFrom || below(3) > 0 ? [null, -1.5, 3, 5.25] : MIXED),
    }));
    await send(pick(engines), pick(['0', '1']), added);
  }
  [hasFaults, mergesLeft] = [false, Infinity];
  await rig.tick(pick(engines));
  const expected = groupsOf(rows, shape);
  await send(pick(engines), '0', [{ time: START_MS + 600_000, key: 'end', x: null, mixed: null }]);
  await rig.tick(pick(engines), 120_000);

  const results = rig.sink.rows().filter(({ key }) => key !== 'end');
  const faults = results.length === expected.size ? [] : [`${results.length} rows for ${expected.size}`];
  for (const row of results) {
    const id = JSON.stringify([shape.window ? Date.parse(row.windowStart) : null, row.key]);
    for (const [name, [, field, naive]] of Object.entries(AGGREGATES)) {
      const value = naive(present(expected.get(id) ?? [], field));
      const mayMiss = !versions.every((names) => names.includes(name));
      if (mayMiss && (row[name] ?? null) === null) continue;
      if (!agrees(row[name], value)) faults.push(`${name} of ${id} is ${row[name]}, not ${value}`);
    }
  }
  return faults.slice(0, 3).map((fault) => `seed ${seed}: ${fault}`);
}

test('any mix of aggregates, values and windows equals a naive calculation, whatever is undone or reloaded', async () => {
  const faults = [];
  for (let seed = 1; seed <= SEEDS; seed++) faults.push(...(await run(seed)));
  expect(faults).toEqual([]);
}, 120_000);

test('a snapshot keeps columns that are numbers in one block, and text or missing in another', async () => {
  const rig = new Rig();
  const start = (aggregates) => {
    const rows = readings().map((row) => ({ ...row, mixed: row.value < 0 ? 'text' : row.value }));
    return rig.start(perMinute({ rows, aggregates, snapshotRatio: 0.001 }));
  };
  const both = { n: count(), most: max('mixed') };
  const size = 2 * BUDGETS.snapshotBlockRows + 1;
  const text = BUDGETS.snapshotBlockRows;
  const everyKey = (value) => times(size, (key) => reading('12:00:30', `d${key}`, value(key)));

  await rig.feed(start({ n: count() }), [reading('12:00:30', 'd0')]);
  await rig.feed(
    start(both),
    everyKey((key) => (key === text ? -1 : key)),
  );
  await rig.feed(
    start(both),
    everyKey(() => 0.5),
  );
  const expected = times(size, (key) => `d${key} ${key === 0 ? '3 null' : `2 ${key === text ? 'text' : key}`}`);
  const parts = rig.batches.filter(({ id }) => id.number === rig.batches.at(-1).id.number);
  expect(parts.flatMap(({ changes }) => changes).map(({ row }) => `${row.device} ${row.n} ${row.most}`)).toEqual(
    expected,
  );
}, 60_000);

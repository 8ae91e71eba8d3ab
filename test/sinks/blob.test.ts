import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { openBlobContainer } from '../../shared/azure/clients.js';
import { blob } from '../../shared/sinks/blob.js';
import { queryParquet } from '../payloads/duckdb.js';
import { startStack } from '../support/stack.js';
import { batch, put, remove } from './batches.js';

let stack;
let containers = 0;
let name;
beforeAll(async () => {
  stack = await startStack('storage');
});
afterAll(() => stack.stop());
beforeEach(() => {
  name = `results-${++containers}`;
});

const write = (changes, options?) => blob(name, options).open(stack).write(changes);
async function files(decode = String) {
  const container = await openBlobContainer(stack, 'AzureWebJobsStorage', name);
  const found = {};
  for await (const item of container.listBlobsFlat()) {
    found[item.name] = decode(await container.getBlobClient(item.name).downloadToBuffer());
  }
  return found;
}
const FILE = 'temps-aaaaaaaa-g1-s0-0000000007.jsonl';

test("rows go by their window's date, and a repeat overwrites itself", async () => {
  const changes = batch(7, [
    put('a', { windowStart: '2026-01-05T23:00:00.000Z', note: 'two\nlines' }),
    put('b', { windowStart: '2026-01-06T00:00:00.000Z' }),
    remove('c', { windowStart: '2026-01-05T22:00:00.000Z' }),
  ]);
  await write(changes);
  await write(changes);
  expect(await files()).toEqual({
    [`temps/date=2026-01-05/${FILE}`]:
      '{"windowStart":"2026-01-05T23:00:00.000Z","note":"two\\nlines"}\n' +
      '{"windowStart":"2026-01-05T22:00:00.000Z","_removed":true}\n',
    [`temps/date=2026-01-06/${FILE}`]: '{"windowStart":"2026-01-06T00:00:00.000Z"}\n',
  });
});

test('batch 7 of two shards, generations, states or queries are all there', async () => {
  const others = [{}, { shard: 1 }, { generation: 2 }, { stateId: 'bbbbbbbb' }, { query: 'other' }];
  await Promise.all(others.map((id, n) => write(batch(7, [put('a', { n })], id), { folder: 'shared/' })));
  expect(Object.values(await files()).sort()).toEqual(others.map((_, n) => `{"n":${n}}\n`));
});

test.each([
  ['with no window', batch(7, [put('a', { n: 1 })])],
  ['of complete mode', batch(7, [put('a', { windowStart: '2020-01-01T00:00:00.000Z' })], { mode: 'complete' })],
  ['of an empty table', batch(7, [], { mode: 'complete' })],
])('rows %s go by the date stored with the batch', async (_, changes) => {
  await write(changes);
  expect(Object.keys(await files())).toEqual([`temps/date=2026-01-07/${FILE}`]);
});

test('a date field gives a date or "unknown", and never a path', async () => {
  const changes = [put('a', { time: '2025-12-31T10:00:00.000Z' }), put('b', { time: '../../x' }), put('c', {})];
  await write(batch(7, changes), { folder: 'out/by day', dateField: 'time' });
  expect(Object.keys(await files())).toEqual([`out/by day/date=2025-12-31/${FILE}`, `out/by day/date=unknown/${FILE}`]);
});

describe('Parquet, as DuckDB reads it', () => {
  const windowStart = '2026-01-05T23:00:00.120Z';
  const stored = () => files((bytes) => bytes);

  test('has the values and types of the rows, and a repeat has the same bytes', async () => {
    const changes = batch(7, [
      put('a', { windowStart, device: 'é "1"', mean: 1.5, n: 2, ok: true, tags: ['x'], none: null }),
      remove('b', { windowStart, device: '007' }),
    ]);
    await write(changes, { format: 'parquet' });
    const first = await stored();
    await write(changes, { format: 'parquet' });
    expect(await stored()).toEqual(first);
    expect(Object.keys(first)).toEqual([`temps/date=2026-01-05/${FILE.replace('jsonl', 'parquet')}`]);
    const sql = 'SELECT epoch_ms(windowStart)::DOUBLE, device, mean, n, ok, tags->>0, none, _removed FROM files';
    expect(await queryParquet(Object.values(first), sql)).toEqual([
      [Date.parse(windowStart), 'é "1"', 1.5, 2, true, 'x', null, false],
      [Date.parse(windowStart), '007', null, null, null, null, null, true],
    ]);
  });

  test('has stated types exactly, and a row that does not fit them is refused alone', async () => {
    const columns = { id: 'bigint', total: 'decimal(18,2)', wide: 'decimal(38,4)', day: 'date', note: 'string' };
    const good = { id: '9007199254740993', total: -19.99, wide: '-12345678901234567890.1234', day: '2024-06-01' };
    const changes = [
      put('a', good),
      put('b', { total: 0.001 }),
      put('c', { id: 1.5 }),
      put('d', { id: 7, total: '5' }),
    ];
    expect(await write(batch(7, changes, { mode: 'append' }), { format: 'parquet', columns })).toEqual([
      { id: 'b', reason: expect.stringContaining('total: 0.001 does not fit the type decimal(18,2)') },
      { id: 'c', reason: expect.stringContaining('id: 1.5 does not fit') },
    ]);
    expect(await queryParquet(Object.values(await stored()), 'SELECT COLUMNS(*)::VARCHAR FROM files')).toEqual([
      ['9007199254740993', '-19.99', '-12345678901234567890.1234', '2024-06-01', null],
      ['7', '5.00', null, null, null],
    ]);
  });

  test('is one table across batches with whole numbers, fractions, only nulls and no rows', async () => {
    for (const [number, n] of [null, 1, 0.5].entries())
      await write(batch(number, [put('a', { n })]), { format: 'parquet' });
    await write(batch(3, [], { mode: 'complete' }), { format: 'parquet' });
    const all = Object.values(await stored());
    expect([all.length, await queryParquet(all, 'SELECT sum(n), count(*)::INT FROM files')]).toEqual([4, [[1.5, 3]]]);
  });
});

test.each([
  ['Results', {}, "container's name"],
  ['results', { format: 'csv' }, "'jsonl' or 'parquet'"],
  ['results', { columns: { n: 'bigint' } }, "Add format: 'parquet'"],
  ['results', { format: 'parquet', columns: { n: 'decimal(2,3)' } }, 'decimal(18,2)'],
  ['results', { folder: '../x' }, 'folder'],
  ['results', { folder: '/x' }, 'folder'],
])('blob(%j, %j) is refused', (container, options, message) => {
  expect(() => blob(container, options)).toThrow(message);
});

import { PGlite } from '@electric-sql/pglite';
import { DummyDriver, Kysely, MssqlAdapter, MssqlQueryCompiler, PostgresDialect } from 'kysely';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { sqlTable } from '../../shared/sinks/sql/index.js';
import { batch, put, remove } from './batches.js';
import { count, keyedContract } from './keyed-contract.js';

let postgres: PGlite;
let failOn: RegExp | undefined;
let statements: string[];
let schemas = 0;
let table;

beforeAll(async () => {
  postgres = await PGlite.create();
});
afterAll(() => postgres.close());
beforeEach(async () => {
  await postgres.exec(`create schema s${++schemas}`);
  table = `s${schemas}.temps`;
  failOn = undefined;
  statements = [];
});

/** PGlite has one session, so this is a pool of one. */
let released = Promise.resolve();
const pool = {
  end: async () => {},
  async connect() {
    const earlier = released;
    let release;
    released = new Promise((resolve) => (release = resolve));
    await earlier;
    async function query(text, parameters) {
      statements.push(text);
      if (failOn?.test(text)) throw new Error('connection lost');
      return postgres.query(text, parameters);
    }
    return { query, release };
  },
};

const connect = () => new Kysely({ dialect: new PostgresDialect({ pool }) });
const columns = { device: 'varchar(2000) not null', count: 'integer' };
const open = (options?) => sqlTable(table, { connect, columns, ...options }).open({ settings: {} });
const select = async (from = table) => (await postgres.query(`select * from ${from} order by 1`)).rows;
const batches = () => select(`s${schemas}.tidemark_batches`);

describe('a SQL table', () => keyedContract(() => ({ open, rows: select })));

test('rows and the batch id are committed together or not at all', async () => {
  const writer = open();
  await writer.write(batch(1, [count('d1', 1)]));
  const second = batch(2, [count('d1', 2), remove('d2', {})]);
  failOn = /^insert into .*tombstones/;
  await expect(writer.write(second)).rejects.toThrow(`sqlTable(${table}): connection lost`);
  expect([await select(), await batches()]).toMatchObject([[{ count: 1 }], [{ batch: 1 }]]);
  failOn = undefined;
  await writer.write(second);
  expect([await select(), await batches()]).toMatchObject([[{ count: 2 }], [{ batch: 1 }, { batch: 2 }]]);
});

test('a committed batch is skipped, even after its rows were archived', async () => {
  await open().write(batch(1, [count('d1', 1)]));
  await postgres.exec(`delete from ${table}`);
  await open().write(batch(1, [count('d1', 1)]));
  expect(await select()).toEqual([]);
});

test('old batch ids are dropped, and their repeat still changes nothing', async () => {
  const writer = open();
  await writer.write(batch(1, [count('d1', 1)]));
  await writer.write(batch(5000, [count('d1', 2)]));
  expect(await batches()).toMatchObject([{ batch: 5000 }]);
  await writer.write(batch(1, [count('d1', 1)]));
  expect(await select()).toMatchObject([{ count: 2 }]);
});

test('values take the types of their columns, and text stays text', async () => {
  const typed = { windowStart: 'timestamptz', 'odd "name"': 'text', mean: 'float', tags: 'jsonb', absent: 'text' };
  const text = "'); drop table temps; --";
  const row = { windowStart: '2026-01-05T12:00:00.000Z', 'odd "name"': text, mean: 0.1 + 0.2, tags: ['a'], other: 1 };
  await open({ columns: typed }).write(batch(1, [put('a', row)]));
  expect(await select()).toMatchObject([
    { windowStart: new Date(row.windowStart), 'odd "name"': text, mean: 0.1 + 0.2, tags: ['a'], absent: null },
  ]);
});

test('rows that do not fit are refused, also on a repeat, and hide their older values', async () => {
  await open().write(batch(1, [count('d1', 1)]));
  const changes = [count('d1', 2 ** 40), count('d2', 2), count('k'.repeat(2001), 3), put('null', {}), count('a\0', 4)];
  const refusals = await open().write(batch(2, changes));
  expect(refusals.map(({ id }) => id)).toEqual([0, 2, 3, 4].map((index) => changes[index].id));
  expect(refusals[0].reason).toContain('out of range');
  expect(await open().write(batch(2, changes))).toEqual(refusals);
  expect(await select()).toMatchObject([{ device: 'd2' }]);
});

test('a column that the table lacks fails the batch by name, and refuses no row', async () => {
  await open().write(batch(1, [count('d1', 1)]));
  const writer = open({ columns: { ...columns, mean: 'float' } });
  await expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow('"mean" does not exist');
});

describe('where SQL Server and its driver differ', () => {
  const failure = (message, fields) => Object.assign(new Error(message), fields);
  async function connectLikeSqlServer() {
    const client = await pool.connect();
    let hasRolledBack = false;
    async function query(text, parameters) {
      if (text === 'rollback' && hasRolledBack) throw failure('no corresponding BEGIN TRANSACTION', { number: 3903 });
      if (parameters.some((value) => Number.isInteger(value) && !Number.isSafeInteger(value))) {
        throw failure('Validation failed for parameter', { code: 'EPARAM' });
      }
      const width = text.startsWith('insert') ? parameters.length / text.match(/\(\$/g).length : Infinity;
      const isBesideNumber = (at) => parameters.some((each, other) => (other - at) % width === 0 && each === +each);
      const converted = parameters.map((value, at) =>
        typeof value === 'string' && isBesideNumber(at) ? +value : value,
      );
      try {
        return await client.query(text, converted);
      } catch (error) {
        if (error.code === '23514') throw failure('It conflicted with the CHECK constraint.', { number: 547 });
        if (error.code !== '22P02') throw error;
        await client.query('rollback', []);
        hasRolledBack = true;
        throw [failure('Conversion failed.', { number: 245 }), failure('The statement has ended.', { number: 3621 })];
      }
    }
    return { ...client, query };
  }
  function write(type, values) {
    const dialect = new PostgresDialect({ pool: { ...pool, connect: connectLikeSqlServer } });
    const changes = values.map((value, index) => put(`r${index}`, { value }));
    return open({ connect: () => new Kysely({ dialect }), columns: { value: type } }).write(batch(1, changes));
  }
  const values = async () => (await select()).map(({ value }) => value);

  test('a value that cannot be converted is refused, though the rollback fails too', async () => {
    expect(await write('integer', [1, 'many'])).toEqual([
      { id: 'r1', reason: expect.stringContaining('row: Conversion failed. The') },
    ]);
    expect(await values()).toEqual([1]);
  });

  test('a value that fails a check is refused', async () => {
    expect(await write('integer check (value > 0)', [1, -1])).toMatchObject([{ id: 'r1' }]);
    expect(await values()).toEqual([1]);
  });

  test('a whole number beyond 2^53 is stored', async () => {
    expect(await write('float', [1, 3.4e38, -1e20])).toEqual([]);
    expect(await values()).toEqual([-1e20, 1, 3.4e38]);
  });

  test("text stays text beside another row's number", async () => {
    await write('varchar(10)', ['007', 5]);
    expect(await values()).toEqual(['007', '5']);
  });

  test("ids are compared in their column's type, so that its index serves", async () => {
    for (const number of [1, 2]) await open().write(batch(number, [count('d1', number)]));
    const lookups = statements.filter((text) => text.includes('"tidemark_id" in'));
    expect(lookups).toEqual(Array(6).fill(expect.stringMatching(/in \(cast\(\$\d as varchar\(80\)\)\)$/)));
  });
});

test("statements keep to SQL Server's syntax and limits", async () => {
  const queries = [];
  const dialect = {
    createAdapter: () => new MssqlAdapter(),
    createDriver: () => new DummyDriver(),
    createIntrospector: () => undefined,
    createQueryCompiler: () => new MssqlQueryCompiler(),
  };
  const changes = Array.from({ length: 2500 }, (_, index) => count(`d${index}`, index));
  await open({ connect: () => new Kysely({ dialect, log: ({ query }) => void queries.push(query) }) }).write(
    batch(1, changes),
  );
  expect(queries.filter(({ sql }) => sql.includes(`; insert into "s${schemas}"."temps"`))).toHaveLength(7);
  expect(Math.max(...queries.map(({ parameters }) => parameters.length))).toBeLessThan(2100);
  for (const number of [1, 2]) await open().write(batch(number, [count('d1', number)], { generation: number }));
  expect(statements.join('\n')).not.toMatch(/\b(limit|on conflict|returning|if not exists|for update|true|false)\b/i);
});

test('on SQL Server every key is compared in its own type, and every statement bounds its lock wait', async () => {
  const queries = [];
  async function executeQuery(query) {
    queries.push(query);
    if (/select \* from .*tidemark_queries/.test(query.sql)) {
      return { rows: [{ format: 1, state_id: 'aaaaaaaa', generation: 1 }] };
    }
    if (query.parameters.includes('many')) throw Object.assign(new Error('Conversion failed.'), { number: 245 });
    return { rows: [] };
  }
  const dialect = {
    createAdapter: () => new MssqlAdapter(),
    createDriver: () => Object.assign(new DummyDriver(), { acquireConnection: async () => ({ executeQuery }) }),
    createIntrospector: () => undefined,
    createQueryCompiler: () => new MssqlQueryCompiler(),
  };
  const writer = open({ connect: () => new Kysely({ dialect }) });
  // This server keeps nothing, so the write ends by meeting the misfit again.
  const write = writer.write(batch(1, [count('d1', 1), count('d2', 'many')], { generation: 2 }));
  await expect(write).rejects.toThrow('Conversion failed.');

  const comparisons = queries.flatMap(({ sql, parameters }) =>
    [...(sql.split(' where ')[1] ?? '').matchAll(/"(\w+)" (?:= |in \()(cast\()?@(\d+)(?: as (\w+\(\d+\)))?/g)]
      .filter((match) => typeof parameters[match[3] - 1] === 'string')
      .map((match) => `${match[1]} ${match[4]}`),
  );
  expect(new Set(comparisons)).toEqual(
    new Set(['table_name varchar(128)', 'query varchar(40)', 'state_id varchar(8)', 'tidemark_id varchar(80)']),
  );
  const kinds = queries.map(({ sql }) => /^set lock_timeout 12000; (\w+(?: transaction)?)/.exec(sql)?.[1]);
  expect(new Set(kinds)).toEqual(
    new Set(['select', 'update', 'insert', 'delete', 'save transaction', 'rollback transaction']),
  );
});

test.each([
  ['temps; drop', { connect, columns }, "a table's name"],
  ['temps', { columns }, 'needs the options connect'],
  ['temps', { connect, columns: { tidemark_id: 'text' } }, 'cannot have the column "tidemark_id"'],
])('sqlTable(%j) with bad options is refused', (name, options, message) => {
  expect(() => sqlTable(name, options)).toThrow(message);
});

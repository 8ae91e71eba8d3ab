// Run with `.ci/with-postgres npx vitest run test/sinks/sql`. Given an address, these fail if no server is there.
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { Kysely, PostgresDialect } from 'kysely';
import pg from 'pg';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { rowId } from '../../shared/sinks/ids.js';
import { sqlTable } from '../../shared/sinks/sql/index.js';
import { LIMITS } from '../../shared/sinks/sql/transaction.js';
import { type Fate, tcpProxy } from '../support/tcp-proxy.js';
import { until } from '../support/until.js';
import { batch, remove } from './batches.js';
import { count, keyedContract } from './keyed-contract.js';

const url = process.env.TEST_POSTGRES_URL;
const defaults = { limits: { ...LIMITS }, budgets: { ...BUDGETS } };
const columns = { device: 'varchar(2000) not null', count: 'integer' };
const TOO_LARGE = 2 ** 40;

let admin: pg.Pool;
let schema: string;
let table: string;
let uncaught: Error[];
let cleanUps: (() => unknown)[];
const noteUncaught = (error) => void uncaught.push(error);

const query = async (text, values?) => (await admin.query(text, values)).rows;
const select = () => query(`select * from ${table}`);
const counts = async () => Object.fromEntries((await select()).map(({ device, count }) => [device, count]));
const sessions = (where: string) =>
  query(`select pid from pg_stat_activity where application_name = $1 and ${where}`, [schema]);
const untilSessions = (where: string, length: number) =>
  until(async () => expect(await sessions(where)).toHaveLength(length), 10);
const WAITING = "wait_event_type = 'Lock'";
const BUSY = "state <> 'idle'";
const terminateSessions = () =>
  query('select pg_terminate_backend(pid) from pg_stat_activity where application_name = $1', [schema]);
const rowsOf = (length: number, value: (index: number) => number) =>
  Array.from({ length }, (_, index) => count(`d${index}`, value(index)));
const idsOf = (items) => items.map(({ id }) => id);

/** A writer with a pool of its own. `after` is awaited once each statement has been answered. */
function open({ port = undefined as number | undefined, after = (text: string): unknown => text, ...options } = {}) {
  const address = new URL(url);
  if (port) address.port = String(port);
  const pool = new pg.Pool({ connectionString: address.href, application_name: schema, ...options });
  const statements: string[] = [];
  async function log({ query }) {
    statements.push(query.sql);
    await after(query.sql);
  }
  const connect = () => new Kysely({ dialect: new PostgresDialect({ pool }), log });
  const writer = sqlTable(table, { connect, columns }).open({ settings: {} });
  cleanUps.push(() => writer.close());
  return { ...writer, pool, statements };
}

async function proxy(fateOf: (sent: Buffer) => Fate) {
  const { port, close } = await tcpProxy(Number(new URL(url).port), fateOf);
  cleanUps.push(close);
  return port;
}

/** Another program's transaction. Gives the function that ends it. */
async function hold(statement: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(`begin; ${statement}`);
  cleanUps.push(() => client.end());
  return () => client.query('rollback');
}

/** Stops a writer after its first statement that matches, once it is armed. */
function freezer(pattern: RegExp, isArmed = true) {
  let thaw, freeze;
  const thawed = new Promise((resolve) => (thaw = resolve));
  const frozen = new Promise((resolve) => (freeze = resolve));
  cleanUps.unshift(thaw);
  function after(text) {
    if (!isArmed || !pattern.test(text)) return undefined;
    isArmed = false;
    freeze();
    return thawed;
  }
  return { after, frozen, thaw, arm: () => (isArmed = true) };
}

describe.skipIf(!url)('on a PostgreSQL server', () => {
  beforeEach(async () => {
    schema = `s${randomUUID().slice(0, 8)}`;
    table = `${schema}.temps`;
    uncaught = [];
    cleanUps = [];
    process.on('uncaughtException', noteUncaught);
    admin = new pg.Pool({ connectionString: url });
    await query(`create schema ${schema}`);
  });
  afterEach(async () => {
    Object.assign(LIMITS, defaults.limits);
    Object.assign(BUDGETS, defaults.budgets);
    await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
    await query(`drop schema ${schema} cascade`);
    await admin.end();
    process.off('uncaughtException', noteUncaught);
    expect(uncaught).toEqual([]);
  });

  describe('a SQL table', () => keyedContract(() => ({ open, rows: select })));

  describe.each(['with', 'without'])("a dropped connection, %s the user's listener", (listener) => {
    function start(options?) {
      const writer = open(options);
      if (listener === 'with') writer.pool.on('error', () => {});
      return writer;
    }

    test('is replaced when it was idle', async () => {
      const writer = start();
      await writer.write(batch(1, [count('d1', 1)]));
      await terminateSessions();
      await until(() => expect(writer.pool.totalCount).toBe(0));
      await writer.write(batch(2, [count('d1', 2)]));
      expect(await counts()).toEqual({ d1: 2 });
    });

    test('fails the write that was waiting for an answer', async () => {
      const writer = start();
      await writer.write(batch(1, [count('d1', 1)]));
      const release = await hold(`lock table ${table}`);
      const failure = expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow(/terminat/);
      await untilSessions(WAITING, 1);
      await terminateSessions();
      await failure;
      await release();
      await writer.write(batch(2, [count('d1', 2)]));
      expect(await counts()).toEqual({ d1: 2 });
    });
  });

  test.each(['drop', 'reset', 'drop the answer'] as const)('a connection may end at any message: %s', async (fate) => {
    let left;
    const port = await proxy(() => (left-- === 0 ? fate : 'pass'));
    const changes = [count('d1', 1), count('d2', TOO_LARGE), remove('d3', {}), count('d4', 4)];
    let failures = 0;
    // From the login and the tables' creation, through the search for the misfit, to the last commit.
    for (let at = 0, isReached = true; isReached; at++) {
      await query(`drop schema ${schema} cascade; create schema ${schema}`);
      left = at;
      const writer = open({ port });
      const first = await writer.write(batch(1, changes)).catch(() => void failures++);
      isReached = left < 0;
      left = -1;
      expect(idsOf(first ?? (await writer.write(batch(1, changes))))).toEqual(['d2']);
      expect(await counts()).toEqual({ d1: 1, d4: 4 });
      expect(await query(`select batch from ${schema}.tidemark_batches`)).toEqual([{ batch: '1' }]);
      await writer.close();
    }
    expect(failures).toBeGreaterThan(40);
  });

  test('a pool that was in use before the sink got it is guarded too, and no patch is left behind', async () => {
    const { emit } = EventEmitter.prototype;
    const writer = open();
    await Promise.all([1, 2, 3].map(() => writer.pool.query('select 1')));
    await writer.write(batch(1, [count('d1', 1)]));
    expect(EventEmitter.prototype.emit).toBe(emit);
    await terminateSessions();
    await until(() => expect(writer.pool.totalCount).toBe(0));
  });

  test('a connection that goes silent is closed, so a pool of one serves the next write', async () => {
    let onCommit;
    const port = await proxy((sent) => (sent.includes('commit\0') && onCommit ? onCommit() : 'pass'));
    const writer = open({ port, max: 1 });
    await writer.write(batch(1, [count('d1', 1)]));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'], shouldClearNativeTimers: true });
    onCommit = () => {
      onCommit = undefined;
      vi.runOnlyPendingTimers().useRealTimers();
      return 'silence';
    };
    await expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow('no answer within');
    await terminateSessions();
    await writer.write(batch(2, [count('d1', 2)]));
    expect(await counts()).toEqual({ d1: 2 });
  });

  describe('a lock wait', () => {
    test.each([
      ["the query's row", () => `select from ${schema}.tidemark_queries for update`],
      ['a result row', () => `select from ${table} for update`],
      ['the whole table', () => `lock table ${table}`],
    ])('for %s ends on the server, and leaves nothing behind', async (_, statement) => {
      const used = open();
      await used.write(batch(1, [count('d1', 1)]));
      const release = await hold(statement());
      LIMITS.lockMs = 50;
      for (const writer of [used, used, used, open()]) {
        await expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow(/lock timeout; another session holds/);
        expect([writer.pool.totalCount, writer.pool.idleCount]).toEqual([1, 1]);
        expect(await sessions(BUSY)).toEqual([]);
      }
      await release();
      expect(await counts()).toEqual({ d1: 1 });
      Object.assign(LIMITS, defaults.limits);
      await used.write(batch(2, [count('d1', 2)]));
      expect(await counts()).toEqual({ d1: 2 });
    });

    test("keeps a session's shorter limit, and leaves the session's settings as they were", async () => {
      const writer = open({ max: 1, lock_timeout: 5000, statement_timeout: 600_000 });
      await writer.write(batch(1, []));
      const settings = `concat_ws(' ', current_setting('idle_in_transaction_session_timeout'),
        current_setting('lock_timeout'), current_setting('statement_timeout'))`;
      await query(`alter table ${table} add settings text default ${settings}`);
      await writer.write(batch(2, [count('d1', 1)]));
      expect(await select()).toMatchObject([{ settings: '10s 5s 15s' }]);
      expect((await writer.pool.query(`select ${settings} as now`)).rows).toEqual([{ now: '0 5s 10min' }]);
    });
  });

  describe('after a time-out', () => {
    test('a slow statement has been ended by the server', async () => {
      const writer = open();
      await writer.write(batch(1, []));
      await query(`alter table ${table} add slow text default pg_sleep(600)::text`);
      LIMITS.statementMs = 200;
      await expect(writer.write(batch(2, [count('d1', 1)]))).rejects.toThrow('statement timeout');
      expect([await sessions(BUSY), await select()]).toEqual([[], []]);
    });

    test('a write that was waiting for a connection sends nothing', async () => {
      const writer = open({ max: 1 });
      await writer.write(batch(1, [count('d1', 1)]));
      const sent = writer.statements.length;
      const client = await writer.pool.connect();
      LIMITS.transactionMs = 50;
      await expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow('no answer within');
      client.release();
      await until(() => expect([writer.pool.waitingCount, writer.pool.idleCount]).toEqual([0, 1]));
      expect(writer.statements).toHaveLength(sent);
    });

    test('no statement starts that could outlast the limit', async () => {
      const writer = open();
      await writer.write(batch(1, [count('d1', 1)]));
      LIMITS.statementMs = 2 * LIMITS.transactionMs;
      await expect(writer.write(batch(2, [count('d1', 2)]))).rejects.toThrow('too slow');
      expect([await sessions(BUSY), await counts()]).toEqual([[], { d1: 1 }]);
    });
  });

  describe('two writers', () => {
    test('that both create the tables both succeed', async () => {
      const { after, frozen, thaw } = freezer(/^create table/);
      const first = open({ after }).write(batch(2, [count('d1', 2)]));
      await frozen;
      const second = open().write(batch(1, [count('d1', 1), count('d2', 1)]));
      await untilSessions(WAITING, 1);
      thaw();
      await Promise.all([first, second]);
      expect(await counts()).toEqual({ d1: 2, d2: 1 });
    });

    test("that both insert the query's row both succeed", async () => {
      const { after, frozen, thaw } = freezer(/^insert into .*tidemark_queries/);
      const first = open({ after }).write(batch(2, [count('d1', 2)]));
      await frozen;
      const second = open().write(batch(1, [count('d1', 1), count('d2', 1)]));
      await untilSessions(WAITING, 1);
      thaw();
      await Promise.all([first, second]);
      expect(await counts()).toEqual({ d1: 2, d2: 1 });
    });

    test("both succeed when one inserts the query's row while the other starts to search for misfits", async () => {
      await open().write(batch(1, [], { query: 'other' }));
      const [searcher, inserter] = [freezer(/^rollback$/), freezer(/^insert into .*tidemark_queries/)];
      const first = open({ after: searcher.after }).write(batch(1, [count('d1', TOO_LARGE)]));
      await searcher.frozen;
      const second = open({ after: inserter.after }).write(batch(2, [count('d2', 2)]));
      await inserter.frozen;
      searcher.thaw();
      await untilSessions(WAITING, 1);
      inserter.thaw();
      expect((await Promise.all([first, second])).map(idsOf)).toEqual([['d1'], []]);
    });

    test("take turns even if the query's row appears just after one tried to lock it", async () => {
      const early = freezer(/^update .*tidemark_queries/);
      const read = freezer(/^select .*tidemark_tombstones" where "table_name/);
      const stale = open({ after: (text) => early.after(text) ?? read.after(text) }).write(batch(2, [count('d1', 2)]));
      await early.frozen;
      await open().write(batch(1, [count('d1', 1)]));
      early.thaw();
      await read.frozen;
      const newer = open().write(batch(3, [count('d1', 3)]));
      await Promise.race([newer, untilSessions(WAITING, 1)]);
      read.thaw();
      await Promise.all([stale, newer]);
      expect(await counts()).toEqual({ d1: 3 });
    });

    test('get past one that is frozen in its transaction, which changes nothing when it wakes', async () => {
      const { after, frozen, thaw, arm } = freezer(/^insert into .*"temps"/, false);
      const old = open({ after });
      const lost = vi.fn();
      let session;
      old.pool.on('connect', (client) => (session = client.on('end', lost)));
      await old.write(batch(1, [count('d1', 1)]));
      arm();
      const second = batch(2, [count('d1', 2), count('d2', 2)]);
      const failure = expect(old.write(second)).rejects.toThrow('idle-in-transaction');
      await frozen;
      const newer = open().write(batch(3, [count('d1', 3)]));
      await untilSessions(WAITING, 1);
      // The sink has set a limit that ends before the lock wait does. It is shortened only now, so nothing else can meet it.
      const limit = 'idle_in_transaction_session_timeout';
      const { rows } = await session.query(`select setting::integer from pg_settings where name = '${limit}'`);
      expect(rows).toEqual([{ setting: LIMITS.idleMs }]);
      expect(LIMITS.idleMs).toBeLessThan(LIMITS.lockMs);
      await session.query(`set local ${limit} = 200`);
      await newer;
      await until(() => expect(lost).toHaveBeenCalled());
      thaw();
      await failure;
      expect(await counts()).toEqual({ d1: 3 });
      await old.write(second);
      expect(await counts()).toEqual({ d1: 3, d2: 2 });
    });

    test('that race through the same misfits both report each once', async () => {
      BUDGETS.sqlSearchRows = 7;
      const changes = rowsOf(60, (index) => (index % 3 ? index : TOO_LARGE));
      const reports = await Promise.all([open(), open(), open()].map((writer) => writer.write(batch(1, changes))));
      expect(reports.map(idsOf)).toEqual(Array(3).fill(idsOf(changes.filter((_, index) => index % 3 === 0))));
      expect(await select()).toHaveLength(40);
    });
  });

  describe('rows that misfit', () => {
    test.each([
      ['all of 500', 500, () => true, 2.5],
      ['all of 5,000', 5000, () => true, 2.5],
      ['every second', 500, (index) => index % 2 === 0, 4],
      ['every third', 500, (index) => index % 3 === 0, 4],
      ['one of 5,000', 5000, (index) => index === 3210, 0.15],
    ])('are each refused once, in few statements: %s', async (_, length, misfits, statementsPerRow) => {
      const writer = open();
      await writer.write(batch(1, [count('d0', 0)]));
      const changes = rowsOf(length, (index) => (misfits(index) ? TOO_LARGE + index : index));
      const refused = changes.filter((_, index) => misfits(index));
      writer.statements.length = 0;
      const refusals = await writer.write(batch(2, changes));
      expect(writer.statements.length / length).toBeLessThan(statementsPerRow);
      expect(refusals).toEqual(refused.map(({ id, row }) => ({ id, reason: expect.stringContaining(`${row.count}`) })));
      const stored = changes.filter((_, index) => !misfits(index));
      expect(await counts()).toEqual(Object.fromEntries(stored.map(({ id, row }) => [id, row.count])));
      writer.statements.length = 0;
      expect(await writer.write(batch(2, changes))).toEqual(refusals);
      expect(writer.statements.length).toBeLessThan(20);
    });

    test.each([1, 2, 10])('are got through on connections that never last, in pieces of %i', async (rows) => {
      BUDGETS.sqlSearchRows = rows;
      await open().write(batch(1, []));
      let left;
      const writer = open({ port: await proxy(() => (left-- <= 0 ? 'drop' : 'pass')) });
      const changes = rowsOf(50, (index) => (index % 10 ? TOO_LARGE : index));
      let refusals;
      let tries = 0;
      while (!refusals && tries++ < 50) {
        left = 100;
        refusals = await writer.write(batch(2, changes)).catch(() => undefined);
      }
      expect(tries).toBeGreaterThan(1);
      expect(idsOf(refusals)).toEqual(idsOf(changes.filter((_, index) => index % 10)));
      expect(await counts()).toEqual({ d0: 0, d10: 10, d20: 20, d30: 30, d40: 40 });
    });

    test('include one that is too long for an index, and none that replaces its own unique value', async () => {
      const writer = open();
      await writer.write(batch(1, [count('d1', 1)]));
      await query(`alter table ${table} alter device type text, add unique (device)`);
      const long = Array.from({ length: 300 }, () => randomUUID()).join('');
      expect(idsOf(await writer.write(batch(2, [count('d1', 2), count(long, 2)])))).toEqual([long]);
      expect(await counts()).toEqual({ d1: 2 });
    });
  });

  test('parts that are cut anew, repeated and overtaken leave the newest rows', async () => {
    const [a, b] = [open(), open()];
    const changes = rowsOf(8, (index) => (index === 3 ? TOO_LARGE : 1));
    const part = (from, to) => ({ ...batch(1, changes.slice(from, to)), part: { from } });
    expect(idsOf(await a.write(part(0, 4)))).toEqual(['d3']);
    await b.write(batch(2, [count('d1', 2), remove('d2', {}), count('d5', 2), remove('d6', {})]));
    const reports = await Promise.all([a.write(part(4, 8)), b.write(part(0, 3)), b.write(part(3, 7))]);
    expect(reports.map(idsOf)).toEqual([[], [], ['d3']]);
    const expected = { d0: 1, d1: 2, d4: 1, d5: 2, d7: 1 };
    expect(await counts()).toEqual(expected);
    expect(idsOf(await a.write(batch(1, changes)))).toEqual(['d3']);
    expect(await counts()).toEqual(expected);
  });

  test('late removals of an older generation delete its rows and earlier ones, and leave newer rows', async () => {
    const writer = open();
    await writer.write(batch(7, [count('first', 1)], { generation: 1 }));
    await writer.write(batch(9, [count('second', 2), count('both', 2), count('kept', 2)], { generation: 2 }));
    await writer.write(batch(1, [count('both', 3), count('third', 3)], { generation: 3 }));
    const removals = ['first', 'second', 'both', 'third', 'absent'].map((id) => remove(id, {}));
    await writer.write(batch(2 ** 40, removals.slice(0, 1), { generation: 2 }));
    const rest = batch(2 ** 40 + 1, removals.slice(1), { generation: 2 });
    for (const each of [{ ...rest, part: { from: 0 } }, rest, rest]) expect(await writer.write(each)).toEqual([]);
    await writer.write(batch(10, [count('second', 2), count('absent', 2)], { generation: 2 }));
    expect(await counts()).toEqual({ both: 3, third: 3, kept: 2 });
    await writer.write(batch(2, [count('second', 3)], { generation: 3 }));
    expect(await counts()).toEqual({ both: 3, third: 3, kept: 2, second: 3 });
    expect(await query(`select generation from ${schema}.tidemark_queries`)).toEqual([{ generation: 3 }]);
  });

  test('tables that release 1.0 created and filled keep working', async () => {
    const owner = 'table_name varchar(128) not null';
    const state = `${owner}, query varchar(40) not null, state_id varchar(8) not null, generation integer not null`;
    const version =
      'tidemark_id varchar(80) not null, tidemark_generation integer not null, tidemark_batch bigint not null';
    await query(`
      create table ${table} (device varchar(2000) not null, count integer, ${version}, primary key (tidemark_id));
      create table ${schema}.tidemark_queries (${state}, format integer not null, primary key (table_name, query));
      create table ${schema}.tidemark_batches (${state}, shard integer not null, batch bigint not null,
        primary key (table_name, query, state_id, generation, shard, batch));
      create table ${schema}.tidemark_tombstones (${owner}, ${version}, refusal varchar(400),
        primary key (table_name, tidemark_id));
      insert into ${table} values ('d1', 5, '${rowId('temps', 'd1')}', 1, 5);
      insert into ${schema}.tidemark_queries values ('${table}', 'temps', 'aaaaaaaa', 1, 1);
      insert into ${schema}.tidemark_batches values ('${table}', 'temps', 'aaaaaaaa', 1, 0, 5);
      insert into ${schema}.tidemark_tombstones values ('${table}', '${rowId('temps', 'd2')}', 1, 5, 'too large')`);
    const writer = open();
    const fifth = batch(5, [count('d1', 5), count('d2', TOO_LARGE), count('archived', 5)]);
    expect(await writer.write(fifth)).toEqual([{ id: 'd2', reason: expect.stringContaining('too large') }]);
    await writer.write({ ...fifth, part: { from: 0 } });
    await writer.write(batch(4, [count('d1', 4), count('d2', 4)]));
    expect(await counts()).toEqual({ d1: 5 });
    await writer.write(batch(6, [count('d1', 6), count('d2', 6)]));
    expect(await counts()).toEqual({ d1: 6, d2: 6 });
  });
});

import { expect, test } from 'vitest';
import { testQuery } from 'tidemark/testing';
import { at, outcomeOf, queryOf, tables } from './tables.js';

/* The reader runs a query's first filters itself, and makes no texts for a row that fails them. */

const events = Array.from({ length: 400 }, (_, level) => ({
  level,
  id: `id ${level}`,
  site: level % 2 ? 'Århus' : null,
  meta: { firmware: `v${level}` },
}));
const rowOf = ({ id, site, meta }) => ({ id, site, firmware: meta.firmware });
const SELECT = 'SELECT id, site, meta.firmware FROM readings';

function droppedBy({ plan }) {
  const { reader } = plan.sources[0];
  const elements = events.flatMap((event) => reader.split(Buffer.from(JSON.stringify({ time: at(0), ...event }))));
  return elements.filter((element) => reader.hasDropped(element)).length;
}

test.each([
  ['few', 'level % 25 = 1', ({ level }) => level % 25 === 1],
  ['all and then few', 'level < 20 OR level = 399', ({ level }) => level < 20 || level === 399],
  ['all', 'level >= 0', () => true],
])('rows are whole when %s pass', async (_, where, passes) => {
  const query = queryOf(`${SELECT} WHERE ${where}`);
  const { rows } = await outcomeOf(query, events);
  expect(rows).toEqual(events.filter(passes).map(rowOf));
});

test('a row that one branch drops still reaches the other', async () => {
  const query = queryOf(`${SELECT} WHERE level = 100 UNION ALL ${SELECT} WHERE level = 201`);
  expect((await outcomeOf(query, events)).rows).toEqual([events[100], events[201]].map(rowOf));
  expect(droppedBy(query)).toBe(398);
});

test('a row that the filter throws on is a dead letter', async () => {
  const { rows, letters } = await outcomeOf(queryOf(`${SELECT} WHERE 1 / (level - 50) = 1`), events);
  expect([rows, letters]).toEqual([[rowOf(events[51])], [expect.stringMatching(/zero/i)]]);
});

test('a dropped row still moves the watermark', async () => {
  const run = testQuery(
    queryOf("SELECT max(id) AS id FROM readings WHERE level = 9 GROUP BY window(time, '10 seconds')"),
  );
  await run.send(events.slice(0, 30).map((event) => ({ time: at(event.level), ...event })));
  expect(run.rows()).toEqual([{ id: 'id 9' }]);
});

test("a function of the user's runs once for each row", async () => {
  let calls = 0;
  const functions = { rare: { returns: 'BOOLEAN', run: () => ++calls % 100 === 0 } };
  const { rows } = await outcomeOf(queryOf(`${SELECT} WHERE rare(level)`, 'append', tables, { functions }), events);
  expect([rows, calls]).toEqual([[99, 199, 299, 399].map((level) => rowOf(events[level])), 400]);
});

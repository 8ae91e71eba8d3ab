import { testQuery } from 'tidemark/testing';
import { expect, test } from 'vitest';
import { at, queryOf } from './tables.js';

const JOINED = `readings r LEFT JOIN alarms a
  ON r.device = a.device AND a.time BETWEEN r.time AND r.time + INTERVAL 10 SECONDS`;

// A struct of NULLs is not NULL, so the reading with no alarm passes each of these tests.
test.each([
  ['window(a.time, "1 minute")', '(a.time, a.id) <> (r.time, r.id)', [1]],
  ['window(coalesce(a.time, r.time), "1 minute")', '(a.time, a.id) <> (r.time, r.id)', [2]],
  ['a.time', '(a.time, a.id) <> (r.time, r.id)', [1, 1]],
  ['a.time', 'struct(a.time) IS NOT NULL', [1, 1]],
])('GROUP BY %s after WHERE %s allows for a row with no match', async (key, where, counts) => {
  const run = testQuery(queryOf(`SELECT count(*) AS n FROM ${JOINED} WHERE ${where} GROUP BY ${key}`, 'update'));
  const readings = ['d1', 'd2'].map((device) => ({ id: device, device, time: at(1) }));
  await run.send(readings, { source: 'readings' });
  await run.send([{ id: 'a', device: 'd1', kind: 'hot', time: at(2) }], { source: 'alarms' });
  await run.finish();
  expect(await run.deadLetters()).toEqual([]);
  expect(run.rows().map(({ n }) => n)).toEqual(counts);
});

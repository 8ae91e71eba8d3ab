import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Catalog } from '../../shared/sql/functions/catalog.js';
import { runSql } from '../conformance/sql.js';

const page = readFileSync(new URL('../../docs/sql.md', import.meta.url), 'utf8');

function rowsOf(table = '') {
  const [names, , ...rows] = table
    .trim()
    .split('\n')
    .map((line) => line.slice(2, -2).split(' | '));
  const valueOf = (cell) =>
    /^\d\d:/.test(cell) ? `2024-06-01T${cell}.000Z` : /^([\d.]+|true|false|null)$/.test(cell) ? JSON.parse(cell) : cell;
  return rows.map((cells) => Object.fromEntries(cells.map((cell, at) => [names[at], valueOf(cell)])));
}

const [readings, alarms, rooms] = ['readings', 'alarms', 'rooms'].map((name) =>
  rowsOf(new RegExp(`^\`${name}\`\n\n((?:\\|.*\n)+)`, 'm').exec(page)[1]),
);
const examples = [...page.matchAll(/^```sql\n-- (\w+)\n([^`]*)```\n\n((?:\|.*\n)+)?/gm)].map(
  ([, mode, sql, table]) => ({ mode, sql, table }),
);
const stream = (columns) => ({ columns: { time: 'timestamp', device: 'string', ...columns }, time: 'time' });

test.each(examples)('the manual shows the rows of $sql', async ({ mode, sql, table }) => {
  const streams = { readings: stream({ temp: 'double' }), alarms: stream({ kind: 'string' }) };
  const steps = Object.entries({ readings, alarms }).map(([name, input]) => ({ stream: name, input }));
  const { rows } = await runSql({ sql, mode, streams, references: { rooms }, steps }, { partitions: 1, shards: 1 });
  expect(rows.map((row) => JSON.stringify(row)).sort()).toEqual(
    rowsOf(table)
      .map((row) => JSON.stringify(row))
      .sort(),
  );
});

test('the manual lists every function, and no other', () => {
  const table = /\| Kind \| Functions \|\n((?:\|.*\n)+)/.exec(page)[1];
  const listed = [...table.matchAll(/`([a-z\d_]+)`/g)].map(([, name]) => name);
  expect(listed.sort()).toEqual(new Catalog().names().sort());
});

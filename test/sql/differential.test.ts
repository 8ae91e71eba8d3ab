import { DuckDBInstance } from '@duckdb/node-api';
import { expect, onTestFinished, test } from 'vitest';
import { compare } from '../conformance/compare.js';
import { runSql } from '../conformance/sql.js';
import { drawCase } from './random-queries.js';

// SQL_SEEDS=1000..3000 searches further.
const [FIRST, LAST] = (process.env.SQL_SEEDS ?? '21..130').split('..').map(Number);

async function batchRun(connection, { tables, duck }) {
  const cell = (value) => (typeof value === 'string' ? `'${value}'` : (value ?? 'NULL'));
  for (const [name, rows] of Object.entries(tables)) {
    const values = rows.map(({ id, time, k, n, x }) => `(${[id, time, k, n, x].map(cell)})`);
    await connection.run(
      `CREATE OR REPLACE TABLE ${name} (id TEXT, time TIMESTAMP, k TEXT, n BIGINT, x DOUBLE); INSERT INTO ${name} VALUES ${values}`,
    );
  }
  const rows = (await connection.runAndReadAll(duck)).getRowObjectsJS();
  return JSON.parse(JSON.stringify(rows, (_, value) => (typeof value === 'bigint' ? Number(value) : value)));
}

test(
  'random queries, streamed with crashes and shards, give the rows of a batch run in DuckDB',
  { timeout: 3_600_000 },
  async () => {
    const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
    const connection = await instance.connect();
    onTestFinished(() => (connection.closeSync(), instance.closeSync()));

    const faults = [];
    const kindsWithRows = new Set();
    for (let seed = FIRST; seed <= LAST; seed++) {
      const drawn = drawCase(seed);
      try {
        const expected = await batchRun(connection, drawn);
        const { rows, letters } = await runSql(
          drawn,
          seed % 3 === 0 ? { partitions: 3, shards: 2 } : { partitions: 1, shards: 1 },
        );
        const lines = [
          ...letters.map(({ message }) => message),
          ...compare(drawn.mode, expected, rows, { tolerance: 1e-9, peer: 'DuckDB' }),
        ];
        if (lines.length > 0) throw new Error(lines.slice(0, 4).join('\n'));
        if (expected.length > 0) for (const kind of drawn.kinds) kindsWithRows.add(kind);
      } catch (error) {
        faults.push(`Seed ${seed}: ${drawn.sql}\n${error.message}`);
      }
    }
    expect(faults.slice(0, 5).join('\n\n'), `${faults.length} seeds differ`).toBe('');
    expect(kindsWithRows.size).toBe(26);
  },
);

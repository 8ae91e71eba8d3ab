import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';

async function inScratch(work) {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-parquet-'));
  const instance = await DuckDBInstance.create(':memory:', { threads: '1', autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  try {
    return await work(connection, folder);
  } finally {
    connection.closeSync();
    instance.closeSync();
    rmSync(folder, { recursive: true });
  }
}

/** The Parquet file that DuckDB writes for a query. */
export function parquetOf(select, options = '') {
  return inScratch(async (connection, folder) => {
    const path = join(folder, 'rows.parquet');
    await connection.run(`COPY (${select}) TO '${path}' (FORMAT parquet${options && `, ${options}`})`);
    return readFileSync(path);
  });
}

/** Runs a query in which `files` is the table of those Parquet files. */
export function queryParquet(files, sql) {
  return inScratch(async (connection, folder) => {
    files.forEach((bytes, at) => writeFileSync(join(folder, `${at}.parquet`), bytes));
    await connection.run(
      `CREATE VIEW files AS FROM read_parquet('${join(folder, '*.parquet')}', union_by_name = true)`,
    );
    return (await connection.runAndReadAll(sql)).getRows();
  });
}

import type { SchemaElement } from 'hyparquet';
import { parquetWriteBuffer } from 'hyparquet-writer';
import type { ResultRow } from '../ports/sink.js';
import { type ColumnType, DECIMAL, fitterOf, TIME } from './parquet-columns.js';

type Physical = Omit<SchemaElement, 'name'>;

const PHYSICAL: Readonly<Record<string, Physical>> = {
  boolean: { type: 'BOOLEAN' },
  bigint: { type: 'INT64' },
  double: { type: 'DOUBLE' },
  string: { type: 'BYTE_ARRAY', converted_type: 'UTF8', logical_type: { type: 'STRING' } },
  json: { type: 'BYTE_ARRAY', converted_type: 'JSON', logical_type: { type: 'JSON' } },
  date: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
  timestamp: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
};
/** Readers give such a column the type that it has in other files. */
const ALL_NULL: Physical = { type: 'INT32', logical_type: { type: 'NULL' } };

/** The same rows always give the same bytes. Each must fit the stated columns. */
export function toParquet(
  rows: readonly ResultRow[],
  stated: Readonly<Record<string, ColumnType | undefined>>,
): Buffer {
  const names = new Set<string>();
  for (const row of rows) for (const name in row) names.add(name);
  for (const name in stated) names.add(name);

  const columns = [...names].map((name) => {
    const values = rows.map((row) => (Object.hasOwn(row, name) ? (row[name] ?? null) : null));
    const type = (Object.hasOwn(stated, name) ? stated[name] : undefined) ?? typeOf(values);
    const fit = fitterOf(type ?? 'json');
    const element: SchemaElement = { name, repetition_type: 'OPTIONAL', ...(type ? physicalOf(type) : ALL_NULL) };
    return { element, name, data: values.map((value) => (value === null ? null : fit(value))) };
  });
  const schema = [{ name: 'root', num_children: columns.length }, ...columns.map(({ element }) => element)];
  const columnData = columns.map(({ name, data }) => ({ name, data }));
  return Buffer.from(parquetWriteBuffer({ schema, columnData, rowGroupSize: 100_000 }));
}

/** Every number is a double, so that a column does not change its type with the batch that has a fraction. */
function typeOf(values: readonly unknown[]): ColumnType | undefined {
  const given = values.filter((value) => value !== null);
  if (given.length === 0) return undefined;
  if (given.every((value) => typeof value === 'number')) return 'double';
  if (given.every((value) => typeof value === 'boolean')) return 'boolean';
  if (!given.every((value) => typeof value === 'string')) return 'json';
  return given.every((text) => TIME.test(text) && new Date(text).toJSON() === text) ? 'timestamp' : 'string';
}

function physicalOf(type: ColumnType): Physical {
  const decimal = DECIMAL.exec(type);
  if (!decimal) return PHYSICAL[type];
  const [precision, scale] = [Number(decimal[1]), Number(decimal[2])];
  const storage: Physical = precision <= 18 ? { type: 'INT64' } : { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 };
  return {
    ...storage,
    converted_type: 'DECIMAL',
    precision,
    scale,
    logical_type: { type: 'DECIMAL', precision, scale },
  };
}

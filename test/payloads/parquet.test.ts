import { gzipSync } from 'node:zlib';
import { parquetMetadata } from 'hyparquet';
import { numeric, timestamp } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { createReader } from '../../shared/formats/reader.js';
import { eventsOf, FileRig } from '../files/rig.js';
import { inChunks, readFile } from '../formats/support.js';
import { shrink } from '../recovery/site.js';
import { parquetOf } from './duckdb.js';
import { read, verdictOn } from './support.js';

const schema = z.object({ n: z.number() });
const upTo = (length, from = 0) => Array.from({ length }, (_, n) => ({ n: from + n }));
/** Three row groups, with a column that the schema does not read. */
const groups = await parquetOf(
  'SELECT range AS N, md5(range::VARCHAR) AS unread FROM range(6144)',
  'ROW_GROUP_SIZE 2048',
);
const chunkOf = (group) => parquetMetadata(new Uint8Array(groups).buffer).row_groups[group].columns[0].meta_data;

async function readRanges(bytes, { fail, ...options }: Record<string, unknown> = {}) {
  const reader = createReader({ schema, ...options });
  const ranges = [];
  const read = async (start, end) => {
    if (ranges.push(end - start) === fail) throw new Error('outage');
    return bytes.subarray(start, end);
  };
  const verdicts = [];
  for await (const { elements } of reader.splitFile({
    name: 'x',
    chunks: inChunks(bytes, 4),
    access: { size: bytes.length, read },
  })) {
    verdicts.push(...elements.map((element) => verdictOn(reader, element)));
  }
  return { verdicts, ranges };
}

describe('a Parquet file', () => {
  it.each(['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli'])(
    'is known by its content, with the codec %s',
    async (codec) => {
      const bytes = await parquetOf('SELECT range AS n FROM range(3000)', `COMPRESSION ${codec}`);
      expect((await readRanges(bytes)).verdicts).toEqual(upTo(3000));
    },
  );

  it.each(['uncompressed', 'snappy', 'zstd'])(
    'keeps the top bit of unsigned deltas, with the codec %s',
    async (codec) => {
      const select = 'SELECT n, [n] AS list FROM (SELECT (4294967295 - range)::UINTEGER AS n FROM range(3000))';
      const bytes = await parquetOf(select, `PARQUET_VERSION V2, COMPRESSION ${codec}`);
      const rows = upTo(3000).map(({ n }) => ({ n: 2 ** 32 - 1 - n, list: [2 ** 32 - 1 - n] }));
      expect((await readRanges(bytes, { schema: z.unknown() })).verdicts).toEqual(rows);
    },
  );

  it.each(['V1', 'V2'])('gives plain values, with no integer or decimal rounded (%s)', async (version) => {
    const columns = {
      big: ['9007199254740993', '9007199254740993'],
      unsigned: ['18446744073709551615::UBIGINT', '18446744073709551615'],
      small: ['-7::BIGINT', -7],
      price: ['-0.05::DECIMAL(4,2)', '-0.05'],
      long: ['1234567890123456.78::DECIMAL(18,2)', '1234567890123456.78'],
      wide: ["'-12345678901234567890.12'::DECIMAL(38,2)", '-12345678901234567890.12'],
      nan: ["'inf'::DOUBLE", null],
      none: ['NULL::VARCHAR', null],
      day: ["DATE '2024-06-01'", '2024-06-01'],
      instant: ["TIMESTAMPTZ '1969-12-31 23:59:59.9995Z'", new Date(-1)],
      local: ["'2024-06-01 12:00:01.999999999'::TIMESTAMP_NS", '2024-06-01T12:00:01.999'],
      text: ["'é'", 'é'],
      raw: ["'\\xFF'::BLOB", Buffer.of(255)],
      json: [`'{"id":9007199254740993}'::JSON`, { id: '9007199254740993' }],
      nested: [
        "{list: [1.5::DECIMAL(3,1), NULL], map: MAP {'a': [{id: 9007199254740993}]}}",
        { list: ['1.5', null], map: { a: [{ id: '9007199254740993' }] } },
      ],
    };
    const select = Object.entries(columns).map(([name, [sql]]) => `${sql} AS "${name}"`);
    const bytes = await parquetOf(`SELECT ${select}`, `PARQUET_VERSION ${version}`);
    const row = Object.fromEntries(Object.entries(columns).map(([name, [, value]]) => [name, value]));
    expect((await readRanges(bytes, { schema: z.unknown() })).verdicts).toEqual([row]);
    const typed = z.object({ big: z.bigint(), price: numeric(), local: timestamp({ timeZone: 'Europe/Paris' }) });
    expect((await readRanges(bytes, { schema: typed })).verdicts).toEqual([
      { big: 9007199254740993n, price: -0.05, local: new Date('2024-06-01T10:00:01.999Z') },
    ]);
  });

  it('gives the same rows when a group is decoded in parts', async () => {
    shrink({ parquetRows: 70, parquetPieceRows: 30 });
    const bytes = await parquetOf('SELECT range AS n, [range, 1] AS list, nullif(range % 3, 0) AS gap FROM range(200)');
    const { verdicts } = await readRanges(bytes, { schema: z.unknown() });
    expect(verdicts).toEqual(upTo(200).map(({ n }) => ({ n, list: [n, 1], gap: n % 3 || null })));
  });

  it('has only the columns of the schema fetched, a row group at a time', async () => {
    const { verdicts, ranges } = await readRanges(groups);
    expect(verdicts).toEqual(upTo(6144));
    expect(ranges.slice(1)).toEqual([0, 1, 2].map((group) => Number(chunkOf(group).total_compressed_size)));
  });

  it('has its rows at rowsAt, as Capture writes them', async () => {
    const bytes = await parquetOf(`SELECT encode('[{"n":' || range || '}]') AS Body FROM range(2)`);
    expect((await readRanges(bytes, { rowsAt: 'Body' })).verdicts).toEqual(upTo(2));
  });

  it('is read from a pipe or from gzip up to maxBytes, and not from a body', async () => {
    expect(await readFile('x', gzipSync(groups), { schema })).toEqual({ rows: upTo(6144), rejected: [] });
    expect((await readFile('x', groups, { schema, maxBytes: 1000 })).rejected).toEqual([
      expect.stringMatching(/read whole.*larger than the limit/),
    ]);
    expect(read(groups, { schema })).toEqual([expect.stringMatching(/Parquet, which is read from files/)]);
  });

  it('is read by blobFiles() in ranges, and from its middle by another instance', async () => {
    const rig = new FileRig();
    rig.folder.write('part-0', groups, rig.clock.nowMs);
    const reader = createReader({ schema, maxBytes: 20_000 });
    const [first] = await eventsOf(rig.open({ reader, batchBytes: 1 }));
    const rest = [];
    for await (const events of rig
      .open({ reader })
      .read('0', { sequenceNumber: 0, element: first.part.elements.length }, 1))
      rest.push(...events);
    expect([first, ...rest].flatMap(({ part }) => part.elements.map(reader.parse))).toEqual(upTo(6144));
  });
});

describe('bad Parquet', () => {
  it('costs the row group that is damaged, which is named', async () => {
    const start = Number(chunkOf(1).data_page_offset);
    const { verdicts } = await readRanges(Buffer.from(groups).fill(0xff, start, start + 40));
    expect(verdicts).toEqual([
      ...upTo(2048),
      expect.stringMatching(/row group 2 \(rows 2049 to 4096\)/),
      ...upTo(2048, 4096),
    ]);
  });

  it('cannot fill the memory with a run of a billion values', async () => {
    const bytes = await parquetOf('SELECT range AS n FROM range(2000)', 'COMPRESSION uncompressed');
    // The levels say that 2,000 values are not null: their length, and then the run.
    const at = bytes.indexOf(Buffer.from('03000000a01f01', 'hex'));
    expect(at).toBeGreaterThan(0);
    bytes.write('feffffff0701', at + 4, 'hex');
    expect((await readRanges(bytes)).verdicts).toEqual([expect.stringMatching(/a run is longer than its page/)]);
  });

  it('costs a row group that is too large, without fetching it', async () => {
    const { verdicts, ranges } = await readRanges(groups, { maxBytes: 100 });
    expect([verdicts, ranges.length]).toEqual([
      Array(3).fill(expect.stringMatching(/larger than the limit.*raise maxBytes/)),
      1,
    ]);
  });

  it('is one rejection if it is cut short', async () => {
    expect((await readRanges(groups.subarray(0, -9))).verdicts).toEqual([expect.stringMatching(/cut short/)]);
  });

  it.each([1, 3])('is not what an outage in read %i is taken for', async (fail) => {
    await expect(readRanges(groups, { fail })).rejects.toThrow('outage');
  });
});

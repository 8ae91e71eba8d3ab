import { gzipSync } from 'node:zlib';
import { numeric, timestamp } from 'tidemark';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { read } from './support.js';

const field = (value, more = {}) => ({ schema: z.object({ value }), ...more });
const values = (...all) => all.map((value) => ({ value }));
const dates = (...all) => values(...all.map((text) => new Date(text)));
const [text, csv] = [z.string(), { format: 'csv' }];

// Each input has the value that gets the advice, and others that the advice must not break.
it.each([
  [values(null, 1), field(numeric()), 'Use .nullable()', field(numeric().nullable()), values(null, 1)],
  [[{}, { value: 'NA' }], field(numeric()), 'Use .optional()', field(numeric().optional()), [{}, {}]],
  [values('', 'NaN', '1'), field(numeric()), '.nullable() or', field(numeric().nullable()), values(null, null, 1)],
  [values('', 0), field(timestamp()), 'or .optional()', field(timestamp().optional()), [{}, ...dates(0)]],
  [
    values('1,234', '12,5', 1.5),
    field(numeric()),
    "decimal: ','",
    field(numeric({ decimal: ',' })),
    values(1.234, 12.5, 1.5),
  ],
  [
    values('1,234', '12.5', 1.5),
    field(numeric()),
    "decimal: '.'",
    field(numeric({ decimal: '.' })),
    values(1234, 12.5, 1.5),
  ],
  [
    values(20240601, '20240111'),
    field(timestamp()),
    "format: 'yyyyMMdd'",
    field(timestamp({ format: 'yyyyMMdd' })),
    dates('2024-06-01', '2024-01-11'),
  ],
  [
    values(31536000000, '1971-01-02'),
    field(timestamp()),
    "unit: 'milliseconds'",
    field(timestamp({ unit: 'milliseconds' })),
    dates('1971-01-01', '1971-01-02'),
  ],
  [
    values(19875, 0, '2024-06-02'),
    field(timestamp()),
    "unit: 'days'",
    field(timestamp({ unit: 'days' })),
    dates('2024-06-01', 0, '2024-06-02'),
  ],
  ['value\n1\n', field(numeric()), 'state the format', field(numeric(), csv), values(1)],
  ['1\n2\n', field(numeric(), csv), 'state columns', field(numeric(), { ...csv, columns: ['value'] }), values(1, 2)],
  [
    Buffer.from('[{"value":"é"},{"value":"e"}]', 'latin1'),
    field(text),
    "encoding: 'windows-1252'",
    field(text, { encoding: 'windows-1252' }),
    values('é', 'e'),
  ],
  [
    gzipSync(`{"value":1}${' '.repeat(200)}`),
    field(numeric(), { maxBytes: 100 }),
    'raise maxBytes',
    field(numeric(), { maxBytes: 300 }),
    values(1),
  ],
  [
    { Body: btoa('value\n1') },
    field(numeric(), { rowsAt: 'Body' }),
    'state the format',
    field(numeric(), { rowsAt: 'Body', ...csv }),
    values(1),
  ],
])('following the advice of a message reads all of the input: %#', (body, before, advice, after, rows) => {
  expect(read(body, before)[0]).toContain(advice);
  expect(read(body, after)).toEqual(rows);
});

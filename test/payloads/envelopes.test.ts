import { gzipSync } from 'node:zlib';
import { numeric, QueryError } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { createReader } from '../../shared/formats/reader.js';
import { readFile } from '../formats/support.js';
import { CAPTURE, captured, container } from './avro-writer.js';
import { base64, read, verdictOn } from './support.js';

const schema = z.object({ temp: numeric(), hum: numeric().optional() });
const [A, B] = [{ temp: 20 }, { temp: 10 }];
const MISSING = expect.stringMatching(/^temp: is missing/);
const firstByte = (bytes) => ({ temp: bytes[0] });

const CASES = [
  ['an array', 'records', { records: [A, {}, B] }, [A, MISSING, B]],
  ['an empty array', 'records', { records: [] }, []],
  ['an object', 'Body', { Body: B }, [B]],
  ['base64', 'Body', { Body: 'eyJ0ZW1wIjoyMH0=' }, [A]],
  ['base64 with no padding', 'Body', { Body: 'eyJ0ZW1wIjoyMH0' }, [A]],
  [
    'base64 of lines',
    'Body',
    { Body: base64('{"temp":20}\noops\n{"temp":10}') },
    [A, expect.stringMatching(/"oops" is not JSON/), B],
  ],
  ['base64 of a zipped array', 'Body', { Body: base64(gzipSync(JSON.stringify([A, B]))) }, [A, B]],
  ['base64 of UTF-16', 'Body', { Body: base64(Buffer.from('{"temp":20}', 'utf16le')) }, [A]],
  ['JSON in a string', 'Body', { Body: JSON.stringify([A, B]) }, [A, B]],
  ['a word', 'Body', { Body: 'test' }, [expect.stringMatching(/^Body: "test" is not JSON/)]],
  ['an array of bodies', 'all', { all: [base64(A), JSON.stringify(B), A] }, [A, B, A]],
  ['a batch of CloudEvents', 'data', [{ data: A }, { data_base64: base64(B) }], [A, B]],
  ['a path in another case', 'payload.after', { Payload: { After: A } }, [A]],
  ['a name with a dot', 'a.b.c', { 'a.b': { c: A }, a: { b: { c: B } } }, [A]],
  [
    'arrays on the way',
    'm.rows',
    { m: [{ rows: [A, B] }, { other: 1 }, { rows: A }] },
    [A, B, expect.stringMatching(/no "m.rows".*"m" has "other"/), A],
  ],
  ['a body on the way', 'Body.records', { Body: base64({ records: [A, B] }) }, [A, B]],
  [
    'no such field',
    'records',
    [{ value: 1 }, 5],
    [expect.stringMatching(/no "records".*has "value"/), expect.stringMatching(/is 5/)],
  ],
  ['a property of every object', 'constructor', {}, [expect.stringMatching(/no "constructor"/)]],
  ['null', 'after', { after: null }, [expect.stringMatching(/null/)]],
  ['NaN', 'records', '{"records":[{"temp":20,"hum":NaN}],"load":NaN}', [A]],
  [
    'a row that is no JSON',
    'records',
    `{"records":[{"temp":20},{"temp":1,"p":{'app':'shop'}},{"temp":10}]}`,
    [A, expect.stringMatching(/character 16.*single quotes/), B],
  ],
  [
    'a row that is not UTF-8',
    'r',
    Buffer.from('{"r":[{"temp":20,"unread":"é"},{"temp":"é"}]}', 'latin1'),
    [A, expect.stringMatching(/not UTF-8/)],
  ],
  ['Capture', 'Body', container(CAPTURE, [[captured([A, {}]), captured(B)]]), [A, MISSING, B]],
  [
    'CSV bodies',
    'Body',
    { Body: base64('temp;hum\n20;\nx;1') },
    [A, expect.stringMatching(/"x" is not a number/)],
    { format: 'csv' },
  ],
  ['a CSV envelope', 'json', 'id,json\n1,"{""temp"":20}"', [A], { format: 'csv' }],
  ['bodies for a decoder', 'Body', { Body: base64(Buffer.of(20, 255)) }, [A], { format: firstByte }],
  [
    'Capture of bodies for a decoder',
    'Body',
    container(CAPTURE, [[captured(Buffer.of(10))]]),
    [B],
    { format: firstByte },
  ],
  [
    'an envelope from a decoder',
    'rows',
    Buffer.of(20, 10),
    [A, B],
    { format: (bytes) => ({ rows: [...bytes].map((temp) => ({ temp })) }) },
  ],
  ['rows that are text', 'words', { words: ['test', 'e30='] }, ['test', 'e30='], { schema: z.string() }],
  ['lines', 'Body', { Body: base64('one\ntest') }, ['one', 'test'], { schema: z.string(), format: 'lines' }],
  ['rows that are arrays', 'rows', { rows: [[1, 2], [3]] }, [[1, 2], [3]], { schema: z.array(z.number()) }],
];

describe.each(CASES)('rowsAt with %s', (_, rowsAt, body, wanted, more = {}) => {
  const options = { schema, rowsAt, ...more };
  const bytes = Buffer.from(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));

  it('reads a body and a file alike', async () => {
    expect(read(bytes, options)).toEqual(wanted);
    const { rows, rejected } = await readFile('data', bytes, { ...options, chunkBytes: 3 });
    const verdicts = read(bytes, options);
    const isRow = (verdict) => typeof verdict !== 'string' || more.schema;
    expect([rows, rejected.map((each) => each.replace(/^\w+: /, ''))]).toEqual([
      verdicts.filter(isRow),
      verdicts.filter((each) => !isRow(each)),
    ]);
  });

  it('keeps each row as a body of its own, with its envelope', () => {
    const reader = createReader(options);
    const { wrappingOf } = reader.envelopes;
    for (const element of reader.split(bytes)) {
      const again = reader.split(reader.bytesOf(element));
      const verdict = verdictOn(reader, element);
      expect(again.map((each) => typeof verdictOn(reader, each))).toEqual([typeof verdict]);
      if (typeof verdict === 'string' && !more.schema) continue;
      expect([reader.parse(again[0]), wrappingOf(again[0])]).toEqual([verdict, wrappingOf(element)]);
    }
  });
});

it('a bad row of a file has the line of its envelope', async () => {
  const lines = [{ records: [A] }, { records: [B, {}] }, { records: [A] }].map((each) => JSON.stringify(each));
  expect(await readFile('a.json', lines.join('\n'), { schema, rowsAt: 'records' })).toEqual({
    rows: [A, B, A],
    rejected: [expect.stringMatching(/^2: temp/)],
  });
});

it('zipped bodies in one envelope cannot together pass the limit', () => {
  const zipped = base64(gzipSync(`{"temp":20}${' '.repeat(900)}`));
  expect(read({ all: Array(4).fill(zipped) }, { schema, rowsAt: 'all', maxBytes: 1000 })).toEqual([
    A,
    A,
    ...Array(2).fill(expect.stringMatching(/larger than the limit/)),
  ]);
});

it.each(['', 'a..b', 5])('rowsAt: %j is refused', (rowsAt) => {
  expect(() => createReader({ schema, rowsAt } as never)).toThrow(QueryError);
});

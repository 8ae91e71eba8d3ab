import { numeric } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { createReader } from '../../shared/formats/reader.js';
import { readFile } from '../formats/support.js';
import { base64, read } from './support.js';

const Inner = z.object({ temp: numeric().optional(), n: z.number().nullable().default(1) });
const decode = (text) => JSON.parse(Buffer.from(text, 'base64').toString());
const same = (value) => value;
const Tree = z.object({
  inner: Inner.optional(),
  get child() {
    return Tree.optional();
  },
});
const Packed = z.lazy(() => z.object({ inner: z.preprocess(decode, Inner).optional(), child: Packed.optional() }));
const endless = () => z.object({ inner: Inner.optional(), child: z.lazy(endless).optional() });
const nest = (depth, wrap, core) => (depth === 0 ? core : nest(depth - 1, wrap, wrap(core)));
const below = (inner) => ({ child: { child: { inner } } });

describe('the rules for fields hold under', () => {
  it.each([
    ['preprocess', z.preprocess(decode, Inner), base64, same],
    ['preprocess and optional', z.preprocess(decode, Inner).optional(), base64, same],
    [
      'two preprocessors',
      z.preprocess(decode, z.preprocess(decode, Inner)),
      (v) => base64(JSON.stringify(base64(v))),
      same,
    ],
    ['a transform and a pipe', z.string().transform(decode).pipe(Inner), base64, same],
    ['a codec', z.codec(z.string(), Inner, { decode, encode: base64 }), base64, same],
    ['a pipe from unknown', z.unknown().pipe(Inner), same, same],
    ['a pipe from a loose object', z.looseObject({}).pipe(Inner), same, same],
    ['zod/mini', mini.pipe(mini.transform(decode), Inner), base64, same],
    ['an array of preprocessed values', z.array(z.preprocess(decode, Inner)), (v) => [base64(v)], (v) => [v]],
    ['a record', z.record(z.string(), Inner), (a) => ({ a })],
    ['a record with known keys', z.partialRecord(z.enum(['a']), Inner), (A) => ({ A }), (a) => ({ a })],
    ['a catchall', z.object({}).catchall(Inner), (a) => ({ a })],
    ['a tuple', z.tuple([z.string(), Inner], Inner), (v) => ['5', v, v]],
    ['a map', z.preprocess((v) => new Map(v), z.map(z.string(), Inner)), (v) => [['a', v]], (v) => new Map([['a', v]])],
    ['a set', z.preprocess((v) => new Set(v), z.set(Inner)), (v) => [v], (v) => new Set([v])],
    ['a union with text', z.union([z.string(), Inner]), same],
    ['a union with an array', z.union([Inner, z.array(Inner)]), (v) => [v]],
    ['a union of arrays', z.union([z.array(z.string()), z.array(Inner)]), (v) => [v]],
    ['a union with a preprocessor', z.union([z.number(), z.preprocess(decode, Inner)]), base64, same],
    ['a union with undefined', z.union([Inner, z.undefined(), z.null()]), same],
    [
      'a discriminated union',
      z.discriminatedUnion('k', [
        z.object({ k: z.literal(1), Temp: z.string(), n: z.string() }),
        Inner.extend({ k: z.literal(2) }),
      ]),
      (v) => ({ ...v, k: 2 }),
    ],
    ['an intersection', z.intersection(z.object({}), Inner), same],
    ['wrappers', Inner.readonly().brand().nullish().nonoptional().prefault({}).catch(null), same],
    ['a getter that refers back', Tree, below],
    ['lazy, with a preprocessor', Packed, (v) => below(base64(v)), below],
    ['a schema with no end', endless(), (inner) => nest(30, (child) => ({ child }), { inner })],
    ['thirty levels', nest(30, (a) => z.object({ a }), Inner), (v) => nest(30, (a) => ({ a }), v)],
  ])('%s', (_, field, toInput, toRow = toInput) => {
    const cases = [
      [{ Temp: 60 }, { temp: 60, n: 1 }],
      [{ temp: 'N/A', N: '' }, { n: null }],
      [
        { ' TEMP': '1,5', n: '2' },
        { temp: 1.5, n: 2 },
      ],
    ];
    for (const [given, wanted] of cases) {
      expect(read({ field: toInput(given) }, { schema: z.object({ field }) })).toEqual([{ field: toRow(wanted) }]);
    }
  });

  it('a preprocessor of the whole element, whose own checks stay', () => {
    const schema = z.preprocess(
      ({ data }) => decode(data),
      Inner.refine(({ temp }) => temp < 100, 'too hot'),
    );
    const body = [{ Temp: 60 }, { Temp: 160 }, { Temp: 1, TEMP: 2 }].map((each) => ({ Data: base64(each) }));
    expect(read(body, { schema })).toEqual([{ temp: 60, n: 1 }, 'too hot', expect.stringMatching(/^temp: could be/)]);
  });

  it('a wrapper around a preprocessed number, a union of scalars and a record of numbers', () => {
    const schema = z.object({
      a: z.preprocess(same, z.number()).nullable(),
      b: z.union([z.number(), z.boolean()]).optional(),
      c: z.union([z.number(), z.string()]),
      d: z.record(z.string(), z.number().optional()),
    });
    expect(
      read(
        [
          { a: 'NA', b: 'NA', c: '5', d: { x: '', y: '2' } },
          { a: '1', b: 'yes', c: 5, d: {} },
        ],
        { schema },
      ),
    ).toEqual([
      { a: null, c: '5', d: { y: 2 } },
      { a: 1, b: true, c: 5, d: {} },
    ]);
  });
});

describe('the advice for an integer that is too large', () => {
  const body = '{"id":9007199254740993}\n{"id":7}\n{"id":"7"}';

  it.each([
    ['z.string()', z.string(), ['9007199254740993', '7', '7']],
    ['z.bigint()', z.bigint(), [9007199254740993n, 7n, 7n]],
  ])('to use %s reads small ones too, also in an array', (advice, id, ids) => {
    expect(read(body, { schema: z.object({ id: numeric() }) })[0]).toContain(advice);
    expect(read(body, { schema: z.object({ id }) })).toEqual(ids.map((id) => ({ id })));
    expect(read('{"ids":[9007199254740993,7,"7"]}', { schema: z.object({ ids: z.array(id) }) })).toEqual([{ ids }]);
  });

  it('is another where it has a fraction', () => {
    const body = '{"n":9007199254740993.25}\n{"n":7.5}';
    expect(read(body, { schema: z.object({ n: numeric() }) })[0]).toContain('z.coerce.string()');
    expect(read(body, { schema: z.object({ n: z.coerce.string() }) })).toEqual([
      { n: '9007199254740993.25' },
      { n: '7.5' },
    ]);
  });
});

describe('almost JSON', () => {
  const schema = z.object({
    temp: numeric(),
    hum: numeric().optional(),
    note: z.string().nullish(),
    any: z.unknown().optional(),
  });

  it.each(['NaN', 'nan', '-nan', '-nan(ind)', 'Infinity', '-Infinity', 'inf', '+Inf', '1.#INF00'])(
    'has no value for a bare %s',
    async (word) => {
      const line = `{"temp":20,"hum":${word},"note": ${word} ,"unread":[${word}],"any":{"a":${word},"b":"NaN"}}`;
      const row = { temp: 20, note: null, any: { a: null, b: 'NaN' } };
      expect(read(`[${line},${line}]`, { schema })).toEqual([row, row]);
      expect(await readFile('a.json', `${line}\n${line}`, { schema, chunkBytes: 3 })).toEqual({
        rows: [row, row],
        rejected: [],
      });
      const reader = createReader({ schema });
      expect(read(reader.bytesOf(reader.split(Buffer.from(line))[0]), { schema })).toEqual([row]);
    },
  );

  it('has no value behind a preprocessor either', () => {
    for (const piped of [
      z.preprocess((row) => ({ ...row }), schema),
      z.preprocess(same, schema),
      z.unknown().pipe(schema),
    ]) {
      expect(read('{"temp":1,"hum":NaN}', { schema: piped })).toEqual([{ temp: 1 }]);
    }
  });

  it('loses a row only where the value is needed, with advice that keeps it', () => {
    for (const temp of [numeric(), z.number(), z.coerce.number()]) {
      expect(read('{"temp":NaN}', { schema: z.object({ temp }) })[0]).toMatch(/^temp: is NaN or infinite.*nullable/);
      expect(read('{"temp":NaN}', { schema: z.object({ temp: temp.nullable() }) })).toEqual([{ temp: null }]);
    }
    expect(read('{"a":NaN,"id":9007199254740993}', { schema: z.looseObject({}) })).toEqual([
      { a: null, id: '9007199254740993' },
    ]);
  });

  it.each([
    [`{"temp":1,"properties":{'app':'shop'}}`, /at character 25, near .*'app'.*single quotes/],
    ['{temp:1}', /at character 2.*"temp" where a name in double quotes belongs/],
    ['{"temp":1,"ok":True}', /at character 16.*"True" where true belongs/],
    ['{"temp":1 "hum":2}', /at character 11.*where a comma or } belongs/],
    ['{"temp":01}', /at character 9.*"01" where a value belongs/],
    ['{"temp":1,"path":"C:\\Users"}', /at character 21.*lone backslash/],
    ['{"temp":1,"note":"a\tb"}', /at character 20.*control character/],
    ['{\n  "temp": 1, // warm\n  "hum": 2\n}', /at its line 2, character 14.*comment/],
    ['{"temp":1,}', /at character 11.*comma before a closing bracket/],
    ['{"temp":nano}', /at character 9.*"nano"/],
  ])('is otherwise named with its place and cause: %s', (text, reason) => {
    expect(read(`${text}\n{"temp":2}`, { schema })).toEqual([expect.stringMatching(reason), { temp: 2 }]);
  });
});

describe('an empty body', () => {
  const Row = z.object({ id: z.string() });
  const throwing = (bytes) => JSON.parse(Buffer.from(bytes).toString());

  it.each([{}, { format: 'csv' }, { format: 'lines' }, { format: throwing }, { rowsAt: 'payload.after' }])(
    'is a null row where the schema allows it, with %o',
    (options) => {
      for (const schema of [
        Row.nullable(),
        Row.nullish(),
        z.union([Row, z.null()]),
        z.preprocess(same, Row.nullable()),
      ]) {
        expect(read('', { schema, ...options })).toEqual([null]);
        expect(read(createReader({ schema, ...options }).bytesOf(null), { schema, ...options })).toEqual([null]);
      }
    },
  );

  it('is rejected otherwise, with the remedy, and never takes a default', () => {
    for (const schema of [Row, Row.catch({ id: 'x' })])
      expect(read('', { schema })[0]).toMatch(/empty.*\.nullable\(\)/);
    expect(read('null', { schema: Row })[0]).toMatch(/null.*\.nullable\(\)/);
  });
});

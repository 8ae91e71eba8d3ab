import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ALL_LEVELS, decodeBlocks, deflateBlocks, encodeBlocks } from '../../shared/codec/blocks.js';
import { seal, StoredDataError, unseal } from '../../shared/codec/envelope.js';

const seeded = { seed: 20240601, numRuns: 1000 };
const text = fc.string({
  unit: fc.oneof(fc.constantFrom('\ud800', '\0', '"', '\n', 'é'), fc.string({ unit: 'binary', maxLength: 1 })),
});
const number = fc.oneof(fc.double(), fc.nat(255), fc.constantFrom(-0, 256, NaN));
const edges = fc
  .constantFrom(7, 15, 31)
  .chain((bits) => fc.constantFrom(2 ** bits - 1, 2 ** bits, -(2 ** bits), -(2 ** bits) - 1));
const numberKinds = [
  fc.nat(255),
  fc.integer(),
  edges,
  fc.float(),
  ...[10, 100, 10_000, 100_000].map((scale) => fc.integer({ min: -99_999, max: 99_999 }).map((whole) => whole / scale)),
  number,
];
const kinds = [
  ...numberKinds,
  text,
  fc.constantFrom('', 'é', '\xff', '\u0100', 'x'.repeat(23), 'x'.repeat(24), 'x'.repeat(255), 'x'.repeat(256)),
  fc.string(),
  fc.tuple(fc.nat(9), number, number),
  fc.array(number, { maxLength: 2 }),
  fc.oneof(number, text, fc.constantFrom(null, undefined, true)),
  fc.anything({ withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true, maxDepth: 2 }),
];
const block = fc.nat(12).chain((length) => {
  const arrayOf = (kind) => fc.array(kind, { minLength: length, maxLength: length });
  const floats = numberKinds.map((kind) => arrayOf(kind).map((numbers) => Float64Array.from(numbers)));
  const column = fc.oneof(...kinds.map(arrayOf), ...floats);
  return fc.record({
    header: fc.dictionary(fc.constantFrom('a', 'b'), text),
    columns: fc.array(column, { maxLength: 4 }),
  });
});

test('blocks come back exactly as they went in, deflated or not and joined end to end', () => {
  const property = fc.property(fc.array(block, { maxLength: 3 }), fc.array(block, { maxLength: 3 }), (a, b) => {
    const joined = Buffer.concat([deflateBlocks(encodeBlocks(a)), encodeBlocks(b)]);
    expect([...decodeBlocks(joined)]).toEqual([...a, ...b]);
  });
  fc.assert(property, seeded);
});

test('columns of objects come back exactly as they went in, however they are split', () => {
  const inRuns = (kind, length) =>
    fc.array(fc.tuple(kind, fc.nat(30)), { minLength: length, maxLength: length }).map((runs) => {
      return runs.flatMap(([value, count]) => Array(1 + count).fill(value)).slice(0, length);
    });
  const times = fc.integer({ min: -70_000, max: 70_000 }).map((ms) => 1.7e12 + ms);
  const long = fc.oneof(fc.string({ minLength: 17 }), fc.constant('é'.repeat(17)));
  const plain = [...kinds, times, long, fc.string({ minLength: 17 }), fc.date(), fc.constantFrom(0, -0)];
  const names = fc.uniqueArray(fc.constantFrom('a', 'b', '__proto__', '1', '"]'), { maxLength: 4 });
  /** Draws a kind of value, so that a column's objects mostly have one shape. */
  const kind = (depth) => {
    if (depth === 0) return fc.constantFrom(...plain);
    const inner = fc.array(kind(depth - 1), { minLength: 4, maxLength: 4 });
    const record = fc.tuple(names, inner).map(([fields, each]) => {
      return fc.tuple(...each).map((values) => Object.fromEntries(fields.map((field, at) => [field, values[at]])));
    });
    const mixed = inner.map(([usual, rare]) =>
      fc.oneof({ arbitrary: usual, weight: 20 }, rare, fc.constantFrom(null, undefined)),
    );
    return fc.oneof(
      kind(0),
      record,
      record,
      mixed,
      inner.map((each) => fc.tuple(...each)),
    );
  };
  const column = fc.tuple(kind(2), fc.integer({ min: 17, max: 30 })).chain(([each, length]) => {
    return fc.oneof(fc.array(each, { minLength: length, maxLength: length }), inRuns(each, length));
  });
  let split = 0;
  const property = fc.property(column, (values) => {
    const encoded = encodeBlocks([{ header: null, columns: [values], plainLevels: ALL_LEVELS }]);
    const [decoded] = [...decodeBlocks(encoded)][0].columns;
    expect(inspect(decoded, { depth: null })).toBe(inspect(structuredClone(values), { depth: null }));
    if (!Buffer.from(encoded).equals(encodeBlocks([{ header: null, columns: [values] }]))) split++;
  });
  fc.assert(property, { ...seeded, numRuns: 400 });
  expect(split).toBeGreaterThan(200);
});

test.each([0, 255, 256, 600])('long texts come back whole when number %i is no ASCII', (odd) => {
  const texts = Array.from({ length: 601 }, (_, at) => `a text that is long enough ${at === odd ? 'é€' : at}`);
  const kept = { header: 1, columns: [texts.map((_, at) => `another text, all ASCII ${at}`)], encodings: [] };
  encodeBlocks([kept]);
  const blocks = [kept, { header: 2, columns: [texts] }, { ...kept, header: 3 }];
  expect([...decodeBlocks(encodeBlocks(blocks))]).toEqual(blocks.map(({ header, columns }) => ({ header, columns })));
});

test('changing a decoded typed array leaves the encoding as it was', () => {
  const encoded = encodeBlocks([{ header: null, columns: [[Uint8Array.of(1, 2)]] }]);
  [...decodeBlocks(encoded)][0].columns[0][0].fill(9);
  expect([...decodeBlocks(encoded)][0].columns).toEqual([[Uint8Array.of(1, 2)]]);
});

test('a sealed row opens whole, and any flipped bit or cut is refused by name', () => {
  const property = fc.property(text, fc.uint8Array(), fc.nat(), (meta, body, place) => {
    const sealed = seal(meta, body);
    expect(unseal(sealed, 'here')).toEqual({ meta, body: Buffer.from(body) });

    const flipped = Buffer.from(sealed);
    flipped[place % sealed.length] ^= 1 << (place % 8);
    for (const damaged of [flipped, sealed.subarray(0, place % sealed.length)]) {
      expect(() => unseal(damaged, 'here')).toThrow(StoredDataError);
      expect(() => unseal(damaged, 'here')).toThrow(/row here has (format version|a bad checksum)/);
    }
  });
  fc.assert(property, seeded);
});

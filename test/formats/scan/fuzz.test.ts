import { expect, test, vi } from 'vitest';
import { PAUSE, REST } from '../../../shared/formats/pauses.js';
import { createReader } from '../../../shared/formats/reader.js';
import { elementScannerOf } from '../../../shared/formats/scan/element-scanner.js';
import { Scanned } from '../../../shared/formats/scan/scanned.js';
import { hashText } from '../../../shared/operators/key.js';
import { Cases } from './cases.js';

/* Holds the scanners against JSON.parse and the schema. For a longer run, set SCAN_SEEDS, and SCAN_FIRST_SEED. */

vi.mock('../../../shared/formats/scan/element-scanner.js', { spy: true });

const FIRST_SEED = Number(process.env.SCAN_FIRST_SEED ?? 1);
const SEEDS = Number(process.env.SCAN_SEEDS ?? 120);
const ARRIVAL_MS = Date.UTC(2024, 5);

/** Shows the order of keys, and tells -0 from 0 and undefined from absent. */
const shown = (value) =>
  JSON.stringify(value, function (key, item) {
    if (this[key] instanceof Date) return { time: item };
    if (Object.isFrozen(item) && typeof item === 'object' && item !== null) return { frozen: { ...item } };
    return item === undefined || typeof item === 'number' ? { bare: Object.is(item, -0) ? '-0' : String(item) } : item;
  });

function needed(value, needs) {
  if (!needs || typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return value.getTime();
  return [...needs].map(([name, inner]) => [name, needed(value[name], inner)]);
}

/** Passes a share of the rows, by a hash of some of the needed fields. */
function sieveFor(cases, object, all) {
  const within = (some, outer) => {
    if (!some || !outer) return some ?? outer;
    return new Map(
      [...some].filter(([name]) => outer.has(name)).map(([name, each]) => [name, within(each, outer.get(name))]),
    );
  };
  const needs = within(cases.needs(object), all);
  const [share, seed] = [cases.pick([0.2, 0.5, 0.9]), cases.below(1000)];
  return { needs, passes: (row) => hashText(shown(needed(row, needs)), seed) < share * 2 ** 32 };
}

function attempt(run) {
  try {
    return run();
  } catch (error) {
    return `throws ${error.message}`;
  }
}

let dropped = 0;

/** All that an intake can learn of an element: its row, its row once more, a dead letter's body and a guessed time. */
function outcomeOf(reader, element, needs, sieve) {
  const rows = [1, 2].map(() => attempt(() => reader.parse(element)));
  const time = Object.values(rows[1] ?? {}).find((value) => value instanceof Date);
  const guess = time && reader.guessIn(element, time.getTime(), ARRIVAL_MS);
  const fails = sieve && !sieve.passes(rows[1]);
  const isDropped = reader.hasDropped?.(element);
  if (isDropped) dropped++;
  // A row that fails and is not said to must be whole.
  if (fails && !isDropped && shown(needed(rows[0], needs)) !== shown(needed(rows[1], needs))) return 'not whole';
  if (isDropped && !fails) return 'dropped';
  const seen = rows.map((row) => needed(row, fails ? sieve.needs : needs));
  return [...seen, Buffer.from(reader.bytesOf(element)).toString('latin1'), guess];
}

/** Runs a comparison for each seed, and gives the share of the elements that each kind of scanner read. */
async function scannedShares(compare) {
  const tallies = { rows: { scanned: 0, all: 0 }, elements: { scanned: 0, all: 0 } };
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    const cases = new Cases(Math.imul(seed, 0x2c1b3c6d));
    const object = cases.object();
    const needs = cases.needs(object);
    const options = { schema: object.schema, ...(cases.chance(0.05) && { maxBytes: 120 }) };
    vi.mocked(elementScannerOf).mockReturnValueOnce(undefined);
    const plain = createReader(options);
    const whole = createReader(options);
    const sieve = cases.chance(0.5) ? sieveFor(cases, object, needs) : undefined;
    const fast = whole.narrowedTo(needs, sieve);
    const made = watchElementScanner();
    const tally = tallies[fast === whole ? 'elements' : 'rows'];
    const outcomes = (reader, elements) => {
      if (reader === fast) tally.all += elements.length;
      tally.scanned += elements.filter((element) => element instanceof Scanned || made.has(element)).length;
      return elements.map((element) => outcomeOf(reader, element, needs, sieve));
    };
    await compare(cases, object, async (bytes, read) => {
      const [got, wanted] = [shown(await read(fast, outcomes)), shown(await read(plain, outcomes))];
      if (got !== wanted) expect(got, `seed ${seed}: ${JSON.stringify(bytes.toString('latin1'))}`).toBe(wanted);
    });
  }
  const { rows, elements } = tallies;
  return { rows: rows.scanned / (rows.all + elements.all), elements: elements.scanned / elements.all };
}

/** Gathers what the last element scanner makes from now on. */
function watchElementScanner() {
  const made = new Set();
  const scanner = vi.mocked(elementScannerOf).mock.results.at(-1).value ?? {};
  const { read } = scanner;
  scanner.read = (at) => {
    const element = read(at);
    if (element) made.add(element);
    return element;
  };
  vi.mocked(elementScannerOf).mockClear();
  return made;
}

const joined = (parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

test('a body gives the same rows and dead letters with a scanner as without', { timeout: 0 }, async () => {
  const shares = await scannedShares(async (cases, object, check) => {
    for (let count = 0; count < 40; count++) {
      const next = () => cases.element(object);
      let body = next();
      const isArray = cases.chance(0.1);
      if (isArray)
        body = joined(['[', body, cases.pick([',', ' ,\n', '']), next(), cases.pick([']', ']\n', ',]', '', ']x'])]);
      else if (cases.chance(0.1))
        body = joined([body, cases.pick(['\n', '\r\n', '', ',', '\0']), ...cases.some(1, next)]);
      await check(body, (reader, outcomes) => attempt(() => outcomes(reader, reader.split(body))));
    }
  });
  expect(shares.rows).toBeGreaterThan(0.3);
  expect(shares.elements).toBeGreaterThan(0.5);
  expect(dropped).toBeGreaterThan(10);
});

test('a file gives the same elements on the same lines, wherever it is cut or pauses', { timeout: 0 }, async () => {
  const shares = await scannedShares(async (cases, object, check) => {
    const lineEnd = cases.pick(['\n', '\n', '\r\n']);
    const isTidy = cases.chance(0.5);
    const between = () =>
      cases.chance(isTidy ? 0.98 : 0.8)
        ? lineEnd
        : cases.pick(['', '\r', '\n\n', ',\n', ' \n', '\n[\n', '\n]\n', '\n\ufeff']);
    const file = joined([
      cases.pick(['', '', '\ufeff']),
      ...cases.some(30, () => [cases.element(object, isTidy && cases.chance(0.9)), between()]).flat(),
    ]);
    const chunks = [];
    for (let at = 0; at < file.length;) {
      chunks.push(file.subarray(at, (at += 1 + cases.below(cases.pick([5, 300, 5000])))));
      if (cases.chance(0.05)) chunks.push(cases.pick([PAUSE, REST]));
    }
    const input = { name: cases.pick(['a.jsonl', 'a']), live: cases.chance(0.2) };
    await check(file, async (reader, outcomes) => {
      const seen = [];
      const stream = (async function* () {
        yield* chunks;
      })();
      for await (const { elements, lines, isPause } of reader.splitFile({ ...input, chunks: stream })) {
        seen.push(...outcomes(reader, elements).map((outcome, at) => [lines?.[at], outcome]));
        if (isPause) seen.push('pause');
      }
      return seen;
    });
  });
  expect(shares.rows).toBeGreaterThan(0.15);
  expect(shares.elements).toBeGreaterThan(0.3);
});

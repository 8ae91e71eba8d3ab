import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toWallClock } from '../../shared/codec/wall-clock.js';
import { floorTo, toWallClockIn, zoneNamed } from '../../shared/sql/values/calendar.js';
import { javaPattern, replaceMatches } from '../../shared/sql/values/java-pattern.js';
import { remembering } from '../../shared/sql/values/remembering.js';
import { replaceAll, splitPart } from '../../shared/sql/values/text.js';
import { timeWriter } from '../../shared/sql/values/time-pattern.js';

/* Each function that remembers or cuts a corner, against the plain way to the same value. */

const seeded = { seed: 20240601, numRuns: 300 };
const text = (maxLength) => fc.string({ unit: fc.constantFrom('a', 'b', '/', '$', '😀'), maxLength });
const time = fc.oneof(fc.integer({ min: -8.64e15, max: 8.63e15 }), fc.integer({ min: -1e8, max: 1e8 }));

test('a time is floored as whole numbers would be, also just short of a step', () => {
  const property = fc.property(time, fc.integer({ min: 1, max: 2 ** 31 }), fc.nat(1e6), (near, step, offset) => {
    const start = floorTo(near, step, offset);
    for (const ms of [near, start - 1, start, start + step - 1]) {
      const rest = (((BigInt(ms) - BigInt(offset)) % BigInt(step)) + BigInt(step)) % BigInt(step);
      expect(floorTo(ms, step, offset)).toBe(ms - Number(rest));
    }
  });
  fc.assert(property, seeded);
});

test('a pattern writes each of a run of times as the one with every letter does', () => {
  const patterns = ['yyyy', 'MMM', 'dd', 'E', 'a', 'HH', 'h', 'mm', 'ss', 'SSS'];
  const [whole, writers] = [timeWriter(patterns.join('|')), patterns.map(timeWriter)];
  const steps = fc.array(fc.constantFrom(0, 1, -1, 999, 59_000, 3_540_000, 40_000_000));
  const property = fc.property(time, steps, (first, each) => {
    let ms = Math.max(first, -8e15);
    for (const step of each) {
      ms += step;
      expect(writers.map((write) => write(ms)).join('|')).toBe(whole(ms));
    }
  });
  fc.assert(property, seeded);
});

test.each([
  ['Europe/Copenhagen', '2024-03-30T23:00:00Z'],
  ['Australia/Lord_Howe', '2024-10-05T13:00:00Z'],
])('the clock of %s is right around a change', (name, from) => {
  const zone = zoneNamed(name);
  const times = Array.from({ length: 60 }, (_, at) => Date.parse(from) + (at >> 1) * 600_000 + (at % 2) - 1);
  expect(times.map(toWallClockIn(zone))).toEqual(times.map((ms) => toWallClock(ms, zone)));
});

test('parts of texts are those of a split, in whatever order they are asked for', () => {
  const calls = fc.array(fc.tuple(fc.nat(1), fc.nat(1), fc.constantFrom(-2, -1, 1, 2, 3, 4, 6)));
  const property = fc.property(fc.tuple(text(12), text(12)), fc.tuple(text(1), text(2)), calls, (texts, cuts, each) => {
    for (const [which, cut, number] of each) {
      const parts = cuts[cut] === '' ? [texts[which]] : texts[which].split(cuts[cut]);
      expect(splitPart(texts[which], cuts[cut], number)).toBe(parts.at(number > 0 ? number - 1 : number) ?? '');
    }
  });
  fc.assert(property, seeded);
});

test('a replacement is that of a split and a join, or of the pattern itself', () => {
  const property = fc.property(
    text(12),
    text(2),
    text(2),
    fc.constantFrom('a*', '', 'b|/'),
    (all, old, by, written) => {
      expect(replaceAll(all, old, by)).toBe(old === '' ? all : all.split(old).join(by));
      expect(replaceMatches(javaPattern(written), all, '<$0>')).toBe(all.replace(javaPattern(written), '<$&>'));
    },
  );
  fc.assert(property, seeded);
});

test('a call that threw is not remembered', () => {
  const parse = remembering(JSON.parse);
  expect(parse('1')).toBe(1);
  for (let tries = 0; tries < 2; tries++) expect(() => parse('{')).toThrow();
  expect(parse('1')).toBe(1);
});

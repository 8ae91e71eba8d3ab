import { join, joinTiming, keepsUnmatched } from '../../query/flows/join.js';
import { type Bound, type Flow, type Join, timeOrigins, timesOf } from '../../query/graph.js';
import { applied, columnsIn } from '../expressions/expression.js';
import { pairEvaluator } from '../expressions/generate.js';
import { compareKeys, keyOf, stateLabel } from '../expressions/keys.js';
import { choice, TRUE } from '../expressions/logic.js';
import { refuse } from '../syntax/refusal.js';
import type { TimeColumn } from '../tables/layout.js';
import { OPAQUE } from '../types/type.js';
import { type TimeBound, timeBoundsOf } from './bounds.js';
import { Fields } from './fields.js';
import type { JoinKey, Sides } from './join.js';
import { allOf, located, moved, needFinal, type Planned, timedBy } from './planned.js';
import { instantOf } from './timing.js';

const SIDES = ['left', 'right'] as const;

export function joinStreams(sides: Sides): Planned {
  const { type, inputs, needed, sideOf, at } = sides;
  for (const input of inputs) needFinal(input, 'A join of two streams', at);
  const hasWatermarks = inputs.every(({ times }) => times.some(({ timing }) => timing === 'watermark'));
  const timeBounds = [0, 1].map((side) => (hasWatermarks ? timeBoundsOf(sides, side) : []));
  // Each side goes by the time that the other side's bound speaks of.
  const columns = [0, 1].map((side) => {
    const named = timeBounds[1 - side].map(({ column }) => column);
    return named.length > 0
      ? Math.min(...named)
      : Math.max(
          0,
          inputs[side].times.findIndex(({ timing }) => timing === 'watermark'),
        );
  });
  for (const side of [0, 1])
    if (keepsUnmatched(type, side) && timeBounds[side].length === 0) refuseUnbounded(sides, side, hasWatermarks);

  const tests = sides.tests.filter((test) => sideOf(test) === undefined);
  const ordered = sides.keys.toSorted(
    ({ sides: a }, { sides: b }) => compareKeys(a[0], b[0]) || compareKeys(a[1], b[1]),
  );
  const keys = guardedKeys({ ...sides, keys: ordered })
    .map((key, index) => ({ ...key, name: nameOf(ordered[index] ?? key) }))
    .sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  const read = columnsIn(tests, new Set(needed));
  const [left, right] = inputs.map((given, side) => {
    const input = timedBy(given, { column: columns[side], shiftMs: 0 });
    const fields = new Fields(input.times, SIDES);
    const names = keys.map(({ name, sides }) => fields.add(name, keyOf(located(input, sides[side]))));
    const bound = boundOf(
      input,
      timeBounds[side].filter(({ column }) => column === columns[1 - side]),
      fields,
    );
    return { ...fields.apply(input, read), names, bound, holds: fields.described() };
  });

  // A pair's time columns are its own, then the left row's, and then the right row's.
  const values = new Map(
    [left, right].flatMap((input, side) => [
      ...moved(input.values, [SIDES[side]], (each) => ({
        ...each,
        column: 1 + side * left.times.length + each.column,
      })),
    ]),
  );
  const rows = join(left.rows as Flow, right.rows as Flow, {
    type,
    keys: left.names,
    nullSafeKeys: left.names.filter((_, index) => keys[index].isNullSafe),
    bounds: [left.bound, right.bound],
    condition:
      tests.length === 0
        ? undefined
        : { run: pairEvaluator(allOf(tests.map((test) => located({ values }, test)))), isPure: true },
    holds: [...left.holds.map((name) => `left.${name}`), ...right.holds.map((name) => `right.${name}`)],
  });
  const node = rows.branches[0].from as Join;
  const times = Array.from({ length: timesOf(rows) }, (_, column) =>
    timeAfter(node, column, [left.times, right.times]),
  );
  return { rows, times, values: type === 'semi' || type === 'anti' ? left.values : values, origin: left.origin };
}

/** A row that fails a test of its own side gets a NULL key, so that it comes out unmatched at once. */
function guardedKeys({ keys, tests, sideOf }: Sides): readonly JoinKey[] {
  const own = [0, 1].map((side) => tests.filter((test) => sideOf(test) === side));
  if (own.every((some) => some.length === 0)) return keys;
  const all = keys.some(({ isNullSafe }) => !isNullSafe)
    ? keys
    : [...keys, { sides: [TRUE, TRUE] as const, isNullSafe: false }];
  const strict = all.find(({ isNullSafe }) => !isNullSafe)!;
  const [left, right] = strict.sides.map((key, side) =>
    own[side].length > 0 ? choice('ON', [allOf(own[side]), key]) : key,
  );
  return all.map((key) => (key === strict ? { ...key, sides: [left, right] } : key));
}

function nameOf({ sides }: JoinKey): string {
  const [a, b] = sides.map(stateLabel);
  return a === b ? a : `${a} = ${b}`;
}

/** The tightest bound that is a fixed distance, or else the first that a field holds. */
function boundOf(input: Planned, timeBounds: readonly TimeBound[], fields: Fields): Bound | undefined {
  const offsets = timeBounds.flatMap(({ limit, shiftMs }) => {
    const instant = instantOf(located(input, limit), input.times);
    return instant?.column === 0 && !instant.bucket ? instant.shiftMs + shiftMs : [];
  });
  if (offsets.length > 0) return { kind: 'offset', ms: Math.min(...offsets) };
  if (timeBounds.length === 0) return undefined;
  const [{ limit, shiftMs }] = timeBounds;
  const field = fields.add(
    'until',
    applied('date', OPAQUE, [located(input, limit)], (ms: number) => new Date(ms)),
  );
  return { kind: 'field', field, shiftMs };
}

function timeAfter(node: Join, column: number, inputs: readonly (readonly TimeColumn[])[]): TimeColumn {
  const origins = timeOrigins(node, column);
  const own = origins.map((origin) => inputs[origin.input][origin.column]);
  const weakest = own.find(({ timing }) => timing === 'none') ?? own.find(({ timing }) => timing !== 'watermark');
  const isPairs = node.type !== 'semi' && node.type !== 'anti';
  const mayBeMissing = isPairs && column > 0 && keepsUnmatched(node.type, 1 - origins[0].input);
  return {
    timing: weakest?.timing ?? joinTiming(node, column),
    mayLack: mayBeMissing || own.some(({ mayLack }) => mayLack),
    firstOf: origins.length === 2 && !own[0].mayLack ? [1, 1 + inputs[0].length] : undefined,
  };
}

function refuseUnbounded({ type, at }: Sides, side: number, hasWatermarks: boolean): never {
  const what = `This ${type} join could never tell that a row of its ${SIDES[side]} side has no match`;
  if (!hasWatermarks)
    return refuse(
      `${what}, since a side has no watermark. Call withWatermark() on each stream, and give each join before this a bound in time.`,
      at,
    );
  return refuse(
    `${what}, since ON does not say how late a match can be. Bound the event times both ways, as in ` +
      'b.time BETWEEN a.time AND a.time + INTERVAL 10 MINUTES, or join equal windows.',
    at,
  );
}

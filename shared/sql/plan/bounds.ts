import { type Expr, type Instant, isCall } from '../expressions/expression.js';
import { member } from '../expressions/nested.js';
import { timeArithmetic } from '../expressions/time-arithmetic.js';
import type { Sides } from './join.js';
import { located } from './planned.js';
import { instantOf, instantsOf } from './timing.js';

/** A row matches no row of the other side whose time `column` is later than its own value of `limit` plus `shiftMs`. */
export interface TimeBound {
  readonly column: number;
  readonly limit: Expr;
  readonly shiftMs: number;
}

type AtMost = readonly [low: Expr, high: Expr, isStrict: boolean];

/** The bounds in time that a join's tests put on the rows of one side. */
export function timeBoundsOf({ inputs, keys, tests, sideOf }: Sides, side: number): TimeBound[] {
  const other = inputs[1 - side];
  const equal = keys.flatMap(({ sides, isNullSafe }): AtMost[] => {
    const [own, theirs] = [sides[side], sides[1 - side]];
    const instants = instantsOf(located(other, theirs), other.times);
    // With <=>, a row that lacks the time matches another that does.
    const usable = instants.filter(([, { column }]) => !isNullSafe || !other.times[column].mayLack);
    return usable.map(([field]) =>
      field === undefined ? [theirs, own, false] : [member(theirs, field), member(own, field), false],
    );
  });
  return [...equal, ...tests.flatMap(inequalities)].flatMap(([low, high, isStrict]) => {
    const instant =
      sideOf(low) === 1 - side && sideOf(high) === side ? instantOf(located(other, low), other.times) : undefined;
    if (!instant || other.times[instant.column].timing !== 'watermark') return [];
    return { column: instant.column, limit: high, shiftMs: latestOffset(instant) - Number(isStrict) };
  });
}

/** How far a time column can be past a value that follows from it. */
const latestOffset = ({ shiftMs, bucket }: Instant): number => (bucket ? bucket.sizeMs - 1 : 0) - shiftMs;

function inequalities(test: Expr): AtMost[] {
  if (test.kind !== 'call' || !['<', '<=', '>', '>=', '='].includes(test.operation.name)) return [];
  const { name } = test.operation;
  const [a, b] = test.args;
  if (name === '=') return [...ofTimes(a, b, false), ...ofTimes(b, a, false)];
  return name[0] === '<' ? ofTimes(a, b, name === '<') : ofTimes(b, a, name === '>');
}

/** `a - b < INTERVAL 5 SECONDS` says as much as `a < b + INTERVAL 5 SECONDS`. */
function ofTimes(low: Expr, high: Expr, isStrict: boolean): AtMost[] {
  if (low.type.kind === 'timestamp') return [[low, high, isStrict]];
  if (isCall(low, 'since') && high.kind === 'literal')
    return [[low.args[0], timeArithmetic('+', low.args[1], high), isStrict]];
  if (isCall(high, 'since') && low.kind === 'literal')
    return [[timeArithmetic('+', high.args[1], low), high.args[0], isStrict]];
  const [inner] = isCall(low, 'abs()') ? low.args : [];
  if (!inner || !isCall(inner, 'since')) return [];
  return [
    ...ofTimes(inner, high, isStrict),
    ...ofTimes(timeArithmetic('-', inner.args[1], inner.args[0]), high, isStrict),
  ];
}

import { arithmetic, negative, number } from '../expressions/arithmetic.js';
import { argument, cast, unified } from '../expressions/casts.js';
import { applied, type Expr, literal } from '../expressions/expression.js';
import { choice, comparison } from '../expressions/logic.js';
import { BIGINT, decimal, DOUBLE, INT, isInterval, isWhole, NULL } from '../types/type.js';
import { roundHalfUp } from '../values/fractions.js';
import { checkInt, checkLong, roundWhole, truncated, type Whole } from '../values/whole.js';
import { constantOf, plain, type Scalar, taking } from './signature.js';

const ZERO = literal(0, INT);

const ofDouble = (run: (value: number) => number | null): Scalar => plain([DOUBLE], DOUBLE, run);
const logarithm = (run: (value: number) => number): Scalar => ofDouble((value) => (value <= 0 ? null : run(value)));

const abs = taking(1, 1, ([arg], who) => {
  const value = isInterval(arg.type) ? arg : number(who, arg);
  return isWhole(value.type)
    ? choice(who, [comparison('<', value, ZERO), negative(value), value])
    : applied(who, value.type, [value], Math.abs);
});

const round = taking(1, 2, ([arg, digits = ZERO], who) => {
  const value = number(who, arg);
  const { type } = value;
  const places = constantOf('The number of places', argument(who, digits, INT)) as number | null;
  if (places === null) return literal(null, type);
  if (isWhole(type)) {
    const fit = type.kind === 'int' ? checkInt : checkLong;
    return places >= 0 ? value : applied(who, type, [value], (each: Whole) => fit(roundWhole(each, places)), places);
  }
  const scale = type.kind === 'decimal' ? Math.max(0, Math.min(type.scale, places)) : 0;
  const result =
    type.kind === 'decimal'
      ? decimal(Math.min(38, Math.max(type.precision - type.scale, -places) + 1 + scale), scale)
      : type;
  return applied(who, result, [value], (each: number) => roundHalfUp(each, places), places);
});

/** As Java's cast does, it gives 0 for NaN, and the nearest BIGINT for what is beyond them all. */
function toWhole(run: (value: number) => number): Scalar {
  const saturated = (value: number): Whole =>
    value !== value ? 0 : value >= 2 ** 63 ? 2n ** 63n - 1n : truncated(Math.max(run(value), -(2 ** 63)));
  return taking(1, 1, ([arg], who) => {
    const value = number(who, arg);
    const { type } = value;
    if (type.kind !== 'decimal') return isWhole(type) ? cast(value, BIGINT) : applied(who, BIGINT, [value], saturated);
    return applied(
      who,
      decimal(type.precision - type.scale + Math.sign(type.scale), 0),
      [value],
      (each: number) => run(each) + 0,
    );
  });
}

const pmod = taking(2, 2, ([a, b], who) => {
  const rest = arithmetic('%', a, b);
  const wrapped = arithmetic('%', arithmetic('+', rest, b), b);
  return choice(who, [comparison('<', rest, ZERO), cast(wrapped, rest.type), rest]);
});

const tryDivide = taking(2, 2, ([a, b], who) => {
  const divisor: Expr = b.type.kind === 'string' ? unified(who, [a, b]).args[1] : b;
  const orNull = choice(who, [comparison('=', divisor, ZERO), literal(null, NULL), divisor]);
  return arithmetic('/', a, divisor.kind === 'literal' && divisor.value !== 0 ? divisor : orNull);
});

const pow = plain([DOUBLE, DOUBLE], DOUBLE, Math.pow);

export const NUMBERS: Record<string, Scalar> = {
  abs,
  round,
  floor: toWhole(Math.floor),
  ceil: toWhole(Math.ceil),
  sign: ofDouble(Math.sign),
  sqrt: ofDouble(Math.sqrt),
  pow,
  power: pow,
  exp: ofDouble(Math.exp),
  ln: logarithm(Math.log),
  log2: logarithm((value) => Math.log(value) / Math.LN2),
  log10: logarithm(Math.log10),
  mod: taking(2, 2, ([a, b]) => arithmetic('%', a, b)),
  pmod,
  try_divide: tryDivide,
  pi: taking(0, 0, () => literal(Math.PI, DOUBLE)),
  sin: ofDouble(Math.sin),
  cos: ofDouble(Math.cos),
  tan: ofDouble(Math.tan),
  asin: ofDouble(Math.asin),
  acos: ofDouble(Math.acos),
  atan: ofDouble(Math.atan),
  atan2: plain([DOUBLE, DOUBLE], DOUBLE, (y: number, x: number) => Math.atan2(y + 0, x + 0)),
  radians: ofDouble((value) => value * (Math.PI / 180)),
  degrees: ofDouble((value) => value * (180 / Math.PI)),
};

import { refuse } from '../syntax/refusal.js';
import { asDecimal } from '../types/coercion.js';
import {
  BIGINT,
  decimal,
  type DecimalType,
  DOUBLE,
  isInterval,
  isNumeric,
  isTime,
  isWhole,
  type Type,
  typeName,
} from '../types/type.js';
import { roundHalfUp, toDecimal } from '../values/fractions.js';
import {
  addLongs,
  checkInt,
  divideLongs,
  divisor,
  multiplyLongs,
  remainderOfLongs,
  subtractLongs,
  truncated,
  type Whole,
} from '../values/whole.js';
import { argument, cast, unified } from './casts.js';
import { applied, call, type Expr, inlined } from './expression.js';
import { timeArithmetic } from './time-arithmetic.js';

export type Sign = '+' | '-' | '*' | '/' | '%' | 'DIV';

const OF_LONGS = { '+': addLongs, '-': subtractLongs, '*': multiplyLongs, '%': remainderOfLongs, DIV: divideLongs };
const OF_DOUBLES: Record<Sign, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / divisor(b),
  '%': (a, b) => a % divisor(b),
  DIV: (a, b) => Math.trunc(a / divisor(b)),
};

export function arithmetic(sign: Sign, left: Expr, right: Expr): Expr {
  if ([left, right].some(({ type }) => isTime(type) || isInterval(type))) return timeArithmetic(sign, left, right);
  const { type, args } = unified(sign, [left, right]);
  if (!isNumeric(type) && type.kind !== 'null') {
    const remedy = type.kind === 'string' ? 'Join text with ||, or convert it with CAST' : 'Convert them with CAST';
    refuse(`${sign} takes numbers, and got ${typeName(left.type)} and ${typeName(right.type)}. ${remedy}.`);
  }
  if (type.kind === 'decimal') return ofDecimals(sign, left, right);
  if (isWhole(type) && sign !== '/') {
    const run = OF_LONGS[sign];
    if (sign === '%' || sign === 'DIV') return division(sign, sign === '%' ? type : BIGINT, args, run);
    if (type.kind === 'int') return applied(sign, type, args, (a: number, b: number) => checkInt(run(a, b)));
    return applied(sign, type, args, run);
  }
  if (sign === 'DIV') refuse('div takes whole numbers. Use CAST(a / b AS BIGINT).');
  const doubles = args.map((arg) => cast(arg, DOUBLE));
  if (sign === '/' || sign === '%') return division(sign, DOUBLE, doubles, OF_DOUBLES[sign]);
  return inlined(sign, DOUBLE, doubles, (a, b) => `${a}${sign}${b}`);
}

/** Spark looks at the divisor first, so a NULL there hides an error in the dividend. */
function division(name: Sign, type: Type, args: readonly Expr[], run: (a: never, b: never) => Whole): Expr {
  return call(
    {
      name,
      isStrict: false,
      write([left, right], code) {
        const [a, b] = [code.temporary(), code.temporary()];
        return `(${b}=${right})===null||(${a}=${left})===null?null:${code.constant(run)}(${a},${b})`;
      },
    },
    type,
    args,
  );
}

/** Rounding each result to its scale keeps 0.1 + 0.2 at 0.3. */
function ofDecimals(sign: Sign, left: Expr, right: Expr): Expr {
  const [a, b] = [left, right].map(({ type, ...expr }) =>
    expr.kind === 'literal' && isWhole(type) ? decimal(String(expr.value).replace('-', '').length, 0) : asDecimal(type),
  );
  const args = [left, right].map((expr) => (expr.type.kind === 'bigint' ? cast(expr, DOUBLE) : expr));
  const run = OF_DOUBLES[sign];
  const unit = 10 ** Math.max(a.scale, b.scale);
  const inUnits = (x: number, y: number): number => run(roundHalfUp(x * unit, 0), roundHalfUp(y * unit, 0));
  if (sign === 'DIV') return division(sign, BIGINT, args, (x: number, y: number) => truncated(inUnits(x, y)));
  const type = decimalResult(sign, a, b);
  if (sign === '%') return division(sign, type, args, (x: number, y: number) => toDecimal(inUnits(x, y) / unit, type));
  if (sign === '/') return division(sign, type, args, (x: number, y: number) => toDecimal(inUnits(x, y), type));
  return applied(sign, type, args, (x: number, y: number) => toDecimal(run(x, y), type));
}

function decimalResult(sign: Sign, a: DecimalType, b: DecimalType): DecimalType {
  const [wholeA, wholeB, scale] = [a.precision - a.scale, b.precision - b.scale, Math.max(a.scale, b.scale)];
  if (sign === '*') return decimal(a.precision + b.precision + 1, a.scale + b.scale);
  if (sign === '%') return decimal(Math.min(wholeA, wholeB) + scale, scale);
  if (sign !== '/') return decimal(Math.max(wholeA, wholeB) + scale + 1, scale);
  const places = Math.max(6, a.scale + b.precision + 1);
  return decimal(wholeA + b.scale + places, places);
}

/** A number of any type. Text and NULL are taken as DOUBLE. */
export function number(who: string, expr: Expr): Expr {
  return isNumeric(expr.type) ? expr : argument(who, expr, DOUBLE);
}

export function negative(expr: Expr): Expr {
  const value = isInterval(expr.type) ? expr : number('-', expr);
  const { type } = value;
  if (type.kind === 'bigint') return applied('negative', type, [value], (each: Whole) => subtractLongs(0, each));
  if (type.kind === 'int') return applied('negative', type, [value], (each: number) => checkInt(-each));
  return inlined('negative', type, [value], (each) => (type.kind === 'double' ? `-${each}` : `0-${each}`));
}

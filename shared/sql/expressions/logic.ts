import { compareText } from '../../operators/ordering.js';
import { refuse } from '../syntax/refusal.js';
import { BOOLEAN, checkComparable, isNested, NULL, type Type, typeName } from '../types/type.js';
import { compareNumbers, comparer } from '../values/order.js';
import { argument, checkLiteral, unified } from './casts.js';
import { applied, call, type Expr, inlined, isCall, lazy, literal } from './expression.js';
import type { Code } from './generate.js';

export const TRUE = literal(true, BOOLEAN);

export function condition(who: string, expr: Expr): Expr {
  if (expr.type.kind === 'boolean' || expr.type.kind === 'null') return expr;
  return refuse(`${who} takes a BOOLEAN, and got ${typeName(expr.type)}. Compare it with something.`);
}

/** AND ends at the first false, and OR at the first true. */
export function junction(name: 'AND' | 'OR', exprs: readonly Expr[]): Expr {
  if (exprs.length <= 1) return exprs[0] ?? literal(name === 'AND', BOOLEAN);
  const ends = String(name === 'OR');
  return lazy(
    name,
    BOOLEAN,
    exprs.map((expr) => argument(name, expr, BOOLEAN)),
    (args, code) => {
      const [value, sawNull] = [code.temporary(), code.temporary()];
      const tests = args.map((arg) => `((${value}=${arg})===null&&(${sawNull}=true),${value}===${ends})`);
      return `${sawNull}=false,${tests.join('||')}?${ends}:${sawNull}?null:!${ends}`;
    },
  );
}

export function conjuncts(expr: Expr): Expr[] {
  return isCall(expr, 'AND') ? expr.args.flatMap(conjuncts) : expr.key === TRUE.key ? [] : [expr];
}

export const not = (expr: Expr): Expr =>
  inlined('NOT', BOOLEAN, [argument('NOT', expr, BOOLEAN)], (value) => `!${value}`);

export function isNull(expr: Expr, wanted = true): Expr {
  const operation = {
    name: wanted ? 'IS NULL' : 'IS NOT NULL',
    isStrict: false,
    write: ([value]: readonly string[]) => `${value}${wanted ? '===' : '!=='}null`,
    // A struct of a source need not be converted to tell.
    simplify: ([arg]: readonly Expr[]) => (isCall(arg, 'import') ? isNull(arg.args[0], wanted) : undefined),
  };
  return call(operation, BOOLEAN, [expr]);
}

const SIGNS: Record<string, string> = { '=': '===', '<>': '!==', '<': '<', '<=': '<=', '>': '>', '>=': '>=' };

/** Code that compares two values that are not null. */
function comparisonCode(name: string, type: Type, [a, b]: readonly string[], code: Code): string {
  const isOrder = name !== '=' && name !== '<>';
  const compare = isNested(type)
    ? comparer(type)
    : type.kind === 'double'
      ? compareNumbers
      : type.kind === 'string' && isOrder && compareText;
  return compare ? `${code.constant(compare)}(${a},${b})${SIGNS[name]}0` : `${a}${SIGNS[name]}${b}`;
}

export function comparison(name: string, left: Expr, right: Expr): Expr {
  const { type, args } = unified(name, [left, right]);
  for (const side of [left, right]) checkLiteral(side, checkComparable(type));
  if (name !== '<=>')
    return call(
      { name, isStrict: true, write: (values, code) => comparisonCode(name, type, values, code) },
      BOOLEAN,
      args,
    );
  return lazy(name, BOOLEAN, args, ([first, second], code) => {
    const [a, b] = [code.temporary(), code.temporary()];
    return `${a}=${first},${b}=${second},${a}===null||${b}===null?${a}===${b}:${comparisonCode('=', type, [a, b], code)}`;
  });
}

export function isIn(exprs: readonly Expr[]): Expr {
  const { type, args } = unified('IN', exprs);
  const [value, ...options] = args;
  if (isNested(checkComparable(type)) || !options.every((option) => option.kind === 'literal')) {
    return junction(
      'OR',
      options.map((option) => comparison('=', value, option)),
    );
  }
  const values = new Set(options.map((option) => option.value));
  const otherwise = values.has(null) ? null : false;
  return applied('IN', BOOLEAN, [value], (each) => values.has(each) || otherwise, options.map(({ key }) => key).join());
}

/** Each test and its value, and then maybe the value for none. */
export function choice(who: string, exprs: readonly Expr[]): Expr {
  const all = exprs.length % 2 === 0 ? [...exprs, literal(null, NULL)] : exprs;
  const isTest = (at: number): boolean => at % 2 === 0 && at < all.length - 1;
  const { type, args: values } = unified(
    who,
    all.filter((_, at) => !isTest(at)),
  );
  const args = all.map((expr, at) => (isTest(at) ? condition(who, expr) : values[at >> 1]));
  // A flat chain, since nested conditionals would overflow the stack of JavaScript's parser.
  return lazy('CASE', type, args, (parts, code) => {
    const result = code.temporary();
    const branches = values.slice(1).map((_, at) => `${parts[2 * at]}&&(${result}=${parts[2 * at + 1]},true)`);
    return `${branches.join('||')}?${result}:${parts.at(-1)}`;
  });
}

export function coalesce(who: string, exprs: readonly Expr[]): Expr {
  const { type, args } = unified(who, exprs);
  return lazy('coalesce', type, args, (parts) => parts.join('??'));
}

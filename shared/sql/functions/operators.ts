import { arithmetic, negative, number, type Sign } from '../expressions/arithmetic.js';
import { choice, comparison, isIn, isNull, junction, not } from '../expressions/logic.js';
import { subscript } from '../expressions/nested.js';
import type { Scalar } from './signature.js';
import { concat, like, rlike } from './text.js';

const each = (names: string, build: Scalar): Record<string, Scalar> =>
  Object.fromEntries(names.split(' ').map((name) => [name, build]));

/** By the names that the parser gives them, which also sees to their number of arguments. */
export const OPERATORS: Record<string, Scalar> = {
  ...each('+ - * / % DIV', ([a, b], sign) => arithmetic(sign as Sign, a, b)),
  ...each('= <> < <= > >= <=>', ([a, b], sign) => comparison(sign, a, b)),
  ...each('LIKE ILIKE', like),
  RLIKE: rlike,
  '||': concat,
  '[]': ([of, index]) => subscript(of, index),
  NEGATIVE: ([value]) => negative(value),
  POSITIVE: ([value]) => number('+', value),
  AND: (args) => junction('AND', args),
  OR: (args) => junction('OR', args),
  NOT: ([value]) => not(value),
  'IS NULL': ([value]) => isNull(value),
  'IS NOT NULL': ([value]) => isNull(value, false),
  IN: isIn,
  BETWEEN: ([value, low, high]) => junction('AND', [comparison('>=', value, low), comparison('<=', value, high)]),
  CASE: (args, who) => choice(who, args),
};

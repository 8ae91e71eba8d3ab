import { unified } from '../expressions/casts.js';
import { lazy, literal } from '../expressions/expression.js';
import { choice, coalesce, comparison } from '../expressions/logic.js';
import { checkComparable, NULL } from '../types/type.js';
import { comparer } from '../values/order.js';
import { type Scalar, taking } from './signature.js';

const firstPresent: Scalar = (args, who) => coalesce(who, args);

/** greatest() or least(), which skip NULL. */
function extremeArgument(direction: 1 | -1): Scalar {
  return taking(2, Infinity, (exprs, who) => {
    const { type, args } = unified(who, exprs, false);
    const compare = comparer(checkComparable(type));
    const better = (best: unknown, value: unknown): unknown =>
      value !== null && (best === null || direction * compare(value, best) > 0) ? value : best;
    return lazy(who, type, args, (values, code) => `[${values.join()}].reduce(${code.constant(better)})`);
  });
}

export const CHOICE: Record<string, Scalar> = {
  coalesce: taking(1, Infinity, firstPresent),
  nvl: taking(2, 2, firstPresent),
  ifnull: taking(2, 2, firstPresent),
  nullif: taking(2, 2, ([a, b], who) => choice(who, [comparison('=', a, b), literal(null, NULL), a])),
  if: taking(3, 3, (args, who) => choice(who, args)),
  greatest: extremeArgument(1),
  least: extremeArgument(-1),
};

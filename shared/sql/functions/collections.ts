import { argument, cast, commonType, unified } from '../expressions/casts.js';
import { applied, inlined, lazy, literal } from '../expressions/expression.js';
import { itemType, noElement, struct } from '../expressions/nested.js';
import { refuse } from '../syntax/refusal.js';
import { arrayOf, BOOLEAN, checkComparable, INT, NULL, STRING } from '../types/type.js';
import { comparer } from '../values/order.js';
import { constantOf, plain, type Scalar, taking } from './signature.js';

function element(isTry: boolean): Scalar {
  const read = (values: unknown[], index: number): unknown => {
    if (index === 0) throw new Error('element_at() counts from 1, or back from -1, and got 0.');
    if (Math.abs(index) <= values.length) return values.at(index > 0 ? index - 1 : index);
    return isTry ? null : noElement(index, values);
  };
  return taking(2, 2, ([array, index], who) =>
    applied(who, itemType(who, array), [array, argument(who, index, INT)], read),
  );
}

export const COLLECTIONS: Record<string, Scalar> = {
  size: taking(
    1,
    1,
    ([array], who) => (itemType(who, array), inlined(who, INT, [array], (values) => `${values}.length`)),
  ),
  array(exprs, who) {
    const { type, args } = exprs.length === 0 ? { type: NULL, args: [] } : unified(who, exprs);
    return lazy(who, arrayOf(type), args, (values) => `[${values.join()}]`);
  },
  element_at: element(false),
  try_element_at: element(true),
  array_contains: taking(2, 2, ([array, value], who) => {
    const type = commonType(who, [itemType(who, array), value.type], false);
    const compare = comparer(checkComparable(type));
    const contains = (values: unknown[], wanted: unknown): boolean | null =>
      values.some((each) => compare(each, wanted) === 0) || (values.includes(null) ? null : false);
    return applied(who, BOOLEAN, [cast(array, arrayOf(type)), cast(value, type)], contains);
  }),
  array_join: plain(
    [arrayOf(STRING), STRING, STRING],
    STRING,
    (values: (string | null)[], separator: string, forNull?: string) =>
      values.flatMap((each) => each ?? forNull ?? []).join(separator),
    1,
  ),
  sort_array: taking(1, 2, ([array, ascending = literal(true, BOOLEAN)], who) => {
    const compare = comparer(checkComparable(itemType(who, array)));
    const sort = (values: unknown[], isAscending: boolean): unknown[] =>
      values.toSorted((a, b) => (isAscending ? compare(a, b) : compare(b, a)));
    return applied(who, array.type, [array, argument(who, ascending, BOOLEAN)], sort);
  }),
  named_struct(args) {
    const names = args.filter((_, at) => at % 2 === 0).map((name) => constantOf("A field's name", name));
    if (args.length % 2 === 1 || !names.every((name) => typeof name === 'string')) {
      refuse("named_struct() takes each name and then its value, as in named_struct('a', 1, 'b', 2).");
    }
    return struct(names.map((name, at) => [name, args[2 * at + 1]]));
  },
};

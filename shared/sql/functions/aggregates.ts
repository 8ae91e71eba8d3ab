import { approxCountDistinct, collectSet, countDistinct } from '../../operators/aggregates/distinct.js';
import { approxPercentile } from '../../operators/aggregates/percentile.js';
import { first, last } from '../../operators/aggregates/picks.js';
import { avg, count, stddev, sum } from '../../operators/aggregates/totals.js';
import type { Aggregate } from '../../query/aggregate.js';
import { number } from '../expressions/arithmetic.js';
import { argument, cast } from '../expressions/casts.js';
import { applied, type Expr, inlined, lazy, literal } from '../expressions/expression.js';
import { keyOf } from '../expressions/keys.js';
import { choice, condition, isNull, junction, TRUE } from '../expressions/logic.js';
import { struct } from '../expressions/nested.js';
import { refuse } from '../syntax/refusal.js';
import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  checkComparable,
  decimal,
  DOUBLE,
  isWhole,
  OPAQUE,
  type Type,
} from '../types/type.js';
import { keyCodec } from '../values/keys.js';
import { comparer } from '../values/order.js';
import { checkedSum, extreme, extremeBy, wholeSum } from './folds.js';
import { foldAll } from './fold-all.js';
import { checkCount, constantOf } from './signature.js';

/** An aggregate of the graph, with what it takes from each row, and how its result becomes the function's value. */
export interface Summary {
  /** A row where it is NULL is skipped. */
  readonly input: Expr;
  readonly bind: (field: string) => Aggregate;
  readonly type: Type;
  readonly finish?: (result: Expr) => Expr;
}

export interface Modifiers {
  readonly isDistinct?: boolean;
  readonly ignoresNulls?: boolean;
}

export type Summarise = (args: readonly Expr[], who: string, modifiers: Modifiers) => Summary;

function ofOne(build: (value: Expr, who: string, modifiers: Modifiers) => Summary): Summarise {
  return (args, who, modifiers) => (checkCount(who, args, 1), build(args[0], who, modifiers));
}

/** Where a repeat changes the result, DISTINCT keeps the set of values, and folds that when the result is asked for. */
export function countingRepeats(build: Summarise): Summarise {
  return (args, who, modifiers) => {
    const summary = build(args, who, modifiers);
    if (!modifiers.isDistinct) return summary;
    const { input, bind, type, finish = (result) => result } = summary;
    const [{ decode }, aggregate] = [keyCodec(input.type), bind('value')];
    const fold = (keys: unknown[]): unknown => foldAll(aggregate, keys.map(decode));
    return {
      input: keyOf(input),
      bind: collectSet,
      type: OPAQUE,
      finish: (keys) => finish(applied(who, type, [keys], fold)),
    };
  };
}

/** Wraps a value in an array, so that an aggregate does not skip NULL, and a missing row differs from one with NULL. */
export const boxed = (value: Expr): Expr => lazy('box', OPAQUE, [value], ([each]) => `[${each}]`);
export const unboxed = (box: Expr, type: Type): Expr => inlined('unbox', type, [box], (each) => `${each}[0]`);

const counter: Summarise = (args, who, { isDistinct }) => {
  checkCount(who, args, 1, Infinity);
  const allPresent = junction(
    'AND',
    args.map((arg) => isNull(arg, false)),
  );
  if (!isDistinct)
    return {
      input: args[0].kind === 'literal' && args.length === 1 ? args[0] : choice(who, [allPresent, TRUE]),
      bind: count,
      type: BIGINT,
    };
  const value =
    args.length === 1 ? args[0] : choice(who, [allPresent, struct(args.map((arg, at) => [String(at), arg]))]);
  return { input: keyOf(value), bind: countDistinct, type: BIGINT };
};

const total = ofOne((arg, who) => {
  const input = number(who, arg);
  const { type } = input;
  if (isWhole(type))
    return { input, bind: wholeSum, type: BIGINT, finish: (result) => applied(who, BIGINT, [result], checkedSum) };
  const result = type.kind === 'decimal' ? decimal(Math.min(38, type.precision + 10), type.scale) : DOUBLE;
  return { input, bind: sum, type: DOUBLE, finish: (raw) => cast(raw, result) };
});

const mean = ofOne((arg, who) => {
  const { type } = arg;
  const result =
    type.kind === 'decimal' ? decimal(Math.min(38, type.precision + 4), Math.min(38, type.scale + 4)) : DOUBLE;
  return { input: argument(who, arg, DOUBLE), bind: avg, type: DOUBLE, finish: (raw) => cast(raw, result) };
});

function ofExtreme(name: 'min' | 'max', wanted?: Type): Summarise {
  return ofOne((arg, who) => {
    const input = wanted ? argument(who, arg, wanted) : arg;
    const type = checkComparable(input.type);
    return { input, bind: (field) => extreme(name, type, field), type };
  });
}

function ofExtremeBy(name: 'min_by' | 'max_by'): Summarise {
  return (args, who) => {
    checkCount(who, args, 2);
    const [value, by] = args;
    const compare = comparer(checkComparable(by.type));
    const input = lazy('pair', OPAQUE, [by, value], ([order, each], code) => {
      const held = code.temporary();
      return `(${held}=${order})===null?null:[${held},${each}]`;
    });
    return { input, bind: (field) => extremeBy(name, compare, field), type: value.type };
  };
}

function atEnd(bind: Summary['bind']): Summarise {
  return (args, who, { ignoresNulls, isDistinct }) => {
    checkCount(who, args, 1, 2);
    if (isDistinct) refuse(`${who} takes no DISTINCT. Leave it out.`);
    const [value, skips = literal(ignoresNulls ?? false, BOOLEAN)] = args;
    if (constantOf('Whether to ignore nulls', condition(who, skips))) return { input: value, bind, type: value.type };
    // Its state holds boxes, so it has a name of its own, and an edit to IGNORE NULLS reads none as a value.
    const bindBoxes: Summary['bind'] = (field) => {
      const { fold, ...rest } = bind(field);
      return { ...rest, fold: { ...fold, name: `${fold.name}_value` } };
    };
    return { input: boxed(value), bind: bindBoxes, type: OPAQUE, finish: (box) => unboxed(box, value.type) };
  };
}

const set = ofOne((value) => {
  const [{ decode }, compare] = [keyCodec(value.type), comparer(value.type)];
  const values = (keys: unknown[]): unknown[] => keys.map(decode).sort(compare);
  return {
    input: keyOf(value),
    bind: collectSet,
    type: OPAQUE,
    finish: (keys) => applied('set', arrayOf(value.type), [keys], values),
  };
});

const percentile: Summarise = (args, who) => {
  checkCount(who, args, 2);
  const value = number(who, args[0]);
  const fraction = constantOf('The fraction', argument(who, args[1], DOUBLE)) as number | null;
  if (fraction === null || !(fraction >= 0 && fraction <= 1))
    refuse(`${who} takes a fraction from 0 to 1, such as 0.99.`);
  const finish = (raw: Expr): Expr =>
    cast(isWhole(value.type) ? applied('nearest', DOUBLE, [raw], Math.round) : raw, value.type);
  return { input: cast(value, DOUBLE), bind: (field) => approxPercentile(field, fraction), type: DOUBLE, finish };
};

const deviation = countingRepeats(
  ofOne((arg, who) => ({ input: argument(who, arg, DOUBLE), bind: stddev, type: DOUBLE })),
);

export const AGGREGATES: Record<string, Summarise> = {
  count: counter,
  count_if: ofOne((test, who, { isDistinct }) => ({
    input: choice(who, [argument(who, test, BOOLEAN), TRUE]),
    bind: isDistinct ? countDistinct : count,
    type: BIGINT,
  })),
  sum: countingRepeats(total),
  avg: countingRepeats(mean),
  min: ofExtreme('min'),
  max: ofExtreme('max'),
  min_by: ofExtremeBy('min_by'),
  max_by: ofExtremeBy('max_by'),
  stddev: deviation,
  stddev_samp: deviation,
  bool_and: ofExtreme('min', BOOLEAN),
  bool_or: ofExtreme('max', BOOLEAN),
  collect_set: set,
  approx_count_distinct: ofOne((value) => ({ input: keyOf(value), bind: approxCountDistinct, type: BIGINT })),
  approx_percentile: countingRepeats(percentile),
  first: atEnd(first),
  first_value: atEnd(first),
  last: atEnd(last),
  last_value: atEnd(last),
};

import { atScale, type Decimal, formatDecimal, toDecimal } from '../../codec/decimal.js';
import type { Aggregate, Aggregator } from '../../query/aggregate.js';
import { describeValue } from '../describe-value.js';
import { bind, foldOf, required } from './bind.js';

type Amount = number | bigint | string;

interface Total extends Decimal {
  readonly count: number;
  /** The widest of `KINDS` that was added, which is what a sum is given as. */
  readonly kind: number;
}

const KINDS = ['bigint', 'number', 'string'];
/** A double gives back any decimal of this many digits. */
const SURE_DIGITS = 15;
/** A mean such as a third has this many more decimals than its values. */
const MEAN_DECIMALS = 18;

export function exactSum<Field extends string, Result>(field: Field): Aggregate<Field, Amount, Result> {
  return exact('sum', field, (total) => {
    const text = formatDecimal(total);
    if (KINDS[total.kind] !== 'number') return KINDS[total.kind] === 'bigint' ? total.units : text;
    const printed = toDecimal(Number(text));
    if (printed && atScale(printed, total.scale) === total.units) return Number(text);
    throw new Error(
      `The exact sum of "${field}" is ${text}, which a number would round. Read the field with z.coerce.string().`,
    );
  });
}

export function exactAvg<Field extends string, Result>(field: Field): Aggregate<Field, Amount, Result> {
  return exact('avg', field, (total) => {
    let scale = total.scale + MEAN_DECIMALS;
    // Halves are rounded away from zero.
    const twice = (2n * atScale(total, scale)!) / BigInt(total.count);
    let units = (twice + (twice < 0n ? -1n : 1n)) / 2n;
    for (; scale > total.scale && units % 10n === 0n; scale--) units /= 10n;
    const text = formatDecimal({ units, scale });
    return KINDS[total.kind] === 'string' ? text : Number(text);
  });
}

function exact<Field extends string, Result>(
  name: string,
  field: Field,
  result: (total: Total) => Amount,
): Aggregate<Field, Amount, Result> {
  const aggregator: Aggregator<Amount, Total, Amount | null> = {
    name: `exact ${name}`,
    create: () => ({ count: 0, units: 0n, scale: 0, kind: 0 }),
    add: (total, value) => merge(total, { ...toDecimal(value)!, count: 1, kind: KINDS.indexOf(typeof value) }),
    merge,
    result: (total) => (total.count === 0 ? null : result(total)),
  };
  const who = `The exact ${name}("${required(name, field)}")`;
  return bind(foldOf(aggregator, { isMarked: true }), field, (value) => {
    if (!toDecimal(value))
      throw new Error(`${who} needs a number, or text such as "-19.99", and got ${describeValue(value)}.`);
    if (typeof value !== 'number' || Number.isSafeInteger(value) || Number(value.toPrecision(SURE_DIGITS)) === value)
      return;
    throw new Error(
      `${who} got ${value}, which has more digits than a number holds for sure. ` +
        'Round it if it was computed, or else read the field with z.coerce.string().',
    );
  });
}

function merge(a: Total, b: Total): Total {
  const scale = Math.max(a.scale, b.scale);
  return {
    count: a.count + b.count,
    units: atScale(a, scale)! + atScale(b, scale)!,
    scale,
    kind: Math.max(a.kind, b.kind),
  };
}

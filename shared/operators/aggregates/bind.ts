import type { Aggregate, Aggregator, Fold, RowPlace } from '../../query/aggregate.js';
import { checkFields } from '../../query/checks.js';
import { describeValue } from '../describe-value.js';

/** Binds an aggregator to a field. `Result` is the type that users see, which may stand for the field's own. */
export function bind<Field extends string | undefined, Value, Accumulator, Result>(
  definition: Aggregator<Value, Accumulator, unknown> | Fold<Value, Accumulator>,
  field: Field,
  check: (value: Value, place: RowPlace) => void,
  { needsEventTime = false, takesObjects = false, takesNumbers = false } = {},
): Aggregate<Field, Value, Result> {
  return Object.freeze({
    field,
    fold: ('create' in definition ? foldOf(definition) : definition) as Fold<unknown, unknown, Result>,
    check,
    needsEventTime,
    takesObjects,
    takesNumbers,
  });
}

export function foldOf<Value, Accumulator>(
  aggregator: Aggregator<Value, Accumulator, unknown>,
  more: Pick<Fold<Value, Accumulator>, 'growth' | 'weigh' | 'isMarked'> = {},
): Fold<Value, Accumulator> {
  const { name, create, add, merge, result } = aggregator;
  return {
    ...more,
    name,
    empty: create,
    add: (columns, slot, value, place) => void (columns[0][slot] = add(columns[0][slot], value, place)),
    merge: (columns, slot, others, from) => void (columns[0][slot] = merge(columns[0][slot], others[0][from])),
    result: (columns, slot) => result(columns[0][slot]),
  };
}

/** For an aggregate that cannot do without a field. */
export function required<Field extends string>(name: string, field: Field): Field {
  checkFields(`${name}()`, [field]);
  return field;
}

export function bindNumbers<Field extends string, Accumulator, Result>(
  definition: Aggregator<number, Accumulator, unknown> | Fold<number, Accumulator>,
  field: Field,
): Aggregate<Field, number, Result> {
  const check = (value: number): void => {
    if (!Number.isFinite(value)) throw noNumber(definition.name, field, value);
  };
  return bind(definition, required(definition.name, field), check, { takesNumbers: true });
}

export function noNumber(name: string, field: string, value: unknown): Error {
  return new Error(
    `${name}("${field}") needs a finite number and got ${describeValue(value)}. Read it with numeric().`,
  );
}

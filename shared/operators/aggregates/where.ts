import { QueryError } from '../../ports/errors.js';
import { type Aggregate, type Filtered, inputReader, type OrNull } from '../../query/aggregate.js';
import { checkArity, checkFunction } from '../../query/checks.js';
import { synchronous } from '../graph/steps.js';

/** Gives an aggregate only the rows that pass a test, as in `where(count(), (row) => row.temp > 90)`. */
export function where<Row, Field extends string | undefined, Value, Result>(
  aggregate: Aggregate<Field, Value, Result>,
  passes: (row: Row) => unknown,
): Aggregate<Field, Value, OrNull<Result>> & Filtered<Row> {
  checkArity('where()', arguments, 2);
  if (!aggregate?.fold)
    throw new QueryError('where() takes an aggregate first, as in where(count(), (row) => row.hot).');
  checkFunction('where()', passes);
  const read = inputReader(aggregate);
  return Object.freeze({
    ...(aggregate as Aggregate<Field, Value, never>),
    passes,
    read: (row: unknown) => (synchronous('where', passes(row as Row)) ? read(row) : undefined),
  });
}

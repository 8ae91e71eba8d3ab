import type { Ordering as FieldOrdering } from '../../query/graph.js';
import { applied, type Expr } from '../expressions/expression.js';
import { compareKeys, keyOf, stateLabel } from '../expressions/keys.js';
import { isNull } from '../expressions/logic.js';
import { fieldAt } from '../expressions/nested.js';
import { refuse } from '../syntax/refusal.js';
import type { Ordering } from '../syntax/tree.js';
import { checkComparable, OPAQUE } from '../types/type.js';
import type { Fields } from './fields.js';
import { located, type Planned } from './planned.js';

/** Adds the fields that a partition is told by, and gives their names. */
export function partitionFields(planned: Planned, partition: readonly Expr[], fields: Fields): string[] {
  return partition
    .toSorted(compareKeys)
    .map((expr) => fields.add(stateLabel(expr), keyOf(located(planned, expr))))
    .sort();
}

/** Adds fields whose order in the graph is Spark's order of these values. */
export function orderFields(planned: Planned, order: readonly Ordering<Expr>[], fields: Fields): FieldOrdering[] {
  const add = (name: string, value: Expr, isDescending: boolean, nullsFirst: boolean): FieldOrdering[] => {
    const type = checkComparable(value.type);
    if (type.kind === 'array') refuse('A stream cannot be ordered by an array. Order by its size or its elements.');
    if (type.kind !== 'struct') {
      // The graph puts text after all numbers, which is where Spark puts NaN.
      const sortable =
        type.kind === 'double'
          ? applied('sortable', OPAQUE, [value], (each: number) => (each === each ? each : 'NaN'))
          : value;
      return [{ field: fields.add(name, sortable), isDescending, nullsFirst }];
    }
    const inner = type.fields.flatMap((field) =>
      add(`${name}.${field.name}`, fieldAt(value, field), isDescending, !isDescending),
    );
    return [
      { field: fields.add(`${name} is null`, isNull(value)), isDescending: nullsFirst, nullsFirst: false },
      ...inner,
    ];
  };
  return order.flatMap(({ by, isDescending, nullsFirst }) =>
    add(stateLabel(by), located(planned, by), isDescending, nullsFirst),
  );
}

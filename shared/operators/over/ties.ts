import type { Ordering } from '../../query/graph.js';
import type { Member } from '../aggregates/folds.js';
import type { Item } from '../item.js';
import { compareBy, orderValue } from '../ordering.js';
import type { Past } from './history.js';

/** Sorts the rows of one time. Their places are numbered anew, so that `first` and `last` follow that order too. */
export function sortedByTies(
  rows: readonly [Item, Member][],
  ties: readonly Ordering[],
): [Item, Omit<Past, 'number'>][] {
  const compare = ([a]: [Item, Member], [b]: [Item, Member]): number => {
    for (const each of ties) {
      const { field } = each;
      const sign = compareBy(orderValue(a.row[field], field), orderValue(b.row[field], field), each);
      if (sign !== 0) return sign;
    }
    return 0;
  };
  const sorted = rows.toSorted(compare);
  let last = -1;
  return sorted.map(([item, { timeMs, values }], at) => {
    while (last < at || (last + 1 < sorted.length && compare(sorted[last + 1], sorted[at]) === 0)) last++;
    return [item, { timeMs, partition: '', sequenceNumber: at, element: 0, values, laterTies: last - at }];
  });
}

import { fieldReader } from '../../query/fields.js';
import type { Rank } from '../../query/graph.js';
import { compareSiblings, type Item, type Place, type Sibling } from '../item.js';
import { keyReader } from '../key.js';
import { lighten } from '../logged-items.js';
import type { Inlet } from '../operator.js';
import { compareBy, compareText, orderValue, type Value } from '../ordering.js';

/** The values that a row is ranked by, as its `inputs`, and its place in the stream, which settles a tie. */
export type Mark = Place & Sibling & Pick<Item, 'inputs'>;

export function markOf({
  inputs,
  timeMs,
  partition,
  sequenceNumber,
  element,
  lineage,
  earlierIndex,
  index,
}: Mark): Mark {
  return { inputs, timeMs, partition, sequenceNumber, element, lineage, earlierIndex, index };
}

export function admitToRank({ keys, order }: Rank): Inlet['admit'] {
  const keyOf = keyReader(keys);
  const fields = order === 'latest' ? [] : order.map(({ field }) => field);
  const readers = fields.map(fieldReader);
  return (item, _, holding) => {
    item.key = keyOf(item.row);
    const inputs = new Array<Value>(fields.length);
    for (let at = 0; at < fields.length; at++) inputs[at] = orderValue(readers[at](item.row), fields[at]);
    item.inputs = inputs;
    lighten(item, holding);
  };
}

/** A rank's order, best first. */
export class RankOrder {
  constructor(private readonly rank: Rank) {}

  readonly compare = (a: Mark, b: Mark): number =>
    this.rank.order === 'latest' ? compareInStream(b, a) : this.compareValues(a, b) || compareInStream(a, b);

  /** 0 for rows that tie. */
  compareValues(a: Mark, b: Mark): number {
    const { order } = this.rank;
    for (let at = 0; order !== 'latest' && at < order.length; at++) {
      const sign = compareBy(a.inputs![at] as Value, b.inputs![at] as Value, order[at]);
      if (sign !== 0) return sign;
    }
    return 0;
  }

  /** Whether a row cannot be among the first, when there are enough up to `last`. */
  isBehind(row: Mark, last: Mark): boolean {
    return (this.rank.sharesPlaces ? this.compareValues(row, last) : this.compare(row, last)) > 0;
  }
}

/** By event time and then position. Unlike `comparePlaces` it takes rows with no time, and orders siblings. */
function compareInStream(a: Mark, b: Mark): number {
  return (
    (a.timeMs || 0) - (b.timeMs || 0) ||
    compareText(a.partition, b.partition) ||
    a.sequenceNumber - b.sequenceNumber ||
    a.element - b.element ||
    compareText(a.lineage ?? '', b.lineage ?? '') ||
    compareSiblings(a, b)
  );
}

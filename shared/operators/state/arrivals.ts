import type { Block } from '../../codec/blocks.js';

/** Some of a turn's new values, for a block of its delta. */
export interface Arrival<Value> extends Pick<Block, 'encodings'> {
  /** The block's first column. */
  readonly values: Value[];
  /** Where each is among the new values, or -1 for one that was not kept. */
  readonly places: number[];
}

/**
 * A table that keeps a segment's values as they are would encode them again for its delta, which is much of a batch's
 * work. So where it has kept most of a segment, in order, the delta has that whole column, with the bytes that it has already.
 */
export function arrivalsOf<Value>(added: readonly Value[], segments: readonly Block[]): Arrival<Value>[] {
  const arrivals: Arrival<Value>[] = [];
  const rest: number[] = [];
  let next = 0;
  for (const { columns, encodings } of segments) {
    const [values, first] = [columns[0] as Value[], next];
    const places = values.map((value) => (value === added[next] ? next++ : -1));
    const isMostlyKept = 4 * (next - first) > 3 * values.length;
    if (isMostlyKept && encodings?.[0]) arrivals.push({ values, places, encodings: [encodings[0]] });
    else for (let place = first; place < next; place++) rest.push(place);
  }
  while (next < added.length) rest.push(next++);
  return rest.length === 0 ? arrivals : [...arrivals, { values: rest.map((place) => added[place]), places: rest }];
}

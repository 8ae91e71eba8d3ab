import type { Block } from '../codec/blocks.js';
import { NO_BYTES } from '../codec/envelope.js';
import { type Plan, sourceAt } from '../query/plan.js';
import { copy, copyToStore } from './copy.js';
import { idOf, type Item, keepEvent, type KeptEvent } from './item.js';
import type { Collector } from './operator.js';

/** Makes an item storable, for operators that cannot fold rows early and so log each with its position and bytes. */
export function detach(item: Item, plan: Plan): void {
  item.row = copy(item.row);
  if (item.event.part) item.event = keepEvent(item.event, item.element, sourceAt(plan, item.partition).reader);
}

/** The same without the bytes, for an operator that can no longer fail on a row once it is admitted. */
export function lighten(item: Item, row = copyToStore(item.row)): void {
  item.row = row;
  item.event = withoutBytes(item.event);
}

export function withoutBytes(event: KeptEvent): KeptEvent {
  if (event.body === NO_BYTES && !event.part) return event;
  const { part, ...rest } = event;
  return part ? { ...rest, body: NO_BYTES, excerpt: { file: part.file } } : { ...rest, body: NO_BYTES };
}

export function collectItems(header: unknown = null): Collector {
  const items: Item[] = [];
  return { add: (item) => void items.push(item), segment: () => [{ header, columns: [items] }] };
}

export function itemsIn(segments: readonly Block[]): Item[] {
  return segments.flatMap(({ columns }) => columns[0] as Item[]);
}

/** For each changing row among these items, those that it has last become. A final row stands for itself. */
export function replacementsIn(items: readonly Item[]): Map<string, Item[]> {
  const replacements = new Map<string, Item[]>();
  for (const item of items) {
    if (item.change === 'remove') replacements.set(item.lineage!, []);
    else if (!item.change) replacements.set(idOf(item), [item]);
    else if (!replacements.get(item.lineage!)?.push(item)) replacements.set(item.lineage!, [item]);
  }
  return replacements;
}

import { ALL_LEVELS, type Block } from '../codec/blocks.js';
import { NO_BYTES } from '../codec/envelope.js';
import { type Plan, sourceAt } from '../query/plan.js';
import type { Row } from '../query/steps.js';
import { copy, copyToStore } from './copy.js';
import { idOf, type Item, keepEvent, type KeptEvent } from './item.js';
import type { Collector, Holding } from './operator.js';

/** Makes an item storable, for operators that cannot fold rows early and so log each with its position and bytes. */
export function detach(item: Item, plan: Plan): void {
  item.row = copy(item.row);
  if (item.event.part) item.event = keepEvent(item.event, item.element, sourceAt(plan, item.partition).reader);
}

/** The same without the bytes, for an operator that can no longer fail on a row once it is admitted. */
export function lighten(item: Item, holding: Holding = 'shared'): void {
  if (holding === 'shared' || !isFlat(item.row)) item.row = copyToStore(item.row);
  item.event = withoutBytes(item.event);
}

function isFlat(row: Row): boolean {
  for (const field in row) {
    const type = typeof row[field];
    if (type !== 'string' && type !== 'number' && type !== 'boolean' && row[field] !== null) return false;
  }
  return true;
}

let lastBare: KeptEvent | undefined;

/** An event that says only when it came, which many rows in a run can share. */
export function bareEvent(enqueuedMs: number): KeptEvent {
  if (lastBare?.enqueuedMs !== enqueuedMs) lastBare = { sequenceNumber: 0, enqueuedMs, body: NO_BYTES };
  return lastBare;
}

/** The rows of a file share its event, and so they can share what is left of that. */
const lightened = new WeakMap<KeptEvent, KeptEvent>();

export function withoutBytes(event: KeptEvent): KeptEvent {
  if (!event.part) return event.body.length === 0 ? event : lightCopy(event, event.excerpt);
  let light = lightened.get(event);
  if (!light) lightened.set(event, (light = lightCopy(event, { file: event.part.file })));
  return light;
}

function lightCopy(event: KeptEvent, excerpt: KeptEvent['excerpt']): KeptEvent {
  const { sequenceNumber, enqueuedMs, properties, systemProperties, deviceId, wrapping } = event;
  return { sequenceNumber, enqueuedMs, body: NO_BYTES, properties, systemProperties, deviceId, wrapping, excerpt };
}

/** For items that were lightened. */
export function collectItems(header: unknown = null, plainLevels = ALL_LEVELS): Collector {
  const items: Item[] = [];
  return { add: (item) => void items.push(item), segment: () => [{ header, columns: [items], plainLevels }] };
}

/** For lightened items that the state may keep as they are, and that nothing changes. */
export function collectToKeep(header: unknown = null): Collector {
  const collector = collectItems(header);
  return { ...collector, segment: () => collector.segment().map((block) => ({ ...block, encodings: [] })) };
}

/** For items that were detached. The query's code gets their very rows, and could tell a shared object from two. */
export const collectDetached = (): Collector => collectItems(null, 1);

export function itemsIn(segments: readonly Block[]): Item[] {
  if (segments.length === 1) return segments[0].columns[0] as Item[];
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

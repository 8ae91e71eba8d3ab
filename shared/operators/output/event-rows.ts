import { ALL_LEVELS, type Block } from '../../codec/blocks.js';
import type { ResultRow } from '../../ports/sink.js';
import { eventId, type Item } from '../item.js';
import type { Collector } from '../operator.js';

export interface EventsHeader {
  readonly kind: 'events';
}

/** The rows, and the parts of their ids, which take far less time and room to store than the text would. */
type Columns = [
  rows: ResultRow[],
  partitions: string[],
  sequenceNumbers: number[],
  enqueuedMs: number[],
  elements: number[],
  indexes: number[],
];

/** Collects result rows that are named by their events, as a block of the outbox. */
export class EventRows implements Collector {
  private readonly columns: Columns = [[], [], [], [], [], []];

  add({ row, partition, sequenceNumber, event, element, index }: Item): void {
    const { columns } = this;
    columns[0].push(row);
    columns[1].push(partition);
    columns[2].push(sequenceNumber);
    columns[3].push(event.enqueuedMs);
    columns[4].push(element);
    columns[5].push(index);
  }

  segment(): Block<EventsHeader>[] {
    return [{ header: { kind: 'events' }, columns: this.columns, plainLevels: ALL_LEVELS, encodings: [] }];
  }
}

export function idAt(block: Block, at: number): string {
  const columns = block.columns as Columns;
  return `${eventId(columns[1][at], columns[2][at], columns[3][at], columns[4][at])}:${columns[5][at]}`;
}

// Readers store and compare what is made here, so its names and forms can never change.
import type { EventData } from '@azure/event-hubs';
import type { Change, OutputBatch, ResultRow } from '../ports/sink.js';
import { valueAt } from '../query/fields.js';
import { digest, rowId } from './ids.js';

const RESERVED = ['_eventId', '_rowId', '_version', '_stateId', '_removed', '_fields'];

/**
 * The event for a change, which a repeat of the batch repeats to the byte. All is in the body, since some readers see
 * nothing else and the Functions host rewrites properties.
 */
export function eventOf({ id: batch, mode }: OutputBatch, { id, row, removed }: Change): EventData {
  const _rowId = rowId(batch.query, id);
  // Sorts as text. The letter keeps a reader from taking it for a number or a date.
  const _version = `g${padded(batch.generation, 6)}-${padded(batch.number, 13)}`;
  // An appended row keeps its id through a replay, or a reader that counts would count it once for each generation.
  const _eventId = mode === 'append' ? _rowId : `${_rowId}-${batch.stateId}-${_version}`;
  const body = { ...fieldsOf(row), _eventId, _rowId, _version, _stateId: batch.stateId, _removed: removed };
  return { body, messageId: _eventId, contentType: 'application/json' };
}

/** Which of `count` partitions a change goes to. A removal may lack the field, and then goes by the row's id. */
export function partitionOf({ id, row }: Change, field: string | undefined, count: number): number {
  const key = (field === undefined ? undefined : JSON.stringify(valueAt(row, field))) ?? id;
  return parseInt(digest(key).slice(0, 8), 16) % count;
}

/** A row that was itself read from such a hub has these names, and keeps them under `_fields`. */
function fieldsOf(row: ResultRow): ResultRow {
  if (!RESERVED.some((name) => Object.hasOwn(row, name))) return row;
  const entries = Object.entries(row);
  return {
    ...Object.fromEntries(entries.filter(([name]) => !RESERVED.includes(name))),
    _fields: Object.fromEntries(entries.filter(([name]) => RESERVED.includes(name))),
  };
}

function padded(count: number, digits: number): string {
  return String(count).padStart(digits, '0');
}

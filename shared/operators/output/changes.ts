import { blankOf } from '../../codec/blank.js';
import type { Block } from '../../codec/blocks.js';
import type { Column } from '../../codec/columns.js';
import type { Change } from '../../ports/sink.js';
import type { Row } from '../../query/steps.js';
import { assignKey, jsonOf, type Key } from '../key.js';
import { type EventsHeader, idAt } from './event-rows.js';
import { boundsOf, idPrefix } from './group-id.js';
import type { GroupsHeader, RowsHeader } from './output.js';
import { type Json, rowOf } from './result-row.js';
import { rowFiller } from './row-code.js';

/* Reads the blocks of an `Output` back, as the changes that a sink gets. */

const BLANK_CHANGE = { id: '', row: {}, removed: false };

/** Whether these rows must reach the sink after those of all earlier batches. */
export function isOrdered(blocks: readonly Block[]): boolean {
  return blocks.some(({ header }) => (header as RowsHeader).isOrdered);
}

/** A caller that reads no id can save the making of some. */
export function changesIn(blocks: Iterable<Block>, { needsIds = true } = {}): Change[] {
  const changes: Change[] = [];
  for (const block of blocks) {
    const header = block.header as GroupsHeader | RowsHeader | EventsHeader;
    if (header.kind === 'events') {
      const rows = block.columns[0] as Row[];
      for (let at = 0; at < rows.length; at++) changes.push(changeOf(needsIds ? idAt(block, at) : '', rows[at], false));
      continue;
    }
    if (header.kind === 'groups') {
      addGroupChanges(changes, header, block.columns);
      continue;
    }
    const [ids, rows, removed] = block.columns as [string[], Json[], Column];
    for (let at = 0; at < ids.length; at++) changes.push(changeOf(ids[at], rowOf(rows[at]), removed[at] === 1));
  }
  return changes;
}

function addGroupChanges(changes: Change[], { window, keys, fields }: GroupsHeader, columns: Column[]): void {
  const bounds = boundsOf(window);
  const blank = Object.assign(blankOf([...Object.keys(bounds), ...keys, ...fields]), bounds);
  const prefix = idPrefix(window);
  const groups = columns[0] as Key[];
  const [fill, values] =
    keys.length === 1 ? [rowFiller([...keys, ...fields]), columns] : [rowFiller(fields), columns.slice(1)];
  for (let at = 0; at < groups.length; at++) {
    const row = { ...blank };
    if (keys.length > 1) assignKey(row, keys, groups[at]);
    fill(row, values, at);
    changes.push(changeOf(prefix + jsonOf(groups[at]), row, false));
  }
}

function changeOf(id: string, row: Row, removed: boolean): Change {
  // V8 would learn to put an object literal straight in the old generation, and the row would follow it there.
  const change = { ...BLANK_CHANGE };
  change.id = id;
  change.row = row;
  change.removed = removed;
  return change;
}

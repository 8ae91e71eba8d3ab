import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ALL_LEVELS, decodeBlocks, encodeBlocks, packBlocks } from '../../shared/codec/blocks.js';
import { comparePlaces, newItem, placeOf } from '../../shared/operators/item.js';
import { SideTable } from '../../shared/operators/join/side-table.js';
import { bareEvent, collectToKeep } from '../../shared/operators/logged-items.js';
import { KeyedTable } from '../../shared/operators/state/keyed-table.js';
import { ListTable } from '../../shared/operators/state/list-table.js';
import { times } from '../engine/rig.js';
import { shrink } from './state-rig.js';

const restore = (table, bytes) => [...decodeBlocks(bytes)].forEach((block) => table.restore(block));
const keyed = () => new KeyedTable('t', (dueMs) => dueMs);

test.each([1, 2, 3, 7, 8])('a snapshot in blocks of %i has every row', (snapshotBlockRows) => {
  shrink({ snapshotBlockRows, deflateBytes: 100 });
  const [table, loaded] = [keyed(), keyed()];
  const rows = times(7, (at) => [`k${at}`, at]);
  for (const [key, value] of rows) table.set(key, value);
  restore(loaded, packBlocks(table.snapshot()).body);
  expect([...loaded.entries()]).toEqual(rows);
});

test('a due queue that is rebuilt keeps the keys that the batch did not touch', () => {
  shrink({ spareDueEntries: 1 });
  const table = keyed();
  table.set('idle', 10);
  table.commit();
  for (let dueMs = 20; dueMs <= 40; dueMs++) table.set('busy', dueMs);
  expect(table.takeDue(100)).toEqual([
    ['idle', 10],
    ['busy', 40],
  ]);
});

test('lists agree with plain arrays through commits, rollbacks, deltas and snapshots', () => {
  shrink({ sortedRun: 2, snapshotBlockRows: 3, spareDueEntries: 1 });
  const lists = () => new ListTable('t', { compare: (a, b) => a.at - b.at, markOf: (a) => a, dueOf: ({ at }) => at });
  const contents = (table) => [0, 1].map((key) => [...(table.get(key)?.values() ?? [])].map(({ at }) => at));
  const turns = fc.array(fc.tuple(fc.array(fc.tuple(fc.nat(1), fc.nat(15))), fc.boolean()));
  const property = fc.property(turns, (each) => {
    const [table, follower] = [lists(), lists()];
    let model = [new Set(), new Set()];
    for (const [toggles, commits] of each) {
      const next = structuredClone(model);
      for (const [key, at] of toggles) {
        if (next[key].delete(at)) table.remove(key, table.get(key).before({ at: at + 1 }));
        else table.add(key, (next[key].add(at), { at }));
      }
      if (commits) restore(follower, encodeBlocks(table.delta()));
      if (commits) model = next;
      table[commits ? 'commit' : 'rollback']();
      const loaded = lists();
      restore(loaded, encodeBlocks(table.snapshot()));
      const expected = model.map((set) => [...set].sort((a, b) => a - b));
      for (const copy of [table, follower, loaded]) {
        expect([contents(copy), copy.size]).toEqual([expected, expected.flat().length]);
        expect(Math.min(99, copy.dueMs)).toBe(Math.min(99, ...expected.flat()));
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

/** Plays turns of `[new rows, rows to remove, whether it commits]` on a table that takes its rows from segments. */
function checkArrivals({ make, add, remove, contents }) {
  const row = fc.record({ key: fc.constantFrom(null, 'a', 1), timeMs: fc.nat(5), isKept: fc.nat(7).map(Boolean) });
  const turns = fc.array(
    fc.tuple(fc.array(fc.array(row, { maxLength: 12 }), { maxLength: 2 }), fc.array(fc.nat()), fc.boolean()),
  );
  let reused = 0;
  const property = fc.property(turns, (each) => {
    const [table, follower] = [make(), make()];
    let [model, count] = [[], 0];
    for (const [batches, removals, commits] of each) {
      const next = [...model];
      const segments = batches.map((rows) => {
        const collector = collectToKeep();
        for (const { key, timeMs, isKept } of rows)
          collector.add({ ...newItem('0', ++count, 0, bareEvent(0), { isKept }), key, timeMs });
        return collector.segment()[0];
      });
      encodeBlocks(segments);
      for (const segment of segments) {
        table.expect(segment);
        for (const item of segment.columns[0].filter(({ row }) => row.isKept)) {
          add(table, item);
          next.push(item);
        }
      }
      for (const place of removals) if (next.length > 0) remove(table, next.splice(place % next.length, 1)[0]);
      reused += table.delta().filter(({ encodings }) => encodings).length;
      if (commits) restore(follower, encodeBlocks(table.delta()));
      if (commits) model = next;
      table[commits ? 'commit' : 'rollback']();
      const loaded = make();
      restore(loaded, encodeBlocks(table.snapshot()));
      const brief = (items) => items.map(({ key, timeMs, sequenceNumber, row }) => [key, timeMs, sequenceNumber, row]);
      const expected = [null, 'a', 1].map((key) => brief(model.filter((item) => item.key === key).sort(comparePlaces)));
      for (const copy of [table, follower, loaded]) {
        expect([[null, 'a', 1].map((key) => brief(contents(copy, key))), copy.size]).toEqual([expected, model.length]);
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
  expect(reused).toBeGreaterThan(20);
}

test("a join's side agrees with a plain array, whether or not its delta has a segment's bytes", () => {
  shrink({ sortedRun: 2, snapshotBlockRows: 3, unsplitRows: 2, joinPageRows: 2, spareSlots: 1 });
  const slotsOf = ({ index }, key) => index.between(key, -Infinity, Infinity);
  const itemsOf = (table, key) => slotsOf(table, key).map((slot) => table.index.slots.itemAt(slot));
  checkArrivals({
    make: () => new SideTable('t', true),
    add: (table, item) => table.add(item, 10 - item.timeMs),
    remove(table, { key, sequenceNumber }) {
      table.remove(
        slotsOf(table, key)[itemsOf(table, key).findIndex((item) => item.sequenceNumber === sequenceNumber)],
      );
    },
    contents(table, key) {
      const { byUntil, slots } = table.index;
      const due = byUntil.toArray().map((slot) => [slots.untilMs(slot), slots.timeMs(slot)]);
      const times = due.map(([, timeMs]) => timeMs).sort((a, b) => b - a);
      expect([due, due.length]).toEqual([times.map((timeMs) => [10 - timeMs, timeMs]), table.size]);
      return itemsOf(table, key);
    },
  });
});

test("so do a rank's lists", () => {
  shrink({ sortedRun: 2, unsplitRows: 2 });
  checkArrivals({
    make: () => new ListTable('t', { compare: comparePlaces, markOf: placeOf, plainLevels: ALL_LEVELS }),
    add: (table, item) => table.add(item.key, item),
    remove: (table, item) => table.remove(item.key, item),
    contents: (table, key) => table.get(key)?.toArray() ?? [],
  });
});

test("a join's side gives back the room of a burst", () => {
  shrink({ joinPageRows: 4, spareSlots: 10 });
  const table = new SideTable('t', true);
  const slots = times(200, (at) => table.add({ ...newItem('0', at, 0, bareEvent(0), { at }), timeMs: at }, at));
  table.commit();
  for (const slot of slots.slice(0, -2)) table.remove(slot);
  table.commit();
  const { index } = table;
  expect(index.between(null, 0, 999).map((slot) => index.slots.itemAt(slot).row.at)).toEqual([198, 199]);
  expect(index.slots.end).toBe(3);
});

test('bytes that are read from a block do not keep the block in memory', () => {
  const bodies = times(1000, () => ({ body: Buffer.alloc(500, 1) }));
  const [{ columns }] = decodeBlocks(encodeBlocks([{ header: null, columns: [bodies] }]));
  expect(columns[0][500]).toEqual(bodies[500]);
  expect(columns[0][500].body.buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
});

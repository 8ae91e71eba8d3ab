import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeBlocks, encodeBlocks, packBlocks } from '../../shared/codec/blocks.js';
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

test('bytes that are read from a block do not keep the block in memory', () => {
  const bodies = times(1000, () => ({ body: Buffer.alloc(500, 1) }));
  const [{ columns }] = decodeBlocks(encodeBlocks([{ header: null, columns: [bodies] }]));
  expect(columns[0][500]).toEqual(bodies[500]);
  expect(columns[0][500].body.buffer.byteLength).toBeLessThanOrEqual(Buffer.poolSize);
});

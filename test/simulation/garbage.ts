import assert from 'node:assert/strict';
import { unseal } from '../../shared/codec/envelope.js';
import type { Inspection } from '../../shared/engine/control/inspect.js';
import type { World } from './world.js';

/** Checks that the table holds nothing but what the query still needs. */
export function checkGarbage({ store, scenario }: World, { control, shards }: Inspection): void {
  assert.deepEqual(control.retired, [], 'An old generation is still listed.');
  for (const [space, rows] of store.spaces) {
    const [, , generation, part, shard, partition] = space.split('|');
    if (!['log', 'shard', 'inherited'].includes(part)) continue;
    const metaOf = (key) => rows.has(key) && unseal(rows.get(key)!.data, key).meta;
    const isNeeded = (key: string): boolean => {
      const [kind, number, token, ...owner] = key.split('|');
      if (kind === 'head' || Number(generation) !== control.generation) return kind === 'head';
      if (kind === 'body')
        return metaOf(`${number}|${token}`).token === owner[0] || +token > (metaOf('head').number ?? 0);
      // The last tick may have expired letters, which leaves their marks' chunks and an empty segment to the next.
      if (kind === 'chunk' && owner[0].startsWith('retried') && scenario.expiresLetters) return true;
      if (kind === 'chunk')
        return +number > (metaOf('head').number ?? 0) || metaOf(`${owner[0]}|${owner[1]}`).token === token;
      if (kind.startsWith('segment'))
        return scenario.expiresLetters && +number > shards[kind.slice(8)].head.cursors[partition].number;
      if (kind === 'snapshot') return +number === shards[shard].head.snapshot.number;
      if (kind === 'delta') return +number > shards[shard].head.snapshot.number;
      return kind === 'dead' || kind === 'written' || kind.startsWith('retried');
    };
    for (const key of rows.keys()) assert(isNeeded(key), `The row ${key} of ${space} was not collected.`);
  }

  const { computation, hasWindows, watermark, mode, dedupe } = scenario;
  const closes = computation.endsWith('timers') || (hasWindows && watermark && mode !== 'complete');
  // Quiet moves the watermark for no key's expiry, and for no duplicate check's memory.
  const mayStay = scenario.closesWhenQuiet && (computation === 'event-timers' || dedupe !== 'none');
  if (!closes || dedupe === 'for ever' || mayStay) return;
  for (const { head } of shards) assert.equal(head.entries, 0, 'State is left after all has closed.');
}

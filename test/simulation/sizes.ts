import assert from 'node:assert/strict';
import { BUDGETS } from '../../shared/ports/budgets.js';
import { DEVICES, EXPIRY_MS, GAP_MS, PERIOD_MS, REPEATS, TICK_MS } from './queries.js';
import type { Reading } from './senders.js';
import { lastEnd } from './windows.js';
import type { World } from './world.js';

const KEYS = DEVICES.length + 1;
/** How long a key's state outlasts its last row, where that is not for ever. */
const LASTS_MS = { 'event-timers': EXPIRY_MS, 'repeating-timers': REPEATS * PERIOD_MS };

/** Checks that no batch's output, and no shard's state, outgrew what live running needs. */
export function checkSizes(world: World): void {
  const { store, scenario } = world;
  const mostRows = mostRowsOfBatch(world);
  // Where calls fail or freeze, live running itself holds the watermark back for any length of time.
  const mostEntries = scenario.isCalm ? 2 * liveEntries(world) + batchEntries(world) : Infinity;
  for (let generation = 1; generation <= store.control!.generation; generation++) {
    for (let shard = 0; shard < scenario.shards; shard++) {
      let before = 0;
      for (const { value } of store.shardHeads(generation, shard)) {
        const { emitted, entries } = value;
        assert(emitted - before <= mostRows, `A batch has ${emitted - before} rows, and ${mostRows} would do.`);
        assert(entries <= mostEntries, `The state reached ${entries} entries, and ${mostEntries} would do.`);
        before = emitted;
      }
    }
  }
}

/** The rows that the watermark releases come a budget at a time. Others are as many as the input, or the state. */
function mostRowsOfBatch({ scenario: { computation, hasWindows, watermark, mode } }: World): number {
  if (mode !== 'append' || !watermark || computation === 'rows') return Infinity;
  if (computation === 'session') return Infinity;
  return BUDGETS.turnRows + (hasWindows ? KEYS : 0);
}

/** What one batch of each partition, and the events that may be read out of step, can add to the state. */
export function batchEntries({ scenario, senders, batchRows }: World): number {
  const perRow = 1 + Number(scenario.dedupe !== 'none') + Number(scenario.filtersResults);
  return perRow * (senders.partitions.length * batchRows + Math.min(BUDGETS.stepEvents, senders.sent.length));
}

/** The most entries that a naive run holds, which takes each event at its time and has a timer. */
export function liveEntries(world: World): number {
  const { scenario, senders } = world;
  const lagMs = scenario.watermark ? scenario.delayMs + scenario.triggerMs + TICK_MS : Infinity;
  const changes: [atMs: number, name: string, by: number][] = [];
  const counted = senders.sent.filter((each) => senders.counts(each));
  for (const sent of counted) {
    // History waits for a partition that may be a minute behind, which is any stretch of event time.
    const sinceMs = sent.isHistory && scenario.partitions > 1 ? 0 : Math.min(sent.reading!.time, sent.enqueuedMs);
    for (const [name, untilMs] of entriesOf(world, sent.reading!)) {
      changes.push([sinceMs, name, 1], [Math.min(untilMs + lagMs, Number.MAX_VALUE), name, -1]);
    }
  }
  const held = new Map<string, number>();
  let most = 0;
  for (const [, name, by] of changes.sort((a, b) => a[0] - b[0])) {
    const readings = (held.get(name) ?? 0) + by;
    if (readings > 0) most = Math.max(most, held.set(name, readings).size);
    else held.delete(name);
  }
  // A state that lists its ids counts one more for every eight.
  return most + (['state', 'clock-timers'].includes(scenario.computation) ? Math.ceil(counted.length / 8) : 0);
}

/** The entries that a reading needs, each until some watermark. */
function entriesOf({ scenario }: World, { id, time, device }: Reading): [name: string, untilMs: number][] {
  const { computation, hasWindows, aggregates, mode, dedupe, delayMs, keys, filtersResults, watermark } = scenario;
  const key = keys.length > 0 ? device : '';
  const entries: [string, number][] = [];
  if (dedupe !== 'none') entries.push([`seen ${id}`, dedupe === 'for ever' ? Infinity : time + delayMs]);
  if (aggregates) {
    const endMs = lastEnd(computation, time);
    const pane = { sliding: Math.floor(time / 10_000), session: Math.floor(time / GAP_MS) }[computation] ?? endMs;
    const untilMs = hasWindows && mode !== 'complete' ? endMs : Infinity;
    entries.push([`pane ${pane} ${key}`, untilMs]);
    if (filtersResults && mode !== 'append') entries.push([`row ${pane} ${key}`, untilMs]);
  } else if (computation !== 'rows') {
    entries.push([`key ${key}`, time + (LASTS_MS[computation] ?? Infinity)]);
    if (watermark) entries.push([`waiting ${id}`, time + 1]);
  }
  return entries;
}

import { mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Plugin } from 'esbuild';
import type { Scenario } from './queries.js';

/** The safeguards that can be taken out, to show that the simulation notices: a file, its text, and what replaces it. */
export const SAFEGUARDS = {
  'etag-guard': [
    'shared/engine/storage/journal.ts',
    'etag: previous.etag,',
    'etag: (await this.store.get(this.space, HEAD))?.etag,',
  ],
  'version-check': ['shared/sinks/version.ts', 'return isLater(batch, stored);', 'return true;'],
  'repeat-skip': [
    'shared/engine/log/advance.ts',
    'if (event.sequenceNumber < sequenceNumber) continue;',
    'sequenceNumber = event.sequenceNumber;',
  ],
  'gap-read': ['shared/engine/feed.ts', 'first === sequenceNumber;', 'first >= sequenceNumber;'],
  'chunk-grace': ['shared/engine/storage/journal.ts', 'recordKey(CHUNK, head.number + 1)', '`${CHUNK}|~`'],
  'pending-wait': ['shared/engine/log/advance.ts', '!pending || head.sequenceNumber < pending.end', '!pending'],

  'snapshot-rows': [
    'shared/operators/state/keyed-table.ts',
    'keys.slice(at, at + BUDGETS.snapshotBlockRows)',
    'keys.slice(at, at + BUDGETS.snapshotBlockRows - 1)',
  ],
  'retry-marks': [
    'shared/engine/dead-letters/expiry.ts',
    /if \(meta && !isOld\(generation, meta\.atMs\)\) break;[^]*?\|\| due\.push/,
    'if (due.push',
  ],
  'due-rebuild': [
    'shared/operators/state/keyed-table.ts',
    'queue.update(key, values)',
    'queue.update(key, { size: values.size, keys: () => this.before.keys() })',
  ],

  'own-retention': [
    'shared/engine/replay/retained.ts',
    'return { retained, aheadMs };',
    'return { retained: retained.map((each) => ({ ...each, goneMs: Math.max(each.goneMs, ...found.map(({ wholeFrom, goneByMs }) => (wholeFrom && goneByMs) || MIN_TIME)) })), aheadMs };',
  ],
  'session-gap': ['shared/operators/graph/geometry.ts', 'timeMs + gapMs + 1', 'timeMs + 1'],
  'first-event': [
    'shared/engine/replay/retained.ts',
    'const found = oldest?.sequenceNumber ??',
    'const found = first ??',
  ],
  'reach-back': ['shared/engine/replay/scope.ts', 'Math.min(request.fromMs, neededMs)', 'request.fromMs'],
  'held-rows': [
    'shared/engine/log/partition-log.ts',
    'watermarkMs: head.promiseMs,',
    'watermarkMs: head.replay ? head.vouchedMs - (this.source.watermark?.delayMs ?? 0) : head.promiseMs,',
  ],
  'whole-rows': [
    'shared/operators/aggregation/pane-aggregation.ts',
    "'append' || turn.replay === 'running') return;",
    "'append' || (turn.replay === 'running' && this.closing)) return;",
  ],
  'inherit-letters': ['shared/engine/replay/heir.ts', 'if (!remains || !this.isFirst(remains)) continue;', 'continue;'],
  'stale-rows': ['shared/engine/replay/heir.ts', 'if (changes.size > 0) {', 'if (false) {'],
  'in-step': ['shared/engine/catch-up/catch-up.ts', 'partitions.length > 1;', 'false;'],
  'history-wait': ['shared/engine/log/history.ts', 'HISTORY_WAIT_MS = 65_000', 'HISTORY_WAIT_MS = 0'],
  'bounded-turns': [
    'shared/operators/custom-state/custom-state.ts',
    'sizeBefore) >= BUDGETS.turnRows) break;',
    'sizeBefore) < 0) break;',
  ],
  'settling-files': [
    'shared/engine/log/quiet.ts',
    'isRead && !logOf(generation.runtime.source, partition).isReceiving?.(partition)',
    'isRead',
  ],
  'quiet-limit': ['shared/engine/log/quiet.ts', 'await watermarkUpTo(clock.now() - delayMs)', 'clock.now() - delayMs'],
  'delivery-progress': [
    'shared/engine/deliver/outbox.ts',
    'return keyed && takesParts;',
    'return keyed && takesParts && false;',
  ],

  'graph-held-watermark': [
    'shared/operators/graph/executor.ts',
    'applier.heldFromMs?.(column, reachedMs) ?? MAX_TIME,',
    '',
  ],
  'graph-stage-watermark': [
    'shared/operators/graph/handover.ts',
    'Math.min(...senders.map(',
    'Math.max(...senders.map(',
  ],
  'graph-stage-removal': ['shared/operators/graph/outlet.ts', 'of sent.get(id)?.places ?? [])', 'of [])'],
  'graph-own-source': [
    'shared/engine/timer.ts',
    'raiser.shared(own.map((partition) => heads.get(partition)!))',
    'raiser.shared([...heads.values()])',
  ],
  'graph-replay-reach': ['shared/engine/replay/scope.ts', 'geometry.firstOpen(closedMs)', 'closedMs'],
};

export type Safeguard = keyof typeof SAFEGUARDS;

/** A search for the want of one of these passes over the seeds that can hardly show it. */
export const SHOWN_BY: Partial<Record<Safeguard, (scenario: Scenario) => boolean>> = {
  'retry-marks': ({ theme }) => theme === 'letters',
  'due-rebuild': ({ computation, shrinks }) => computation.endsWith('timers') && shrinks > 0,
  'own-retention': ({ hasWindows, theme }) => hasWindows && theme === 'replays',
  'session-gap': ({ computation, theme }) => computation === 'session' && theme === 'replays',
  'first-event': ({ theme }) => theme === 'replays',
  'reach-back': ({ hasWindows, theme }) => hasWindows && theme === 'replays',
  'in-step': ({ isCalm, partitions, watermark, mode, shrinks }) =>
    isCalm && partitions > 1 && watermark && mode === 'append' && shrinks > 0.5,
  'history-wait': ({ isLong, partitions, watermark }) => isLong && partitions > 1 && watermark,
  'settling-files': ({ isLong, settleMs, closesWhenQuiet }) => isLong && settleMs > 0 && closesWhenQuiet,
  'quiet-limit': ({ hasWindows, closesWhenQuiet }) => hasWindows && closesWhenQuiet,
  'delivery-progress': ({ shrinks }) => shrinks > 0.5,
  'graph-held-watermark': ({ kind, isLong }) => !isLong && /oin.* (window|over|session)/.test(kind),
  'graph-stage-watermark': ({ kind, shards, isLong }) =>
    !isLong && shards > 1 && /(oin|over|state).* window/.test(kind),
  'graph-stage-removal': ({ kind, shards }) => shards > 1 && /(latest|total).* (total|top)/.test(kind),
  'graph-own-source': ({ sources, isLong }) => !isLong && sources.length > 1,
  'graph-replay-reach': ({ kind, theme, isBounded }) =>
    isBounded && theme === 'replays' && /(left|anti|full)Join/.test(kind),
};

const fromRoot = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const STEADY_SIZES = ['shared/codec/columns.ts', "'node:v8'", "'../../test/simulation/steady-serialize.js'"];

/** Bundles the simulation with the product's source, which runs faster than under a loader and can be patched. */
export async function loadSimulation(
  without?: Safeguard,
  graphs = without?.startsWith('graph-'),
): Promise<typeof import('./simulation.js')> {
  const cache = fromRoot('node_modules/.cache');
  await mkdir(cache, { recursive: true });
  const folder = await mkdtemp(join(cache, 'simulation-'));
  const outfile = join(folder, 'simulation.mjs');
  try {
    await build({
      entryPoints: [fromRoot(`test/simulation/${graphs ? 'graphs/' : ''}simulation.ts`)],
      outfile,
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      logLevel: 'silent',
      plugins: [patching(without ? [STEADY_SIZES, SAFEGUARDS[without]] : [STEADY_SIZES])],
    });
    return await import(pathToFileURL(outfile).href);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function patching(patches: readonly (readonly string[])[]): Plugin {
  const load = async ({ path }) => {
    let contents = await readFile(path, 'utf8');
    for (const [file, text, replacement] of patches.filter(([file]) => fromRoot(file) === path)) {
      const parts = contents.split(text);
      if (parts.length !== 2) throw new Error(`${file} no longer has "${text}" once. Update test/simulation/load.ts.`);
      contents = parts.join(replacement);
    }
    return { contents, loader: 'ts' };
  };
  return { name: 'patches', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, load) };
}

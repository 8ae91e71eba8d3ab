import { mkdir, mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Plugin } from 'esbuild';

/** The safeguards that can be taken out, to show that the simulation notices: a file, its text, and what replaces it. */
export const SAFEGUARDS = {
  'etag-guard': [
    'shared/engine/journal.ts',
    'etag: previous.etag,',
    'etag: (await this.store.get(this.space, HEAD))?.etag,',
  ],
  'version-check': ['shared/sinks/version.ts', 'return isLater(batch, stored);', 'return true;'],
  'replay-skip': ['shared/engine/log/advance.ts', 'if (event.sequenceNumber < sequenceNumber) continue;', ''],
  'gap-read': [
    'shared/engine/feed.ts',
    'await this.readUpTo(partition, hasHoles ? end : first, observer, proceeds)',
    'true',
  ],
  'chunk-grace': ['shared/engine/journal.ts', 'recordKey(CHUNK, head.number + 1)', '`${CHUNK}|~`'],
  'pledge-wait': ['shared/engine/log/advance.ts', '!pledge || head.sequenceNumber < pledge.end', '!pledge'],
};

export type Safeguard = keyof typeof SAFEGUARDS;

const fromRoot = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Bundles the simulation with the product's source, which runs faster than under a loader and can be patched. */
export async function loadSimulation(without?: Safeguard): Promise<typeof import('./simulation.js')> {
  const cache = fromRoot('node_modules/.cache');
  await mkdir(cache, { recursive: true });
  const folder = await mkdtemp(join(cache, 'simulation-'));
  const outfile = join(folder, 'simulation.mjs');
  try {
    await build({
      entryPoints: [fromRoot('test/simulation/simulation.ts')],
      outfile,
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'esm',
      logLevel: 'silent',
      plugins: [patching(without ? [SAFEGUARDS[without]] : [])],
    });
    return await import(pathToFileURL(outfile).href);
  } finally {
    await rm(folder, { recursive: true });
  }
}

function patching(patches: readonly string[][]): Plugin {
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

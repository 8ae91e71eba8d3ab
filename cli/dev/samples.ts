import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The events of each of these hubs that has a file `samples/HUB.jsonl` in the app's folder. */
export function readSamples(directory: string, hubs: readonly string[]): Map<string, string[]> {
  const samples = new Map<string, string[]>();
  for (const hub of hubs) {
    const path = join(directory, 'samples', `${hub}.jsonl`);
    if (!existsSync(path)) continue;
    const lines = readFileSync(path, 'utf8').split('\n');
    samples.set(hub, lines.map((line) => line.trim()).filter(Boolean));
  }
  return samples;
}

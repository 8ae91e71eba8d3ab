import type { WrittenRow } from '../../operators/output/output.js';
import { SortedList } from '../../operators/state/sorted-list.js';
import type { ResultRow } from '../../ports/sink.js';
import type { Generation } from '../generation.js';
import { WRITTEN } from '../storage/layout.js';
import { writtenIn } from './ledger.js';
import { listRows } from './unlisted.js';

interface Window {
  readonly startMs: number;
  /** The ledger lacks it where the sink finds a row by its id. */
  endMs?: number;
}

/**
 * The windows that a replay has computed. A row from before the query took up its source may be of another
 * source, and could never be computed again. So it may go only if one of these has taken its place.
 */
export class Successors {
  private readonly windowsByKey = new Map<string, SortedList<Window>>();

  private constructor(private readonly generation: Generation) {}

  static async read(generation: Generation): Promise<Successors> {
    const successors = new Successors(generation);
    for (const { journal } of generation.shards) {
      for await (const record of journal.records(WRITTEN)) {
        for (const row of writtenIn((await record.body()) ?? new Uint8Array())) successors.add(row);
      }
    }
    return successors;
  }

  /** Whether the row starts within a new window of its key. */
  async haveReplaced([id, , startMs]: WrittenRow): Promise<boolean> {
    const window = this.windowsByKey.get(keyOf(id))?.before({ startMs: startMs + 1 });
    if (!window) return false;
    return window.startMs === startMs || startMs < (window.endMs ??= await this.findEndMs(keyOf(id), window.startMs));
  }

  private add([id, json, startMs]: WrittenRow): void {
    let windows = this.windowsByKey.get(keyOf(id));
    if (!windows) this.windowsByKey.set(keyOf(id), (windows = new SortedList((a, b) => a.startMs - b.startMs)));
    if (windows.before({ startMs: startMs + 1 })?.startMs === startMs) windows.remove({ startMs });
    windows.add({ startMs, endMs: endIn(json) });
  }

  private async findEndMs(key: string, startMs: number): Promise<number> {
    const rows = await listRows(this.generation.runtime, startMs, startMs + 1);
    const found = rows.find(([id]) => keyOf(id) === key);
    return (found && endIn(found[1])) ?? startMs;
  }
}

function keyOf(id: string): string {
  return id.slice(id.indexOf(':'));
}

function endIn(json: string): number | undefined {
  const { windowEnd } = JSON.parse(json) as ResultRow;
  return typeof windowEnd === 'string' ? Date.parse(windowEnd) : undefined;
}

import { BUDGETS } from '../../ports/budgets.js';
import type { NamedSource } from '../../query/plan.js';
import type { Runtime } from '../runtime.js';
import type { Hold, LogHead } from '../storage/layout.js';
import { finish, type Horizon, ownWatermark } from './advance.js';
import type { StoredPiece } from './held.js';

export interface Release {
  readonly value: LogHead;
  /** One for each shard, encoded. */
  readonly bodies: readonly Uint8Array[];
}

/** Takes a hold's next pieces. Undefined if one is missing, as it is when another instance has gone further. */
export async function release(
  runtime: Runtime,
  source: NamedSource,
  head: LogHead,
  hold: Hold,
  pieces: AsyncIterable<StoredPiece>,
  horizon: Horizon,
): Promise<Release | undefined> {
  const { shards } = runtime.graph;
  // The watermark trails as it did live, and so far that a row's duplicates are all there when it passes the row.
  const trailMs = Math.max(source.watermark?.delayMs ?? 0, runtime.geometry.duplicatesApartMs);
  const taken: Uint8Array[][] = [];
  const bodies = (): Uint8Array[] =>
    Array.from({ length: shards }, (_, shard) => Buffer.concat(taken.map((segments) => segments[shard])));
  let { releasedKey } = hold;
  let rows = 0;
  for await (const piece of pieces) {
    const watermarkMs = Math.min(ownWatermark(source, head), piece.timeMs - 1 - trailMs);
    const isEnough = rows + piece.rows > BUDGETS.stepEvents || (rows >= horizon.least && watermarkMs > horizon.paceMs);
    if (rows > 0 && isEnough) {
      const rest = { ...hold, pieces: hold.pieces - taken.length, releasedKey };
      return { value: { ...head, promiseMs: Math.max(head.promiseMs, watermarkMs), hold: rest }, bodies: bodies() };
    }
    const segments = await piece.segments();
    if (!segments) return undefined;
    taken.push(segments);
    rows += piece.rows;
    releasedKey = piece.key;
  }
  return taken.length === hold.pieces ? { value: finish(source, head), bodies: bodies() } : undefined;
}

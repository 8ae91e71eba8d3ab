import { decodeBlocks, encodeBlocks } from '../../codec/blocks.js';
import { groupId } from '../../operators/output/group-id.js';
import type { Output, WrittenRow } from '../../operators/output/output.js';
import { MIN_TIME } from '../../query/time.js';
import type { Journal, NewRecord } from '../storage/journal.js';
import { WITHHELD, WRITTEN } from '../storage/layout.js';

/*
 * A late event can join two sessions, or stop a timer from firing. The row that the sink had is then no row of the
 * result, and would count beside the new one. So a query that can lose rows keeps a ledger of those that it wrote, for
 * as long as a replay could compute them again.
 */

export interface LedgerMeta {
  /** The latest start among its rows' windows. */
  readonly startMs: number;
}

export function ledgerRecords({ written, withheld }: Output): NewRecord[] {
  const records: NewRecord[] = written.length > 0 ? [writtenRecord(written)] : [];
  if (withheld.size === 0) return records;
  const columns = [[...withheld.keys()].map((key) => groupId(undefined, key)), [...withheld.values()]];
  return [...records, { kind: WITHHELD, body: encodeBlocks([{ header: null, columns }]) }];
}

export function writtenRecord(rows: readonly WrittenRow[]): NewRecord<LedgerMeta> {
  const columns = [0, 1, 2].map((part) => rows.map((row) => row[part]));
  const startMs = rows.reduce((latestMs, [, , each]) => Math.max(latestMs, each), MIN_TIME);
  return { kind: WRITTEN, meta: { startMs }, body: encodeBlocks([{ header: null, columns }]) };
}

export function writtenIn(body: Uint8Array): WrittenRow[] {
  return [...decodeBlocks(body)].flatMap(({ columns }) => {
    const [ids, rows, starts] = columns as [string[], string[], number[]];
    return ids.map((id, at): WrittenRow => [id, rows[at], starts[at]]);
  });
}

/** For each key, by its id with no window: the end of its last session that a replay did not write. */
export async function readWithheld(journals: readonly Journal<unknown>[]): Promise<Map<string, number>> {
  const withheld = new Map<string, number>();
  for (const journal of journals) {
    for await (const record of journal.records(WITHHELD)) {
      for (const { columns } of decodeBlocks((await record.body()) ?? new Uint8Array())) {
        const [ids, ends] = columns as [string[], number[]];
        ids.forEach((id, at) => withheld.set(id, Math.max(ends[at], withheld.get(id) ?? MIN_TIME)));
      }
    }
  }
  return withheld;
}

/** Deletes the oldest records, as far as all their rows hold an event that the source has dropped. */
export async function expireLedger(journal: Journal<unknown>, goneMs: number): Promise<void> {
  const expired: number[] = [];
  for await (const { number, meta } of journal.records<LedgerMeta>(WRITTEN, 0, 20)) {
    if (meta.startMs > goneMs) break;
    expired.push(number);
  }
  await journal.remove(WRITTEN, expired);
}

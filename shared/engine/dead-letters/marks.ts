import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { missingRecord } from '../errors.js';
import type { Generation } from '../generation.js';
import type { NewRecord } from '../storage/journal.js';
import type { Home } from './homes.js';
import { decodeList } from './letters.js';

/** Format 1 has no meta, and its body lists the indexes. */
export interface MarksMeta {
  /** When the letters were set aside. The marks outlive a record that is resolved, and expire when it would have. */
  readonly atMs: number;
  readonly count: number;
}

/** The letters of one record that one partition has processed again. Each retry rewrites them, so they are bits. */
export class Marks {
  constructor(
    private bits: Uint8Array = new Uint8Array(),
    public count = 0,
    /** False for those of format 1, which can expire only with their record. */
    readonly standAlone = true,
  ) {}

  has(index: number): boolean {
    return ((this.bits[index >> 3] ?? 0) & (1 << (index & 7))) !== 0;
  }

  add(index: number): void {
    if (this.has(index)) return;
    if (index >> 3 >= this.bits.length) this.bits = Buffer.concat([this.bits], 2 * (index >> 3) + 1);
    this.bits[index >> 3] |= 1 << (index & 7);
    this.count++;
  }

  toRecord(home: Home, number: number, atMs: number): NewRecord<MarksMeta> {
    return { kind: home.markKind, number, meta: { atMs, count: this.count }, body: deflateRawSync(this.bits) };
  }
}

export async function readMarks(generation: Generation, partition: string, home: Home, number: number): Promise<Marks> {
  const { journal } = generation.log(partition);
  for (let missed: string | undefined; ;) {
    const record = await journal.record<MarksMeta | undefined>(home.markKind, number);
    if (!record) return new Marks();
    if (record.token === missed) throw missingRecord('marks on retried dead letters', journal.space);
    missed = record.token;
    const body = await record.body();
    // A retry may have replaced it meanwhile.
    if (!body) continue;
    if (record.meta) return new Marks(inflateRawSync(body), record.meta.count);
    const marks = new Marks(undefined, 0, false);
    for (const index of decodeList<number>(body)) marks.add(index);
    return marks;
  }
}

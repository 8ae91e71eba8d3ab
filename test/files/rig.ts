import { z } from 'zod';
import { createReader } from '../../shared/formats/reader.js';
import { FileLog } from '../../shared/sources/files/file-log.js';
import { ManualClock, seededRandom } from '../../shared/testing/manual-clock.js';
import { MemoryFolder } from './memory-folder.js';
import { MemoryStore } from '../../shared/testing/memory-store.js';

export const T0 = Date.UTC(2024, 2, 11);
export const MINUTE = 60_000;
export const DAY = 1440 * MINUTE;
const reader = createReader({ schema: z.object({ n: z.number() }) });

/** A folder, a table and a clock in memory, for any number of file logs. */
export class FileRig {
  folder = new MemoryFolder();
  store = new MemoryStore();
  clock = new ManualClock(T0);
  random = seededRandom(1);

  open({ store = this.store, ...options } = {}) {
    const context = { query: 'q', environment: { settings: {} }, store, clock: this.clock, random: this.random };
    return new FileLog(context, { label: 'f', folder: this.folder, reader, ...options });
  }

  write(name, n = 1) {
    this.folder.write(name, `{"n":${n}}`, this.clock.nowMs);
  }
}

export async function eventsOf(log, from = 0, end?) {
  const events = [];
  const start = { sequenceNumber: from, element: 0 };
  for await (const batch of log.read('0', start, end ?? (await log.extent('0')).end)) events.push(...batch);
  return events;
}

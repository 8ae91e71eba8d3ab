import { createHash } from 'node:crypto';
import type { SourceEvent } from '../../shared/ports/source.js';
import { MemoryFolder } from '../files/memory-folder.js';
import { MemoryLog } from '../../shared/testing/memory-log.js';
import { DEVICES, MAX_CLOCK_SKEW_MS, REFUSED_DEVICE } from './queries.js';
import type { World } from './world.js';

export interface Reading {
  readonly id: number;
  readonly time: number;
  readonly device: string;
  readonly value: number;
  readonly flaw: 'none' | 'dropped' | 'throws in Log' | 'throws in Apply';
  readonly pad: string;
}

/** One element of an event, or one line of a file. */
export interface Sent {
  /** Undefined for what cannot be read or does not fit the schema. */
  readonly reading: Reading | undefined;
  /** Its place among all that was sent, which is also the id of a reading that is no copy. */
  readonly index: number;
  readonly partition: string;
  readonly sequenceNumber: number;
  readonly element: number;
  readonly enqueuedMs: number;
  /** What a dead letter of it must hold. */
  readonly body: Buffer;
  /** It is in order within its partition, and the partitions run at most a minute apart. */
  readonly isHistory: boolean;
  /** When retention took it. */
  goneMs: number;
}

/** How far ahead a fast sender's clock is. */
export const FAST_MS = 120_000;

/** Too large for a row. The second also stays so in a deflated snapshot. */
const PADS = ['x'.repeat(660_000), createHash('shake256', { outputLength: 660_000 }).digest('base64')];

const nameOf = (file: number) => `${100_000 + file}.json`;

/** The devices, which send to a hub or write files, and the record of all that they sent. */
export class Senders {
  readonly hub: MemoryLog;
  readonly folder: MemoryFolder;
  readonly sent: Sent[] = [];
  /** When each partition was added. */
  readonly addedMs: number[];
  /** When each file was first found to be gone. */
  readonly foundGoneMs = new Map<number, number>();
  /** For each partition, the number of elements in each event. */
  private readonly lengths = new Map<string, number[]>();
  private files = 0;

  constructor(private readonly world: World) {
    this.hub = new MemoryLog(world.scenario.partitions);
    // A file that is deleted is then read whole or not at all.
    this.folder = new MemoryFolder(
      (['body that needs chunks', 'retention takes events'] as const).some((fault) => world.faults.has(fault))
        ? 2 ** 22
        : world.scenario.chunkBytes,
    );
    this.addedMs = Array(world.scenario.partitions).fill(-Infinity);
  }

  get partitions(): string[] {
    return this.addedMs.map((_, at) => String(at));
  }

  /** `-Infinity` unless it is a reading whose time the query accepts. */
  timeOf({ reading, enqueuedMs }: Sent): number {
    const isFuture = reading && this.world.scenario.watermark && reading.time - enqueuedMs > MAX_CLOCK_SKEW_MS;
    return reading && !isFuture ? reading.time : -Infinity;
  }

  /** Whether it belongs in the result, unless it is late or the code throws on it. */
  counts(sent: Sent): boolean {
    const { flaw, device } = sent.reading ?? {};
    return this.timeOf(sent) > -Infinity && flaw !== 'dropped' && !(this.world.scenario.joins && device === 'stray');
  }

  noteBatch(partition: string, events: readonly SourceEvent[]): readonly SourceEvent[] {
    const lengthOf = ({ part, sequenceNumber }) =>
      part?.elements.length ?? this.lengths.get(partition)![sequenceNumber];
    const rows = events.reduce((sum, event) => sum + lengthOf(event), 0);
    for (const { part, sequenceNumber: file } of events) {
      if (part?.isCutShort && !this.foundGoneMs.has(file)) this.foundGoneMs.set(file, this.world.scheduler.nowMs);
    }
    this.world.batchRows = Math.max(this.world.batchRows, rows);
    return events;
  }

  anyPartition(): string {
    return String(this.world.dice.between(0, this.addedMs.length - 1));
  }

  sendAny(partition: string): void {
    const { dice, faults, scenario } = this.world;
    if (!scenario.files && faults.fires('unreadable body')) {
      const garbage = faults.fires('body that needs chunks') ? PADS[0] : dice.pick(['hello', '', '{"id":']);
      return this.send(partition, [undefined], { garbage });
    }
    const length = scenario.isLong && !scenario.files ? 1 : dice.pick([1, 1, 1, 3]);
    this.send(
      partition,
      Array.from({ length }, (_, at) => this.draw(this.sent.length + at)),
    );
  }

  sendOld(partition: string, old: readonly Pick<Reading, 'time' | 'device'>[], { isHistory = false } = {}): void {
    const readings = old.map((each, at): Reading => {
      return { id: this.sent.length + at, ...each, value: this.world.dice.between(-50, 300), flaw: 'none', pad: '' };
    });
    this.send(partition, readings, { isHistory });
  }

  /** Moves the watermark, and counts nowhere. */
  sendHeartbeat(): void {
    const time = this.world.scheduler.nowMs;
    this.send(this.anyPartition(), [{ id: this.sent.length, time, device: 'a', value: 0, flaw: 'dropped', pad: '' }]);
  }

  addPartition(): string {
    this.addedMs.push(this.world.scheduler.nowMs);
    return this.hub.addPartition();
  }

  /** A file is deleted only once it has been read, so that each keeps its number. */
  expire(beforeMs: number): void {
    const { scenario, store, scheduler } = this.world;
    const end = scenario.files ? store.furthest('0') : Infinity;
    for (const sent of this.sent) {
      const { partition, sequenceNumber, enqueuedMs, goneMs } = sent;
      if (enqueuedMs >= beforeMs || sequenceNumber >= end || goneMs < Infinity) continue;
      sent.goneMs = scheduler.nowMs;
      if (scenario.files) this.folder.delete(nameOf(sequenceNumber));
      else this.hub.expire(partition, sequenceNumber + 1);
    }
  }

  private draw(id: number): Reading | undefined {
    const { dice, faults, scenario, scheduler } = this.world;
    if (faults.fires('invalid element')) return undefined;
    if (this.sent.length > 0 && faults.fires('event sent twice')) return dice.pick(this.sent.slice(-8)).reading;

    let time = scheduler.nowMs - dice.between(0, scenario.delayMs);
    if (faults.fires('event behind the delay')) time -= dice.between(0, 90_000);
    else if (faults.fires('fast sender clock')) time += FAST_MS;
    else if (faults.fires('event from the future')) time += 30 * 86_400_000;
    // Round times tie with each other, and with the ends of windows.
    if (dice.chance(0.4)) time -= time % 5000;

    let flaw: Reading['flaw'] = dice.chance(0.1) ? 'dropped' : 'none';
    if (faults.fires('code throws in Log')) flaw = 'throws in Log';
    else if (faults.fires('code throws in Apply')) flaw = 'throws in Apply';
    const device = faults.fires('row that the sink refuses') ? REFUSED_DEVICE : dice.pick(DEVICES);
    const pad = faults.fires('body that needs chunks') ? PADS[Number(dice.chance(0.1))] : '';
    return { id, time, device, value: dice.between(-50, 300), flaw, pad };
  }

  private send(
    partition: string,
    readings: (Reading | undefined)[],
    { garbage, isHistory = false }: { garbage?: string; isHistory?: boolean } = {},
  ): void {
    const { scenario, scheduler } = this.world;
    const enqueuedMs = scheduler.nowMs;
    const texts = readings.map((reading) => JSON.stringify(reading ?? { id: 'none' }));
    const body = Buffer.from(garbage ?? (texts.length === 1 ? texts[0] : `[${texts}]`));
    const sequenceNumber = scenario.files
      ? this.files++
      : this.hub.append(partition, { body, enqueuedMs }).sequenceNumber;
    if (scenario.files) this.folder.write(nameOf(sequenceNumber), texts.join('\n'), enqueuedMs);
    if (!this.lengths.get(partition)?.push(readings.length)) this.lengths.set(partition, [readings.length]);
    readings.forEach((reading, element) => {
      const kept = scenario.files ? Buffer.from(texts[element]) : body;
      const place = { index: this.sent.length, partition, sequenceNumber, element };
      this.sent.push({ ...place, reading, enqueuedMs, body: kept, isHistory, goneMs: Infinity });
    });
  }
}

import { createHash } from 'node:crypto';
import { type Entry, firstIndex, type Found, type Place } from './entry.js';

/** A trace's fields, as their offsets and lengths in bytes. */
const NAME = [0, 8] as const;
const CONTENT = [8, 6] as const;
const SEQUENCE_NUMBER = [14, 5] as const;
const PLACE_IN_LISTING = [19, 4] as const;
const ENQUEUED_MS = [23, 6] as const;
const FORGOTTEN_DAY = [29, 2] as const;
const OVERWRITES = [31, 1] as const;
const TRACE_BYTES = 32;

export const DAY_MS = 86_400_000;
const KEPT_DAYS = 30;

type Field = readonly [offset: number, bytes: number];

/**
 * What is left of forgotten entries: enough to know a name that comes back, and to give the same content its old place.
 * They are sorted by the hash of the name. Were two names to share one, the second would be a dead letter.
 */
export class Traces {
  readonly count: number;
  /** When the first of them may be dropped. */
  readonly expiresMs: number = Infinity;

  constructor(readonly bytes: Buffer = Buffer.alloc(0)) {
    this.count = bytes.length / TRACE_BYTES;
    for (const trace of this.#all()) this.expiresMs = Math.min(this.expiresMs, expiryOf(trace));
  }

  has(name: string): boolean {
    return this.#named(name).length > 0;
  }

  /** The first place that this very content had under this name. */
  placeOf(file: Found): Place | undefined {
    return this.#named(file.name)
      .filter((trace) => contentHash(file).compare(trace, CONTENT[0], CONTENT[0] + CONTENT[1]) === 0)
      .map(placeIn)
      .sort((a, b) => a.sequenceNumber - b.sequenceNumber)
      .at(0);
  }

  /** The places of all, or of those that have expired by a time. */
  *places(expiredByMs = Infinity): Generator<Place> {
    for (const trace of this.#all()) if (expiryOf(trace) <= expiredByMs) yield placeIn(trace);
  }

  /** Leaves out those that have expired by `nowMs`. */
  with(forgotten: readonly Entry[], nowMs: number): Traces {
    const kept = [...this.#all()].filter((trace) => expiryOf(trace) > nowMs);
    const traces = [...kept, ...forgotten.map((entry) => traceOf(entry, nowMs))];
    return new Traces(Buffer.concat(traces.sort((a, b) => a.compare(b))));
  }

  without(restored: readonly Place[]): Traces {
    const numbers = new Set(restored.map(({ sequenceNumber }) => sequenceNumber));
    return new Traces(Buffer.concat([...this.#all()].filter((trace) => !numbers.has(read(trace, SEQUENCE_NUMBER)))));
  }

  #named(name: string): Buffer[] {
    if (this.count === 0) return [];
    const hash = hashOf(name, NAME);
    const order = (at: number): number => hash.compare(this.bytes, at * TRACE_BYTES, at * TRACE_BYTES + hash.length);
    const traces: Buffer[] = [];
    for (let at = firstIndex(this.count, (each) => order(each) <= 0); at < this.count && order(at) === 0; at++) {
      traces.push(this.#at(at));
    }
    return traces;
  }

  *#all(): Generator<Buffer> {
    for (let at = 0; at < this.count; at++) yield this.#at(at);
  }

  #at(index: number): Buffer {
    return this.bytes.subarray(index * TRACE_BYTES, (index + 1) * TRACE_BYTES);
  }
}

function traceOf(entry: Entry, nowMs: number): Buffer {
  const trace = Buffer.concat([hashOf(entry.name, NAME), contentHash(entry)], TRACE_BYTES);
  trace.writeUIntBE(entry.sequenceNumber, ...SEQUENCE_NUMBER);
  trace.writeUIntBE(entry.sequenceNumber - entry.listing, ...PLACE_IN_LISTING);
  trace.writeUIntBE(entry.enqueuedMs, ...ENQUEUED_MS);
  trace.writeUIntBE(Math.ceil(nowMs / DAY_MS), ...FORGOTTEN_DAY);
  trace.writeUIntBE(entry.overwrites ? 1 : 0, ...OVERWRITES);
  return trace;
}

function placeIn(trace: Buffer): Place {
  const sequenceNumber = read(trace, SEQUENCE_NUMBER);
  return {
    sequenceNumber,
    listing: sequenceNumber - read(trace, PLACE_IN_LISTING),
    enqueuedMs: read(trace, ENQUEUED_MS),
    overwrites: read(trace, OVERWRITES) === 1 || undefined,
  };
}

function expiryOf(trace: Buffer): number {
  return (read(trace, FORGOTTEN_DAY) + KEPT_DAYS) * DAY_MS;
}

function read(trace: Buffer, field: Field): number {
  return trace.readUIntBE(...field);
}

function contentHash({ hash, size, etag, piece }: Found): Buffer {
  // A trace does not say which bytes a piece had, so no file can take a piece's place again.
  if (piece) return hashOf(`piece ${piece.tail}`, CONTENT);
  return hashOf(hash === undefined ? etag : `${size} ${hash}`, CONTENT);
}

function hashOf(text: string, [, bytes]: Field): Buffer {
  return createHash('sha256').update(text).digest().subarray(0, bytes);
}

import type { Outline } from './outline.js';
import type { SourceEvent } from './source.js';

/** Turns bytes into typed rows, in two steps so that one bad element costs only itself. */
export interface Reader<Row> {
  /** The elements of a body: one for a JSON object, several for an array, JSON Lines or CSV. Throws if unreadable. */
  split(body: Uint8Array): readonly unknown[];
  /** Checks one element against the schema. Throws with the cause, also for an element that could not be decoded. */
  parse(element: unknown): Row;
  /** A body that `split` turns into this one element: what a dead letter keeps of a row from a file. */
  bytesOf(element: unknown): Uint8Array;
  /** The fields of its rows. */
  readonly outline?: Outline;
  /** Whether an element's time came from a number whose unit was guessed. */
  guessIn?(element: unknown, timeMs: number, arrivalMs: number): Guess | undefined;
  /**
   * A faster reader for a caller that reads only these fields. It accepts and rejects the same, but its rows may lack
   * the others. A time that is not needed whole, and so has an outline, may have no method but `getTime`.
   */
  narrowedTo?(needs: Outline, sieve?: Sieve): Reader<Row>;
  /** Whether an element is known to fail the sieve. Its row then has only what the sieve needs. */
  hasDropped?(element: unknown): boolean;
  /** Present if the elements are the rows inside envelopes. */
  readonly envelopes?: EnvelopeReader;
}

/** The caller's own first test of a row, which a reader may run early to save building the rest of it. */
export interface Sieve {
  readonly needs: Outline;
  /** It does not throw. */
  readonly passes: (row: unknown) => boolean;
}

export interface Guess {
  readonly value: string;
  /** What else it may be, and how to say so. */
  readonly advice: string | undefined;
  /** In another unit, or from another epoch, it is the time of its arrival. */
  readonly isWrong: boolean;
}

export interface EnvelopeReader {
  /** The envelopes of a body, which are what its elements would be without `rowsAt`. */
  readonly split: (body: Uint8Array) => readonly unknown[];
  readonly rowsOf: (envelopes: readonly unknown[]) => readonly unknown[];
  readonly wrappingOf: (element: unknown) => Wrapping | undefined;
}

/** What surrounded a row. */
export interface Wrapping {
  /** Without the rows, and frozen. */
  readonly envelope: Readonly<Record<string, unknown>>;
  /** The event as it first arrived, where the envelope is one that Event Hubs Capture or IoT Hub's routing wrote. */
  readonly archived?: Pick<SourceEvent, 'enqueuedMs' | 'properties' | 'systemProperties' | 'deviceId'>;
}

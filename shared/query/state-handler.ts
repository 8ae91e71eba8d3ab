import type { Duration } from './duration.js';
import type { EventMetadata } from './steps.js';

/** One key's state and timers, for the length of one call. If the call throws, its changes are undone. */
export interface KeyContext<Key, State> {
  readonly key: Key;
  /** Change it or assign it. It must be something that `structuredClone` keeps. */
  state: State;
  /** The wall clock. */
  readonly now: Date;
  /** Sets or moves the timer of this name. Event time fires by the watermark, processing time by the wall clock. */
  setTimer(name: string, at: { readonly eventTime: Date } | { readonly processingTime: Date }): void;
  clearTimer(name: string): void;
  /** Forgets the key's state and timers. */
  clear(): void;
}

export interface Timer {
  readonly name: string;
  /** The time that it was set for. */
  readonly time: Date;
}

/** Both functions give the rows to emit, if any. They may run again after a crash, so they must have no side effects. */
export interface StateHandler<Row, Key, State, FromRow, FromTimer> {
  /** Stored with the state. Changing it refuses the old state, for when its meaning changes. */
  readonly version?: number;
  readonly initial: () => State;
  /** With a watermark, rows wait for it and come in event-time order. Without one they come as they arrive. */
  readonly onRow: (row: Row, context: KeyContext<Key, State>, event: EventMetadata) => readonly FromRow[] | void;
  readonly onTimer?: (timer: Timer, context: KeyContext<Key, State>) => readonly FromTimer[] | void;
  /** Forgets a key this long after its last row: in event time with a watermark, else by the wall clock. */
  readonly expireAfter?: Duration;
}

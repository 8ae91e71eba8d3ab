import type { Dice } from './dice.js';
import type { Scenario } from './queries.js';

/** The chance of each fault, at each call of a service. */
const OF_CALLS = {
  'crash before a call': 0.004,
  'crash after a call': 0.004,
  'freeze before a call': 0.003,
  'freeze after a call': 0.003,
  'store throttled': 0.01,
  'source throttled': 0.03,
  'sink throttled': 0.06,
  'reference throttled': 0.1,
  'write succeeds and throws': 0.04,
  'write throws and lands later': 0.03,
  'commit succeeds and reports a conflict': 0.08,
  'delete or bulk write stops halfway': 0.1,
  'empty page with a continuation': 0.1,
  'short page': 0.3,
};

/** At each event. */
const OF_EVENTS = {
  'unreadable body': 0.08,
  'invalid element': 0.08,
  'event behind the delay': 0.15,
  'fast sender clock': 0.08,
  'event from the future': 0.05,
  'event sent twice': 0.3,
  'code throws in Log': 0.15,
  'code throws in Apply': 0.1,
  'row that the sink refuses': 0.15,
  'body that needs chunks': 0.1,
};

const RATES = {
  ...OF_CALLS,
  ...OF_EVENTS,
  // At each start of an instance, each batch of the host, and each question to the hub.
  'skewed clock': 0.6,
  'reported first event has expired': 0.7,
  'reported end trails': 0.5,
  'batch redelivered with other boundaries': 0.2,
  'batch skipped': 0.2,
  'two owners': 0.2,
  // At each burst of events.
  'store outage': 0.08,
  'source outage': 0.08,
  'sink outage': 0.08,
  'partition added': 0.12,
  'retention takes events': 0.15,
  'new code beside old': 0.25,
  'stop and resume': 0.08,
  reset: 0.07,
  replay: 0.07,
  'dead letters retried': 0.4,
  // At each reset.
  'reset forced': 0.5,
  'reset forced without need': 0.15,
  'retention overtakes a replay': 0.3,
  // In a long run, and at the end of any.
  history: 0.7,
  'backlog after a stop': 0.4,
  'backlog after an outage': 0.4,
  'long silence': 0.4,
  'late upload': 0.5,
  'killed every few rows': 1,
};

export type Fault = keyof typeof RATES;
export const FAULTS = Object.keys(RATES) as Fault[];

/** The share of runs that have a fault, where that is not a half. Megabytes are slow. */
const SHARES: Partial<Record<Fault, number>> = {
  'body that needs chunks': 0.005,
  'retention takes events': 0.25,
  'killed every few rows': 0.25,
  'backlog after a stop': 0.8,
  history: 0.7,
};

/** Some faults show only in a sequence, which chance alone would seldom draw. A theme has all of these, and more often. */
const THEMES: Record<string, Fault[]> = {
  replays: ['retention takes events', 'reset', 'replay', 'event behind the delay'],
  letters: ['code throws in Log', 'unreadable body', 'new code beside old', 'dead letters retried'],
};
const THEME_FACTOR = 2.5;

/** A long run has so many more calls and events that it would otherwise be nothing but faults. */
const LONG_RUN_FACTOR = 0.15;

/** A failure that the simulation caused. Any other that the engine throws is a bug. */
export const INJECTED = new Error('injected');

/** Each run draws its own set of faults, since with all at once the common ones would hide the rare. */
export class Faults {
  readonly fired = new Map<Fault, number>();
  /** Of those that can still fire. */
  private readonly rates = new Map<Fault, number>();

  constructor(
    private readonly dice: Dice,
    private readonly scenario: Scenario,
  ) {
    for (const fault of FAULTS) {
      const isThemed = THEMES[scenario.theme]?.includes(fault);
      const isFrequent = scenario.isLong && (fault in OF_CALLS || fault in OF_EVENTS);
      const factor = (isThemed ? THEME_FACTOR : 1) * (isFrequent ? LONG_RUN_FACTOR : 1);
      if (isThemed || dice.chance(SHARES[fault] ?? 0.5)) this.rates.set(fault, factor * RATES[fault]);
    }
    this.disableWhatCannotHappen();
  }

  has(fault: Fault): boolean {
    return this.rates.has(fault);
  }

  fires(fault: Fault): boolean {
    const rate = this.rates.get(fault);
    if (rate === undefined || !this.dice.chance(rate)) return false;
    this.fired.set(fault, (this.fired.get(fault) ?? 0) + 1);
    return true;
  }

  disable(...faults: Fault[]): void {
    for (const fault of faults) this.rates.delete(fault);
  }

  private disableWhatCannotHappen(): void {
    const { computation, dedupe, aggregates, files, watermark, filtersResults, kind, isLong, isCalm } = this.scenario;
    if (files) this.disable('partition added');
    if (!watermark) this.disable('event from the future');
    if (dedupe === 'none') this.disable('event sent twice');
    if (dedupe === 'none' && (aggregates || computation === 'rows')) this.disable('code throws in Apply');
    // The oracle takes a refused row from its dead letter, and so could not tell that it was removed later.
    if (filtersResults || kind === 'session complete') this.disable('row that the sink refuses');
    if (!this.has('retention takes events')) this.disable('retention overtakes a replay');
    if (this.scenario.wholeTables) this.disable('killed every few rows');
    if (isLong) this.disable('body that needs chunks');
    if (isCalm) this.disable(...(Object.keys(OF_CALLS) as Fault[]), 'skewed clock');
  }
}

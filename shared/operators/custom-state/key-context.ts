import { QueryError } from '../../ports/errors.js';
import { isNamed } from '../../query/checks.js';
import type { KeyContext } from '../../query/state-handler.js';
import type { Row } from '../../query/steps.js';
import { MAX_TIME } from '../../query/time.js';

export type Domain = 'eventTime' | 'processingTime';

export interface StoredTimer {
  /** Null for the key's expiry. */
  readonly name: string | null;
  readonly domain: Domain;
  readonly atMs: number;
}

/** What one call did to its key's timers. */
export interface TimerChanges {
  /** It comes before the rest. */
  clearsAll: boolean;
  /** In the order in which they were set, and undefined for one that was cleared. */
  readonly byName: Map<string, StoredTimer | undefined>;
}

/** Whether the handler set it, unlike the key's expiry. */
export function isOwn({ name }: StoredTimer): boolean {
  return name !== null;
}

/** The timer that fires first. Timers of one time fire in the order they were set, and the expiry is set last. */
export function firstTimer(timers: readonly StoredTimer[], domain: Domain): StoredTimer | undefined {
  const inDomain = timers.filter((timer) => timer.domain === domain);
  return inDomain.sort((a, b) => a.atMs - b.atMs || Number(a.name === null) - Number(b.name === null))[0];
}

export function firstTimerMs(timers: readonly StoredTimer[], domain: Domain): number {
  return firstTimer(timers, domain)?.atMs ?? MAX_TIME;
}

export interface CallSetting {
  readonly key: Row;
  readonly nowMs: number;
  readonly hasWatermark: boolean;
  readonly initial: () => unknown;
  /** The timer that is firing, if any. */
  readonly firing: StoredTimer | undefined;
}

/** What one call of a state handler works on. Nothing is stored until the call has returned. */
export class Call implements KeyContext<Row, unknown> {
  readonly key: Row;
  readonly now: Date;
  readonly #setting: CallSetting;
  readonly #timers: TimerChanges = { clearsAll: false, byName: new Map() };
  /** Boxed, since undefined is a state like any other. Absent while the key has none. */
  #box: { value: unknown } | undefined;

  constructor(setting: CallSetting, box: { value: unknown } | undefined) {
    this.key = setting.key;
    this.now = new Date(setting.nowMs);
    this.#setting = setting;
    this.#box = box;
  }

  static outcome(call: Call): { box: { value: unknown } | undefined; timers: TimerChanges } {
    return { box: call.#box, timers: call.#timers };
  }

  get state(): unknown {
    return (this.#box ??= { value: structuredClone(this.#setting.initial()) }).value;
  }

  set state(value: unknown) {
    this.#box = { value };
  }

  setTimer = (name: string, at: { readonly eventTime: Date } | { readonly processingTime: Date }): void => {
    if (!isNamed(at))
      throw new QueryError("setTimer() takes a name and a time, as in setTimer('due', { eventTime: date }).");
    const [domain, time]: [Domain, Date] =
      'eventTime' in at ? ['eventTime', at.eventTime] : ['processingTime', at.processingTime];
    const { hasWatermark, firing } = this.#setting;
    if (domain === 'eventTime' && !hasWatermark) {
      throw new QueryError('An event-time timer needs a watermark. Call withWatermark(), or use processingTime.');
    }
    const atMs = time instanceof Date ? time.getTime() : NaN;
    if (Number.isNaN(atMs)) throw new Error(`The timer "${name}" needs a valid Date as eventTime or processingTime.`);
    if (firing?.domain === domain && atMs <= firing.atMs) {
      throw new Error(`The timer "${name}" would fire for ever. Set it to a time after the timer that is firing.`);
    }
    this.#timers.byName.delete(String(name));
    this.#timers.byName.set(String(name), { name: String(name), domain, atMs });
  };

  clearTimer = (name: string): void => {
    this.#timers.byName.set(String(name), undefined);
  };

  clear = (): void => {
    this.#box = undefined;
    // The expiry stays, for whatever a timer's call goes on to set.
    this.#timers.clearsAll = true;
    this.#timers.byName.clear();
  };
}

import { isDeepStrictEqual } from 'node:util';
import type { Block } from '../../codec/blocks.js';
import { BUDGETS } from '../../ports/budgets.js';
import type { CustomState } from '../../query/graph.js';
import { delayOf } from '../../query/plan.js';
import type { Row } from '../../query/steps.js';
import { END_OF_INPUT, MAX_TIME, MIN_TIME } from '../../query/time.js';
import { copy } from '../copy.js';
import { blame, letterForItem, letterForRow } from '../dead-letter.js';
import { describeValue } from '../describe-value.js';
import { synchronous } from '../graph/steps.js';
import { comparePlaces, compareSiblings, idOf, type Item, metadataOf } from '../item.js';
import { assignKey, type Key, keyReader } from '../key.js';
import { collectDetached, detach, itemsIn } from '../logged-items.js';
import type { Applier, Operator, Setting, Turn } from '../operator.js';
import type { DueQueue } from '../state/due-queue.js';
import type { KeyedTable } from '../state/keyed-table.js';
import type { State } from '../state/state.js';
import { extraEntriesIn } from '../state/weight.js';
import {
  Call,
  type Domain,
  firstTimer,
  firstTimerMs,
  isOwn,
  type StoredTimer,
  type TimerChanges,
} from './key-context.js';
import { KeyEmitter } from './key-emitter.js';
import { KeyForwarder, type KeyOutput } from './key-output.js';
import { KeyTimers } from './key-timers.js';
import { firingMs, runsOnToMs } from './replay-clock.js';

interface Entry {
  readonly box: { value: unknown } | undefined;
  /** The key's expiry and its timers. Of many timers only the first are here, and `KeyTimers` lists them all. */
  readonly timers: readonly StoredTimer[];
  /** The id of the key's last row, and how many timers have fired since. Together they name what a timer emits. */
  readonly cause: string;
  readonly firings: number;
  /** How many of those were set for after the last event of an input that has ended. */
  readonly firingsAtEnd?: number;
  /** The time of the key's last row, where its rows go on to another operator. */
  readonly timeMs?: number;
  /** In update mode, where that matters: it has emitted a row, so what the sink has for it is known. */
  readonly hasEmitted?: true;
}

const MOST_FIRINGS_AT_END = 1000;

/** Runs a user's handler over each key's state and timers. */
export function customState(setting: Setting, computation: CustomState): Operator {
  const keyOf = keyReader(computation.keys);
  const ordered = computation.inputs[0].timing === 'watermark';
  return {
    waitsForWatermark: ordered,
    closingTime: (latestMs) => latestMs + 1,
    inlets: [
      {
        isLate: (timeMs, watermarkMs) => ordered && timeMs < watermarkMs,
        admit(item) {
          item.key = keyOf(item.row);
          detach(item, setting.plan);
        },
        collect: collectDetached,
      },
    ],
    open: (state) => new StateApplier(setting, computation, state),
  };
}

class StateApplier implements Applier {
  private readonly keys: KeyedTable<Entry>;
  private readonly timers: KeyTimers;
  private readonly byClock: DueQueue;
  /** Rows that wait until the watermark has passed them, since an earlier one may still come. */
  private readonly waiting: KeyedTable<Item>;
  /** The keys by their first event-time timer that is not their expiry, since no output waits for that. */
  private readonly byOwnTimer: DueQueue | undefined;
  private readonly emitter: KeyOutput;
  /** Its rows have a watermark, and come in order of event time. */
  private readonly isOrdered: boolean;
  private readonly delayMs: number;

  constructor(
    private readonly setting: Setting,
    private readonly computation: CustomState,
    state: State,
  ) {
    this.isOrdered = computation.inputs[0].timing === 'watermark';
    this.delayMs = delayOf(setting.plan, computation);
    this.keys = state.keyed<Entry>('keys', ({ timers }) => firstTimerMs(timers, 'eventTime'), weigh);
    this.timers = new KeyTimers(state);
    this.byClock = this.keys.orderBy(({ timers }) => firstTimerMs(timers, 'processingTime'));
    this.waiting = state.keyed<Item>('waiting', ({ timeMs }) => timeMs + 1);
    if (computation.expireAfterMs !== undefined) {
      this.byOwnTimer = this.keys.orderBy(({ timers }) => firstTimerMs(timers.filter(isOwn), 'eventTime'));
    }
    this.emitter = setting.isLast
      ? new KeyEmitter(setting.plan, state, computation.keys)
      : new KeyForwarder(setting.mode);
    state.setTimerDue(() => this.byClock.peek()?.dueMs ?? MAX_TIME);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    const items = itemsIn(segments);
    if (turn.replay === 'ending') this.emitter.sendAll(turn);
    if (!turn.replay || (turn.replay === 'running' && !this.isOrdered)) this.fireByClock(turn);
    if (this.isOrdered) return this.applyInOrder(items, turn);
    for (const item of items) this.onRow(item, turn);
    return turn.watermarkMs;
  }

  dueMs(): number {
    const timerMs = this.byOwnTimer ? (this.byOwnTimer.peek()?.dueMs ?? MAX_TIME) : this.keys.dueMs;
    return Math.min(timerMs, this.waiting.dueMs);
  }

  lastDueMs(limitMs: number): number {
    let lastMs = MIN_TIME;
    const note = (dueMs: number): void => void (dueMs <= limitMs && (lastMs = Math.max(lastMs, dueMs)));
    for (const [, { timeMs }] of this.waiting.entries()) note(timeMs + 1);
    for (const [key, { timers }] of this.keys.entries()) {
      note(this.timers.lastUpTo(key, limitMs)?.atMs ?? MIN_TIME);
      for (const timer of timers) if (isOwn(timer) && timer.domain === 'eventTime') note(timer.atMs);
    }
    return lastMs;
  }

  /**
   * Rows and timers interleave by event time, a timer before the rows of its time, however the batches fell. A timer
   * that sets itself again fires once per period, however far the watermark jumps, so the budget counts firings too.
   */
  private applyInOrder(items: readonly Item[], turn: Turn): number {
    for (const item of items) this.waiting.set(idOf(item), item);
    const sizeBefore = turn.output.size;
    /** The rows of the next time, last first. */
    let ready: Item[] = [];
    const firingsBefore = turn.output.firings;
    for (;;) {
      if (ready.length === 0) ready = this.takeEarliest(turn.watermarkMs);
      const timer = this.keys.firstDue(ready.at(-1)?.timeMs ?? turn.watermarkMs);
      if (!timer && ready.length === 0) return this.runClockOn(turn);
      if (Math.max(turn.output.firings - firingsBefore, turn.output.size - sizeBefore) >= BUDGETS.turnRows) break;
      const then =
        turn.replay === 'running' ? this.asItWas(turn, timer ? this.keys.dueMs : ready.at(-1)!.timeMs) : turn;
      const clock = then === turn ? undefined : this.byClock.peek();
      if (clock && clock.dueMs <= then.nowMs)
        this.onTimer(clock.key, 'processingTime', { ...turn, nowMs: firingMs(clock.dueMs, then.nowMs) });
      else if (timer) this.onTimer(timer.key, 'eventTime', then);
      else this.onRow(ready.pop()!, then);
    }
    for (const item of ready) this.waiting.set(idOf(item), item);
    return Math.max(turn.previousWatermarkMs, Math.min(this.keys.dueMs, this.waiting.dueMs) - 1);
  }

  /** At the end of a replay's range, fires the processing-time timers that came due after its last event. */
  private runClockOn(turn: Turn): number {
    const { output } = turn;
    const endMs = runsOnToMs(turn) ?? MIN_TIME;
    for (let due; (due = this.byClock.peek()) && due.dueMs < endMs && !output.isUnfinished;) {
      if (Math.max(output.size, output.firings) >= BUDGETS.turnRows) output.isUnfinished = true;
      else this.onTimer(due.key, 'processingTime', { ...turn, nowMs: firingMs(due.dueMs, endMs) });
    }
    return turn.watermarkMs;
  }

  /** In a replay the clock is where live running would have had it, when the watermark passed this time. */
  private asItWas(turn: Turn, timeMs: number): Turn {
    return { ...turn, nowMs: Math.min(turn.nowMs, timeMs + this.delayMs) };
  }

  private takeEarliest(watermarkMs: number): Item[] {
    const rows = this.waiting.takeDue(Math.min(watermarkMs, this.waiting.dueMs)).map(([, item]) => item);
    return rows.sort((a, b) => comparePlaces(b, a) || compareSiblings(b, a));
  }

  private fireByClock(turn: Turn): void {
    for (let firings = 0, due; firings < BUDGETS.turnRows && (due = this.byClock.peek()); firings++) {
      if (due.dueMs > turn.nowMs) return;
      this.onTimer(due.key, 'processingTime', turn);
    }
  }

  private onRow(item: Item, turn: Turn): void {
    const { handler, expireAfterMs } = this.computation;
    const held = this.keys.get(item.key);
    const timers = held?.timers.filter(isOwn) ?? [];
    const expiry: StoredTimer[] = [];
    if (expireAfterMs !== undefined) {
      const [domain, fromMs] = this.isOrdered
        ? (['eventTime', item.timeMs] as const)
        : (['processingTime', turn.nowMs] as const);
      expiry.push({ name: null, domain, atMs: fromMs + expireAfterMs });
    }
    const entry = {
      ...held,
      box: held?.box,
      timers,
      cause: idOf(item),
      firings: 0,
      ...(!this.setting.isLast && { timeMs: item.timeMs }),
    };
    try {
      this.call(item.key, entry, { expiry, item }, turn, (call) =>
        handler.onRow(copy(item.row), call, metadataOf(item)),
      );
    } catch (error) {
      turn.output.letters.push(letterForItem(item, error));
    }
  }

  private onTimer(key: Key, domain: Domain, turn: Turn): void {
    turn.output.firings++;
    const held = this.keys.get(key)!;
    const firing = firstTimer(held.timers, domain)!;
    if (firing.name === null) {
      const timers = held.timers.filter(isOwn);
      // The expiry may have been set by code that is no longer the query's.
      if (this.computation.expireAfterMs === undefined) return this.keys.set(key, { ...held, timers });
      return this.forget(key, turn);
    }

    const timer = { name: firing.name, time: new Date(firing.atMs) };
    const byName = new Map([[firing.name, undefined]]);
    const timers = this.timers.change(key, held.timers, { clearsAll: false, byName });
    const isAtEnd = domain === 'eventTime' && turn.watermarkMs === END_OF_INPUT && firing.atMs > turn.lastEventMs;
    const firingsAtEnd = (held.firingsAtEnd ?? 0) + 1;
    const entry = { ...held, timers, firings: held.firings + 1, ...(isAtEnd && { firingsAtEnd }) };
    try {
      this.call(key, entry, { firing }, turn, (call) => this.computation.handler.onTimer?.(timer, call));
    } catch (error) {
      turn.output.letters.push(letterForRow('failed', blame(error), { ...this.keyRow(key), timer }));
      this.store(key, entry, turn);
    }
  }

  /** All that can throw comes before the first change, so a failed call leaves no trace. */
  private call(
    key: Key,
    entry: Entry,
    {
      firing,
      expiry = [],
      item,
    }: { readonly firing?: StoredTimer; readonly expiry?: readonly StoredTimer[]; readonly item?: Item },
    turn: Turn,
    run: (call: Call) => readonly Row[] | void,
  ): void {
    const { initial } = this.computation.handler;
    const setting = { key: this.keyRow(key), nowMs: turn.nowMs, hasWatermark: this.isOrdered, initial, firing };
    const call = new Call(setting, copy(entry.box));
    const emitted = rowsFrom(run(call));
    // Taken before the result steps run, since a row may be the state itself or a part of it.
    const outcome = Call.outcome(call);
    const box = copy(outcome.box);
    // A timer may be set for a time that has passed, and a row must not be behind the watermark.
    const sinceMs = Math.max(entry.timeMs ?? NaN, this.isOrdered ? turn.previousWatermarkMs : MIN_TIME);
    const timeMs = firing?.domain === 'eventTime' ? Math.max(sinceMs, firing.atMs) : sinceMs;
    const id = `${entry.cause}:${entry.firings}`;
    this.emitter.write(turn, { key, id, timeMs, cause: item, isFirst: !entry.hasEmitted }, emitted);

    if (emitted.length > 0 && this.emitter.needsFirst) entry = { ...entry, hasEmitted: true };
    if (firing && entry.firingsAtEnd) endRepeats(firing, entry, box, outcome.timers);
    const timers = this.timers.change(key, entry.timers, outcome.timers);
    this.store(key, { ...entry, box, timers: [...timers, ...expiry] }, turn);
  }

  private store(key: Key, entry: Entry, turn: Turn): void {
    if (entry.box === undefined && !entry.timers.some(isOwn)) this.forget(key, turn);
    else this.keys.set(key, entry);
  }

  private forget(key: Key, turn: Turn): void {
    this.keys.delete(key);
    this.timers.forget(key);
    this.emitter.forget(turn, key);
  }

  private keyRow(key: Key): Row {
    return assignKey({}, this.computation.keys, key);
  }
}

/** When the input ends every timer fires, and so does what it sets. This stops a timer that would go on for ever. */
function endRepeats(firing: StoredTimer, entry: Entry, box: Entry['box'], { byName }: TimerChanges): void {
  if (isDeepStrictEqual(box, entry.box)) byName.delete(firing.name!);
  if (entry.firingsAtEnd! >= MOST_FIRINGS_AT_END) byName.clear();
}

/** A key's first timer and its expiry come with it. */
function weigh({ box, timers }: Entry): number {
  return Math.max(1, timers.filter(isOwn).length) + extraEntriesIn(box?.value);
}

function rowsFrom(result: unknown): readonly Row[] {
  if (synchronous('transformWithState', result) === undefined) return [];
  if (Array.isArray(result)) return result as Row[];
  throw new Error(`The state handler gave ${describeValue(result)}. Give an array of rows, or nothing.`);
}

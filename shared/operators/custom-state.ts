import type { Block } from '../codec/blocks.js';
import { BUDGETS } from '../ports/budgets.js';
import type { CustomState, Plan, Row } from '../query/plan.js';
import { MAX_TIME, MIN_TIME } from '../query/time.js';
import { copy, copyTop } from './copy.js';
import { blame, letterForItem, letterForRow } from './dead-letter.js';
import { Emitter } from './emitter.js';
import { comparePlaces, compareSiblings, idOf, type Item, metadataOf } from './item.js';
import { assignKey, describeValue, type Key, keyReader } from './key.js';
import { Call, type Domain, firstTimer, firstTimerMs, type StoredTimer } from './key-context.js';
import { collectItems, detach, itemsIn } from './logged-items.js';
import type { Applier, Operator, Turn } from './operator.js';
import { groupId } from './output.js';
import type { DueQueue } from './state/due-queue.js';
import type { KeyedTable } from './state/keyed-table.js';
import type { State } from './state/state.js';
import { settled } from './steps.js';

interface Entry {
  readonly box: { value: unknown } | undefined;
  readonly timers: readonly StoredTimer[];
  /** The id of the key's last row, and how many timers have fired since. Together they name what a timer emits. */
  readonly cause: string;
  readonly firings: number;
}

/** Runs a user's handler over each key's state and timers. */
export function customState(plan: Plan, computation: CustomState): Operator {
  const keyOf = keyReader(computation.keys);
  const ordered = plan.watermark !== undefined;
  return {
    waitsForWatermark: ordered,
    isLate: (timeMs, promiseMs) => ordered && timeMs < promiseMs,
    closingTime: (latestMs) => latestMs + 1,
    admit(item) {
      item.key = keyOf(item.row);
      detach(item, plan.source.reader);
    },
    shardKey: (item) => item.key,
    collect: collectItems,
    open: (state) => new StateApplier(plan, computation, state),
  };
}

class StateApplier implements Applier {
  private readonly keys: KeyedTable<Entry>;
  private readonly byClock: DueQueue;
  /** Rows that wait until the watermark has passed them, since an earlier one may still come. */
  private readonly waiting: KeyedTable<Item>;
  /** The keys by their first event-time timer that is not their expiry, since no output waits for that. */
  private readonly byOwnTimer: DueQueue | undefined;
  /** In update mode, each key's latest row while a replay runs. Null stands for one that is filtered out. */
  private readonly unsent: KeyedTable<string | null>;
  private readonly emitter: Emitter;

  constructor(
    private readonly plan: Plan,
    private readonly computation: CustomState,
    state: State,
  ) {
    this.keys = state.keyed<Entry>('keys', ({ timers }) => firstTimerMs(timers, 'eventTime'));
    this.byClock = this.keys.orderBy(({ timers }) => firstTimerMs(timers, 'processingTime'));
    this.waiting = state.keyed<Item>('waiting', ({ timeMs }) => timeMs + 1);
    this.unsent = state.keyed<string | null>('unsent', () => MAX_TIME);
    if (computation.expireAfterMs !== undefined) {
      this.byOwnTimer = this.keys.orderBy(({ timers }) => firstTimerMs(timers.filter(isOwn), 'eventTime'));
    }
    this.emitter = new Emitter(plan, state);
    state.setTimerDue(() => this.byClock.peek()?.dueMs ?? MAX_TIME);
  }

  apply(segments: readonly Block[], turn: Turn): number {
    const items = itemsIn(segments);
    if (turn.replay === 'ending') for (const [key] of [...this.unsent.entries()]) this.send(key, turn);
    this.fireByClock(turn);
    if (this.plan.watermark) return this.applyInOrder(items, turn);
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
    for (const [, { timers }] of this.keys.entries()) {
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
    for (let firings = 0; ;) {
      if (ready.length === 0) ready = this.takeEarliest(turn.watermarkMs);
      const timer = this.keys.firstDue(ready.at(-1)?.timeMs ?? turn.watermarkMs);
      if (!timer && ready.length === 0) return turn.watermarkMs;
      if (Math.max(firings, turn.output.size - sizeBefore) >= BUDGETS.turnRows) break;
      if (timer) this.onTimer(timer.key, 'eventTime', turn);
      else this.onRow(ready.pop()!, turn);
      if (timer) firings++;
    }
    for (const item of ready) this.waiting.set(idOf(item), item);
    return Math.max(turn.previousWatermarkMs, Math.min(this.keys.dueMs, this.waiting.dueMs) - 1);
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
      const [domain, fromMs] = this.plan.watermark
        ? (['eventTime', item.timeMs] as const)
        : (['processingTime', turn.nowMs] as const);
      expiry.push({ name: null, domain, atMs: fromMs + expireAfterMs });
    }
    const entry = { box: held?.box, timers, cause: idOf(item), firings: 0 };
    try {
      this.call(item.key, entry, { expiry }, turn, (call) => handler.onRow(copy(item.row), call, metadataOf(item)));
    } catch (error) {
      turn.output.letters.push(letterForItem(item, error));
    }
  }

  private onTimer(key: Key, domain: Domain, turn: Turn): void {
    const held = this.keys.get(key)!;
    const firing = firstTimer(held.timers, domain)!;
    const timers = held.timers.filter((each) => each !== firing);
    if (firing.name === null) {
      // The expiry may have been set by code that is no longer the query's.
      if (this.computation.expireAfterMs === undefined) return this.keys.set(key, { ...held, timers });
      return this.forget(key, turn);
    }

    const timer = { name: firing.name, time: new Date(firing.atMs) };
    const entry = { ...held, timers, firings: held.firings + 1 };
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
    { firing, expiry = [] }: { readonly firing?: StoredTimer; readonly expiry?: readonly StoredTimer[] },
    turn: Turn,
    run: (call: Call) => readonly Row[] | void,
  ): void {
    const { initial } = this.computation.handler;
    const setting = { key: this.keyRow(key), nowMs: turn.nowMs, hasWatermark: !!this.plan.watermark, initial, firing };
    const call = new Call(setting, copy(entry.box), entry.timers);
    const emitted = rowsFrom(run(call));
    // Taken before the result steps run, since a row may be the state itself or a part of it.
    const { box, timers } = copy(Call.outcome(call));
    const rows = emitted.map((row) => this.emitter.finish(emitted.length > 1 ? copyTop(row) : row));

    rows.forEach((json, at) => {
      if (this.plan.mode !== 'update') this.emitter.emit(turn, `${entry.cause}:${entry.firings}:${at}`, json);
      else if (turn.replay === 'running') this.unsent.set(key, json ?? null);
      else this.emitter.emit(turn, groupId(undefined, key), json);
    });
    this.store(key, { ...entry, box, timers: [...timers, ...expiry] }, turn);
  }

  private store(key: Key, entry: Entry, turn: Turn): void {
    if (entry.box === undefined && !entry.timers.some(isOwn)) this.forget(key, turn);
    else this.keys.set(key, entry);
  }

  private forget(key: Key, turn: Turn): void {
    this.keys.delete(key);
    this.send(key, turn);
  }

  private send(key: Key, turn: Turn): void {
    const json = this.unsent.get(key);
    if (json === undefined) return;
    this.emitter.emit(turn, groupId(undefined, key), json ?? undefined);
    this.unsent.delete(key);
  }

  private keyRow(key: Key): Row {
    return assignKey({}, this.computation.keys, key);
  }
}

function isOwn({ name }: StoredTimer): boolean {
  return name !== null;
}

function rowsFrom(result: unknown): readonly Row[] {
  if (settled('transformWithState', result) === undefined) return [];
  if (Array.isArray(result)) return result as Row[];
  throw new Error(`The state handler gave ${describeValue(result)}. Give an array of rows, or nothing.`);
}

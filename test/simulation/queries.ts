import { z } from 'zod';
import * as tidemark from '../../shared/index.js';
import type { Plan } from '../../shared/query/plan.js';
import type { Dice } from './dice.js';

const { count, defineAggregate, max, min, session, sliding, stream, sum, tumbling } = tidemark;

/** Two minutes before a Danish day of 23 hours begins. */
export const START_MS = Date.parse('2024-03-30T22:58:00Z');
export const MAX_CLOCK_SKEW_MS = 180_000;
export const GAP_MS = 15_000;
export const SILENCE_MS = 20_000;
export const EXPIRY_MS = 45_000;
export const QUIET_MS = 15_000;
export const PERIOD_MS = 10_000;
export const REPEATS = 8;
/** How often the timer runs in a long run. */
export const TICK_MS = 30_000;
const LONG_SHARE = 0.04;
/** The reference data has no row for the last. */
export const DEVICES = ['a', 'b', 'c', 'stray'];
export const REFUSED_DEVICE = 'refused';
export const SITES = ['a', 'b', 'c', REFUSED_DEVICE].map((device) => ({ device, site: `site-${device}` }));

const schema = z.object({
  id: z.number(),
  time: tidemark.timestamp(),
  device: z.string(),
  value: z.number(),
  flaw: z.string(),
  pad: z.string(),
});
const HUB = tidemark.eventHub('readings', { schema });
const FILES = tidemark.blobFiles('readings/', { schema, format: 'json' });

const WINDOWS = {
  tumbling: tumbling('30 seconds', { offset: '5 seconds' }),
  sliding: sliding('50 seconds', '20 seconds'),
  calendar: tumbling('1 day', { timeZone: 'Europe/Copenhagen' }),
  session: session(`${GAP_MS} ms`),
};

export const KINDS = [
  'tumbling append',
  'tumbling update',
  'tumbling complete',
  'sliding append',
  'sliding update',
  'sliding complete',
  'calendar append',
  'calendar update',
  'calendar complete',
  'session append',
  'session complete',
  'total update',
  'total complete',
  'rows append',
  'event-timers append',
  'repeating-timers append',
  'clock-timers append',
  'state update',
];

export type Scenario = ReturnType<typeof drawScenario>;

/** A kind of query, and the features and options that it is combined with. */
export function drawScenario(dice: Dice) {
  const kind = dice.pick(KINDS);
  const [computation, mode] = kind.split(' ');
  const hasWindows = computation in WINDOWS;
  const aggregates = hasWindows || computation === 'total';
  const hasEventTimers = computation === 'event-timers' || computation === 'repeating-timers';
  const needsWatermark = hasEventTimers || (hasWindows && mode === 'append');
  const watermark = needsWatermark || (computation !== 'clock-timers' && dice.chance(0.75));
  // Which copy of a duplicate stays is open, and that would decide the order of rows of one time.
  const dedupes = !hasEventTimers && dice.chance(0.3);
  const joins = dice.chance(0.25);
  const isLong = dice.chance(LONG_SHARE);
  const files = dice.chance(isLong ? 0.2 : 0.1);
  const expiresLetters = dice.chance(0.2);
  return {
    kind,
    computation,
    mode,
    hasWindows,
    aggregates,
    watermark,
    delayMs: dice.pick([0, 10_000, 30_000]),
    closesWhenQuiet: watermark && dice.chance(isLong ? 0.4 : 0.2),
    dedupe: !dedupes ? 'none' : watermark && dice.chance(0.6) ? 'within watermark' : 'for ever',
    joins,
    keys: !aggregates || dice.chance(0.6) ? ['device'] : joins && !dedupes ? ['device', 'site'] : [],
    filtersResults: ['tumbling', 'total'].includes(computation) && dice.chance(0.4),
    wholeTables: mode === 'complete' && dice.chance(0.3),
    theme: dice.pick(['none', 'none', 'replays', 'replays', 'letters']),
    files,
    settleMs: files ? dice.pick([0, 40_000]) : 0,
    chunkBytes: dice.pick([300, 65_536]),
    partitions: files ? 1 : dice.between(1, 3),
    instances: dice.between(1, 3),
    shards: dice.pick([1, 1, 1, 2, 3]),
    triggerMs: dice.pick([0, 0, 0, 20_000]),
    snapshotRatio: dice.pick(isLong ? [1, 10] : [0.001, 0.01, 1]),
    latencyMs: isLong ? 10 : dice.pick([10, 100, 600]),
    expiresLetters,
    keepMs: expiresLetters ? dice.pick([20_000, 60_000]) : 14 * 86_400_000,
    /** `maxStateEntries` until the faults stop, if it is tight. It is then raised to what live running needs. */
    tightEntries: dice.chance(isLong ? 0.3 : 0.1) ? dice.between(2, isLong ? 60 : 8) : 0,
    /** The share of the budgets that are shrunk. */
    shrinks: dice.pick(isLong ? [0.3, 0.9] : [0, 0.3, 0.3, 0.9]),
    isLong,
    /** No call fails or freezes by chance, so the state's size can be foretold. */
    isCalm: isLong && dice.chance(0.6),
    events: !isLong ? 0 : needsWatermark && !dedupes && dice.chance(0.05) ? 2400 : dice.pick([160, 160, 320]),
  };
}

/** Shows which readings a row has counted, and how often. */
const ids = defineAggregate({
  name: 'ids',
  create: () => '',
  add: (list, id) => `${list} ${id}`,
  merge: (list, other) => list + other,
  result: (list) => list.trim().split(' ').sort().join(' '),
});

/** New code no longer throws, lists its aggregates in another order, and has one more. */
export function buildPlan(scenario: Scenario, isNew: boolean): Plan {
  const { computation, watermark, dedupe, keys } = scenario;
  const passes = (reading, flaw, where = '') => {
    if (reading.flaw === flaw && !isNew) throw new Error(flaw + where);
    return true;
  };

  let rows = stream(scenario.files ? FILES : HUB).filter((reading) => passes(reading, 'throws in Log'));
  if (watermark) {
    const closeAfterQuiet = scenario.closesWhenQuiet ? `${QUIET_MS} ms` : undefined;
    const options = { maxClockSkew: `${MAX_CLOCK_SKEW_MS} ms`, closeAfterQuiet };
    rows = rows.withWatermark('time', `${scenario.delayMs} ms`, options);
  } else if (scenario.hasWindows) {
    rows = rows.withEventTime('time');
  }
  rows = rows.flatMap((reading) => (reading.flaw === 'dropped' ? [] : [reading]));
  if (scenario.joins) {
    const sites = { label: 'sites', refreshMs: 30_000, resources: [], load: (environment) => environment.loadSites() };
    rows = rows.join(sites, { on: 'device' });
  }
  if (dedupe !== 'none') {
    rows = rows[dedupe === 'for ever' ? 'dropDuplicates' : 'dropDuplicatesWithinWatermark']('id', 'device');
    rows = rows.filter((reading) => passes(reading, 'throws in Apply'));
  }

  let results;
  if (scenario.aggregates) {
    const each = { n: count(), sum: sum('value'), low: min('value'), pad: max('pad'), ids: ids('id') };
    const groups = scenario.hasWindows ? rows.groupBy(...keys).window(WINDOWS[computation]) : rows.groupBy(...keys);
    results = groups.aggregate(
      isNew ? { added: count(), ...Object.fromEntries(Object.entries(each).reverse()) } : each,
    );
    if (scenario.filtersResults) results = results.filter(({ n }) => n % 3 !== 0);
  } else if (computation === 'rows') {
    results = rows.select('id', 'device', 'value', 'pad');
  } else {
    const handler = HANDLERS[computation];
    const onRow = (reading, context) => {
      const emitted = handler.onRow(reading, context);
      return passes(reading, 'throws in Apply', ', in the handler') && emitted;
    };
    results = rows.groupBy('device').transformWithState({ ...handler, initial: () => [], onRow });
  }

  const { mode, shards, snapshotRatio } = scenario;
  const sink = { ...tidemark.memorySink(), keyed: !scenario.wholeTables };
  const [trigger, keepDeadLetters] = [`${scenario.triggerMs} ms`, `${scenario.keepMs} ms`];
  return results.writeTo(sink, { name: 'q', mode, shards, snapshotRatio, trigger, keepDeadLetters }).plan;
}

/** Each keeps a list as its state: of ids, or of a count or two. */
const HANDLERS = {
  'event-timers': {
    onRow({ id, device, time }, { state, setTimer }) {
      setTimer('silence', { eventTime: new Date(time.getTime() + SILENCE_MS) });
      return [{ device, id, n: (state[0] = (state[0] ?? 0) + 1) }];
    },
    onTimer: ({ time }, { key, state }) => [{ ...key, silentMs: time.getTime(), n: state[0] }],
    expireAfter: `${EXPIRY_MS} ms`,
  },
  'repeating-timers': {
    onRow({ id, device, time }, { state, setTimer }) {
      state.splice(0, 2, id, 0);
      setTimer('repeat', { eventTime: new Date(time.getTime() + PERIOD_MS) });
      return [{ device, id }];
    },
    onTimer({ time }, { key, state, setTimer, clear }) {
      const row = { ...key, after: state[0], repeatMs: time.getTime() };
      if (++state[1] === REPEATS) clear();
      else setTimer('repeat', { eventTime: new Date(time.getTime() + PERIOD_MS) });
      return [row];
    },
  },
  'clock-timers': {
    onRow({ id }, { state, setTimer, now }) {
      if (state.push(id) === 1) setTimer('flush', { processingTime: new Date(now.getTime() + SILENCE_MS) });
    },
    onTimer(_, { key, state, clear }) {
      clear();
      return [{ ...key, ids: state.join(' ') }];
    },
  },
  state: {
    onRow: ({ id, device }, { state }) => [{ device, n: state.push(id), ids: state.toSorted().join(' ') }],
  },
};

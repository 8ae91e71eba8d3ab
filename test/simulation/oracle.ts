// The result, worked out naively from the readings that were not set aside. Where the guarantees leave a choice, as
// with a reading behind the watermark that still has a window open, the `ids` of the rows tell which way it went.
import assert from 'node:assert/strict';
import type { ResultRow } from '../../shared/ports/sink.js';
import { type Accounts, type Counted, idsIn } from './accounts.js';
import { EXPIRY_MS, GAP_MS, PERIOD_MS, REPEATS, type Scenario, SILENCE_MS } from './queries.js';
import type { Reading } from './senders.js';
import { windowsAt } from './windows.js';
import type { World } from './world.js';

/** Checks the rows of the last generation, in the windows that start at or after `fromMs`. */
export function checkRows(world: World, { counted }: Accounts, fromMs: number, written: readonly ResultRow[]): void {
  const { scenario } = world;
  for (const { added, n } of written) {
    assert(added === undefined || added === null || added === n, 'An added aggregate passes for a whole one.');
  }
  const expected = [
    ...byKey(
      scenario,
      counted.filter((reading) => !isLeftAlone(world, reading, written)),
    ),
  ].flatMap(([device, readings]) => {
    const actual = written.filter((row) => row.device === device);
    return (EXPECTED[scenario.computation] ?? windowRows)(readings, { scenario, actual });
  });

  const isInRange = (row: ResultRow) => !(Date.parse(row.windowStart) < fromMs);
  const [found, wanted] = [written, expected].map((rows) => rows.filter(isInRange).map(canonical).sort());
  if (found.join() === wanted.join()) return;
  const only = (rows, others) => rows.filter((row, at) => row === rows[at - 1] || !others.includes(row)).slice(0, 5);
  assert.fail(['The sink differs. It has', ...only(found, wanted), 'and lacks', ...only(wanted, found)].join('\n'));
}

/** A query that copies rows reads some events only for its duplicate check. Their rows must then be in the sink already. */
function isLeftAlone({ scenario, store, senders }: World, { id }: Counted, written: readonly ResultRow[]): boolean {
  if (scenario.computation !== 'rows' || scenario.dedupe === 'none') return false;
  return (
    senders.sent[id].enqueuedMs < (store.control!.replay?.rowsFromMs ?? 0) && !written.some((row) => row.id === id)
  );
}

/** The last generation's rows, with those that the sink refused. */
export function writtenRows({ scenario, sink, store }: World, { refusedRows }: Accounts): ResultRow[] {
  const refused = scenario.mode === 'append' ? refusedRows : latestOfEach(refusedRows);
  return [...sink.rows((generation) => generation === store.control!.generation), ...refused];
}

const EXPECTED = {
  rows: (readings: Counted[]) => readings.map(({ id, device, value, pad }) => ({ id, device, value, pad })),
  state: (readings: Counted[]) => [{ device: readings[0].device, n: readings.length, ids: listOf(readings) }],
  session: (readings: Counted[], { scenario, actual }) =>
    sessionsOf(scenario, readings, actual).map((each) =>
      aggregate(scenario, each, [each[0].time, each.at(-1)!.time + GAP_MS]),
    ),
  'repeating-timers': repeatingTimerRows,
  'event-timers': eventTimerRows,
  'clock-timers'(readings: Counted[], { actual }) {
    assert.equal(actual.flatMap(idsIn).sort().join(' '), listOf(readings));
    return actual;
  },
};

function windowRows(readings: Counted[], { scenario, actual }): ResultRow[] {
  const { computation, hasWindows, mode } = scenario;
  const places = readings.flatMap((reading) =>
    windowsAt(computation, reading.time)
      .filter(([startMs, endMs], at, windows) => {
        if (mode === 'complete' || at === windows.length - 1 || endMs > reading.boundMs) return true;
        return actual.some((row) => Date.parse(row.windowStart) === startMs && idsIn(row).includes(reading.id));
      })
      .map((window) => ({ window, reading })),
  );
  return [...groupBy(places, ({ window }) => window[0]).values()]
    .map((group) => {
      const members = group.map(({ reading }) => reading);
      return aggregate(scenario, members, hasWindows ? group[0].window : undefined);
    })
    .filter(({ n }) => !scenario.filtersResults || n % 3 !== 0);
}

/** Each is in order of time. */
export function sessionsOf(
  scenario: Scenario,
  counted: readonly Counted[],
  written: readonly ResultRow[],
): Counted[][] {
  const rowOf = new Map(written.flatMap((row) => idsIn(row).map((id) => [id, row])));
  return [...byKey(scenario, counted).values()].flatMap((readings) => {
    const sessions: Counted[][] = [];
    for (const reading of readings.toSorted((a, b) => a.time - b.time)) {
      const previous = sessions.at(-1)?.at(-1);
      const endMs = previous ? previous.time + GAP_MS : -Infinity;
      const mayHaveClosed = scenario.mode === 'append' && endMs <= reading.boundMs;
      const isApart = reading.time > endMs || (mayHaveClosed && rowOf.get(reading.id) !== rowOf.get(previous!.id));
      if (isApart) sessions.push([reading]);
      else sessions.at(-1)!.push(reading);
    }
    return sessions;
  });
}

function inOrder(readings: readonly Counted[]): Counted[] {
  // The sort is stable, and a partition's readings are in order already.
  return readings.toSorted((a, b) => a.time - b.time || Number(a.sent.partition) - Number(b.sent.partition));
}

function repeatingTimerRows(readings: Counted[]): ResultRow[] {
  return inOrder(readings).flatMap(({ id, device, time }, at, ordered) => {
    const length = Math.min(REPEATS, Math.floor(((ordered[at + 1]?.time ?? Infinity) - time) / PERIOD_MS));
    const repeats = Array.from({ length }, (_, n) => ({ device, after: id, repeatMs: time + (n + 1) * PERIOD_MS }));
    return [{ device, id }, ...repeats];
  });
}

function eventTimerRows(readings: Counted[]): ResultRow[] {
  const ordered = inOrder(readings);
  let n = 0;
  return ordered.flatMap(({ id, device, time }, at) => {
    const quietMs = (ordered[at + 1]?.time ?? Infinity) - time;
    const rows: ResultRow[] = [{ device, id, n: ++n }];
    if (quietMs >= SILENCE_MS) rows.push({ device, silentMs: time + SILENCE_MS, n });
    if (quietMs >= EXPIRY_MS) n = 0;
    return rows;
  });
}

export function aggregate({ keys }: Scenario, readings: readonly Reading[], window: readonly number[] | undefined) {
  const [{ device }] = readings;
  const values = readings.map(({ value }) => value);
  return {
    ...(window && { windowStart: new Date(window[0]).toISOString(), windowEnd: new Date(window[1]).toISOString() }),
    ...Object.fromEntries(keys.map((key) => [key, key === 'site' ? `site-${device}` : device])),
    n: readings.length,
    sum: values.reduce((a, b) => a + b),
    low: Math.min(...values),
    pad: readings.map(({ pad }) => pad).reduce((a, b) => (a > b ? a : b)),
    ids: listOf(readings),
  };
}

/** A row that is refused at each update has a letter for each. */
function latestOfEach(rows: readonly ResultRow[]): ResultRow[] {
  const versions = groupBy(rows, ({ windowStart }) => windowStart).values();
  return [...versions].map((each) => each.reduce((a, b) => (a.n > b.n ? a : b)));
}

function listOf(readings: readonly Reading[]): string {
  const ids = readings.map(({ id }) => id);
  return ids.sort().join(' ');
}

export function canonical(row: ResultRow): string {
  const fields = Object.keys(row)
    .filter((field) => field !== 'added')
    .sort();
  return fields.map((field) => `${field}=${field === 'pad' ? String(row.pad).length : row[field]}`).join(', ');
}

function byKey({ keys }: Scenario, readings: readonly Counted[]): Map<string | undefined, Counted[]> {
  return groupBy(readings, ({ device }) => (keys.length > 0 ? device : undefined));
}

function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return groups;
}

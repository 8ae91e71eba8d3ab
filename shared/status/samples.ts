import type { Figures } from './status.js';

/** What one tick saw. It is stored. Counters are totals, so samples can be dropped and the rates stay exact. */
export interface Sample {
  readonly atMs: number;
  readonly generation: number;
  /** Tells a generation from one with the same number before the state was wiped. */
  readonly startedTime: string;
  readonly read: number;
  readonly lost: number;
  readonly deadLetters: number;
  readonly batches: number;
  readonly busyMs: number;
  /** The result rows that were emitted. Format 1 has none. */
  readonly rows?: number;
  /** The partitions in which the tick found events that the trigger should have taken. */
  readonly unserved?: readonly string[];
  readonly lagEvents: number | null;
  readonly lagSeconds: number | null;
  readonly watermarkDelaySeconds: number | null;
}

type Total = 'read' | 'lost' | 'deadLetters' | 'batches' | 'busyMs';

export type Increases = Pick<Sample, Total> & { readonly rows: number | null };

/** A point of the charts. Its rates cover the time since the point before it. */
export interface HistoryPoint extends Pick<Sample, 'lagEvents' | 'lagSeconds' | 'watermarkDelaySeconds'> {
  readonly time: string;
  readonly eventsPerSecond: number | null;
  readonly rowsPerSecond: number | null;
  /** The mean. Null when no batch ran. */
  readonly batchDurationMs: number | null;
}

const UNSERVED_TICKS = 6;
const RECENT_SAMPLES = 120;
const OLDER_STEP_MS = 15 * 60_000;
const OLDER_SAMPLES = 96;

export function sampleOf(figures: Figures, atMs: number): Sample {
  const { generation, startedTime, counts, batches, busyMs, lagEvents, lagSeconds, watermarkDelaySeconds } = figures;
  const totals = { read: counts.read, lost: counts.lost, deadLetters: figures.deadLetters.total, batches, busyMs };
  return {
    atMs,
    generation,
    startedTime,
    ...totals,
    rows: figures.emittedRows,
    lagEvents,
    lagSeconds,
    watermarkDelaySeconds,
  };
}

/** Keeps the latest ticks whole, and before them one sample in each quarter of an hour, for a day. */
export function withSample(samples: readonly Sample[], sample: Sample): Sample[] {
  const all = [...samples.filter(({ atMs }) => atMs < sample.atMs), sample];
  const stepOf = ({ atMs }: Sample): number => Math.floor(atMs / OLDER_STEP_MS);
  const older = all.slice(0, -RECENT_SAMPLES).filter((each, at) => at === 0 || stepOf(each) !== stepOf(all[at - 1]));
  return [...older.slice(-OLDER_SAMPLES), ...all.slice(-RECENT_SAMPLES)];
}

/** The partitions that only the timer has been reading. Once or twice is usual, as after a restart. */
export function unservedOf(samples: readonly Sample[]): string[] {
  const ticks = samples.slice(-UNSERVED_TICKS).map(({ unserved = [] }) => unserved);
  // With a long wait of the host, the timer steps in only at every other tick.
  return [...new Set(ticks.slice(-2).flat())].filter(
    (partition) => ticks.filter((each) => each.includes(partition)).length >= UNSERVED_TICKS / 2,
  );
}

/** How much each total has grown. A new generation counts from 0. */
export function increases(before: Sample | undefined, now: Sample): Increases {
  const earlier = before && isSameRun(before, now) ? before : undefined;
  const of = (total: Total): number => Math.max(0, now[total] - (earlier?.[total] ?? 0));
  const rows =
    now.rows === undefined || (earlier && earlier.rows === undefined)
      ? null
      : Math.max(0, now.rows - (earlier?.rows ?? 0));
  return {
    read: of('read'),
    lost: of('lost'),
    deadLetters: of('deadLetters'),
    batches: of('batches'),
    busyMs: of('busyMs'),
    rows,
  };
}

export function pointsOf(samples: readonly Sample[]): HistoryPoint[] {
  return samples.map((now, at) => {
    const before = at > 0 && isSameRun(samples[at - 1], now) ? samples[at - 1] : undefined;
    const per = (amount: number, units: number): number | null =>
      units > 0 ? Math.max(0, Math.round((amount / units) * 100) / 100) : null;
    const { rows } = increases(before, now);
    return {
      time: new Date(now.atMs).toISOString(),
      eventsPerSecond: before ? per(now.read - before.read, (now.atMs - before.atMs) / 1000) : null,
      rowsPerSecond: before && rows !== null ? per(rows, (now.atMs - before.atMs) / 1000) : null,
      batchDurationMs: before ? per(now.busyMs - before.busyMs, now.batches - before.batches) : null,
      lagEvents: now.lagEvents,
      lagSeconds: now.lagSeconds,
      watermarkDelaySeconds: now.watermarkDelaySeconds,
    };
  });
}

function isSameRun(a: Sample, b: Sample): boolean {
  return a.generation === b.generation && a.startedTime === b.startedTime;
}

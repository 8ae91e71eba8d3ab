import { type Spec, WINDOWS } from './draw.js';
import * as code from './user-code.js';

/*
 * What a drawn query gives for all of its events at once. It knows no batches, watermarks, shards or state, and imports
 * nothing of the product.
 */

export interface Timed {
  readonly row;
  readonly t: number;
  /** Settles the order among events of one time. */
  readonly place?: string;
}

export interface Evaluation {
  readonly rows: object[];
  /** The rows that a step throws on. */
  readonly poisoned: object[];
  /** Rows that differ tie for the last place of a rank, and either may have it. */
  isOpen: boolean;
}

/** Midnights in Copenhagen around the run. */
const MIDNIGHTS = ['03-28T23', '03-29T23', '03-30T23', '03-31T22', '04-01T22', '04-02T22'].map((each) =>
  Date.parse(`2024-${each}:00Z`),
);

export function evaluate(specs: readonly Spec[], events: Record<string, Timed[]>): Evaluation {
  const evaluation = { rows: [], poisoned: [], isOpen: false };
  const results: Timed[][] = [];
  for (const spec of specs) {
    const [rows, others] = spec.inputs.map((input) => results[input]);
    results.push(spec.op === 'source' ? events[spec.name as string] : step(spec, rows, others, evaluation));
  }
  return { ...evaluation, rows: results.at(-1)!.map(({ row }) => row) };
}

function step(spec, rows: Timed[], others: Timed[], evaluation: Evaluation): Timed[] {
  const expand = (into) => rows.flatMap((each) => into(each.row).map((row) => ({ ...each, row })));
  const perKey = (of: (group: Timed[]) => Timed[]) => grouped(inOrder(rows), ({ row }) => keyOf(spec, row)).flatMap(of);
  switch (spec.op) {
    case 'filter':
      return rows.filter(({ row }) => code.keeps(row));
    case 'rekey':
      return expand((row) => [code.rekey(row)]);
    case 'twice':
      return expand(code.twice);
    case 'lookup':
      return expand((row) => {
        const found = code.LOOKUP.slice(0, spec.order === 'none' ? 3 : 2).filter(({ k }) => k === row.k);
        return (found.length > 0 ? found : [{ k: null, extra: null }]).map((each) => ({ ...each, ...row }));
      });
    case 'poison':
      evaluation.poisoned.push(...rows.map(({ row }) => row).filter(code.isPoisoned));
      return rows.filter(({ row }) => !code.isPoisoned(row));
    case 'union':
      return [...rows, ...others];
    case 'dedupe':
      return grouped(
        expand((row) => [code.plain(row)]),
        ({ row }) => row.h,
      ).map(([first]) => first);
    case 'window':
    case 'silent':
      return perKey((group) => windows(spec, group));
    case 'session':
    case 'capped':
      return perKey((group) => sessions(spec, group));
    case 'total':
      return perKey((group) => [{ row: summary(spec, group[0].row, group), t: NaN }]);
    case 'state':
      return perKey((group) => withState(spec, group));
    case 'over':
      return perKey((group) => group.map((each, at) => ({ ...each, row: withHistory(spec, group, at) })));
    case 'top':
      return perKey((group) => tops(spec, group, evaluation));
    case 'latest':
      return perKey((group) => [group.at(-1)!]);
    case 'asOf':
      return rows.map((left) => {
        const holds = (right) =>
          sameKey(spec, left, right) && right.t <= left.t && !(left.t - right.t > spec.seconds * 1000);
        return {
          ...left,
          row: code.fromPair({ left: left.row, right: inOrder(others).findLast(holds)?.row ?? null }, false),
        };
      });
    default:
      return join(spec, spec.bound === 'field' ? expand((row) => [code.withEnd(row)]) : rows, others);
  }
}

function grouped<Item>(items: Item[], by: (item: Item) => unknown): Item[][] {
  const keys = items.map((item) => JSON.stringify(by(item)));
  return [...new Set(keys)].map((key) => items.filter((_, at) => keys[at] === key));
}

const inOrder = (rows: Timed[]) =>
  rows.toSorted((a, b) => a.t - b.t || (a.place! < b.place! ? -1 : a.place! > b.place! ? 1 : 0));
const keyOf = ({ keys }, row) => Object.fromEntries(keys.map((key) => [key, row[key] ?? null]));
const sameKey = ({ keys }, a: Timed, b: Timed) => keys.every((key) => (a.row[key] ?? NaN) === b.row[key]);
const boundsOf = ([start, end]: number[]) => ({
  windowStart: new Date(start).toISOString(),
  windowEnd: new Date(end).toISOString(),
});
const hashesOf = (rows: Timed[]) => rows.reduce((total, { row }) => code.addHashes(total, row.h), 0);
const valuesOf = (rows: Timed[]) => rows.map(({ row }) => row.v).filter((v) => v !== null);
const greatest = (rows: Timed[]) => (valuesOf(rows).length > 0 ? Math.max(...valuesOf(rows)) : null);

function summary(spec, keyed, rows: Timed[]) {
  const odd = valuesOf(rows.filter(({ row }) => code.isOdd(row)));
  return {
    ...keyOf(spec, keyed),
    v: greatest(rows),
    h: hashesOf(rows),
    rows: rows.length,
    odd: odd.length > 0 ? odd.reduce((a, b) => a + b) : null,
    kinds: new Set(valuesOf(rows)).size,
  };
}

/** The windows that end after one time and start by another. */
function windowsBetween(name: string, from: number, to: number): number[][] {
  const { size, slide, offset } = WINDOWS[name];
  const first = Math.floor(from / 1000 / slide - 5) * slide + offset;
  const all = size
    ? Array.from({ length: Math.ceil((to - from) / 1000 / slide) + 7 }, (_, at) =>
        [first + at * slide, first + at * slide + size].map((each) => each * 1000),
      )
    : MIDNIGHTS.slice(1).map((end, at) => [MIDNIGHTS[at], end]);
  return all.filter(([start, end]) => end > from && start <= to);
}

function inWindows(name: string, group: Timed[], forMs = 0): [number[], Timed[]][] {
  const spans = grouped(
    group.flatMap(({ t }) => windowsBetween(name, t, t + forMs)),
    String,
  );
  return spans.map(([span]) => [span, group.filter(({ t }) => span[0] <= t && t < span[1])]);
}

function windows(spec, group: Timed[]): Timed[] {
  return inWindows(spec.window, group, (spec.forSeconds ?? 0) * 1000).map(([span, rows]) => ({
    row: { ...boundsOf(span), ...summary(spec, group[0].row, rows) },
    t: span[1] - 1,
  }));
}

function sessions(spec, group: Timed[]): Timed[] {
  const longest = spec.op === 'capped' ? code.LONGEST_MS : Infinity;
  const runs: Timed[][] = [];
  for (const each of group) {
    const run = runs.at(-1);
    if (run && each.t <= run.at(-1)!.t + code.GAP_MS && each.t < run[0].t + longest) run.push(each);
    else runs.push([each]);
  }
  return runs.map((run) => {
    const [start, end] = [run[0].t, Math.min(run.at(-1)!.t + code.GAP_MS, run[0].t + longest)];
    const row = { ...boundsOf([start, end]), ...summary(spec, run[0].row, run) };
    return spec.byStart ? { row: code.fromStart(row), t: start } : { row, t: end - 1 };
  });
}

function withState(spec, group: Timed[]): Timed[] {
  const context = { key: keyOf(spec, group[0].row), state: 0, setTimer() {} };
  return group.flatMap(({ row, t }, at) => {
    if (at > 0 && t >= group[at - 1].t + code.EXPIRY_MS) context.state = 0;
    const emitted = [{ row: code.handler.onRow(row, context)[0], t }];
    const time = new Date(t + code.SILENCE_MS);
    if (!(group[at + 1]?.t < +time)) emitted.push({ row: code.handler.onTimer({ time }, context)[0], t: +time });
    return emitted;
  });
}

function withHistory({ frame }, group: Timed[], at: number) {
  const { row, t } = group[at];
  if (frame === 'lag') return { ...row, h: group[at - 2]?.row.h ?? 1, v: group[at - 2]?.row.v ?? null };
  const isIn = {
    rows: (_, other) => at - 3 <= other && other <= at,
    'rows before': (_, other) => other <= at - 2,
    'so far': (_, other) => other <= at,
    time: (other) => t - 15_000 <= other.t && other.t <= t,
    'time before': (other) => t - 20_000 <= other.t && other.t <= t - 3000,
    'time so far': (other) => other.t <= t - 2000,
  }[frame];
  return { ...row, h: hashesOf(group.filter(isIn)), v: greatest(group.filter(isIn)) };
}

function tops(spec, group: Timed[], evaluation: Evaluation): Timed[] {
  const isBetter = (a, b) => {
    const field = a.v === b.v && !spec.withTies ? 'h' : 'v';
    if (a[field] === null || b[field] === null) return a[field] !== null;
    return spec.ascending ? a[field] < b[field] : a[field] > b[field];
  };
  const first = (rows: Timed[]) => {
    const sorted = rows.toSorted((a, b) => Number(isBetter(b.row, a.row)) - Number(isBetter(a.row, b.row)));
    const ranked = sorted.map((each, at) => {
      const place = 1 + rows.filter(({ row }) => isBetter(row, each.row)).length;
      const isTied = !spec.withTies && place <= Math.min(at, spec.limit);
      if (isTied && JSON.stringify(each.row) !== JSON.stringify(sorted[at - 1].row)) evaluation.isOpen = true;
      return { ...each, row: { ...each.row, rank: spec.withTies ? place : at + 1 } };
    });
    return ranked.filter(({ row }) => row.rank <= spec.limit);
  };
  if (!spec.window) return spec.windows ? grouped(group, ({ t }) => t).flatMap(first) : first(group);
  return inWindows(spec.window, group).flatMap(([span, rows]) => {
    return first(rows).map(({ row }) => ({ row: { ...row, ...boundsOf(span) }, t: span[1] - 1 }));
  });
}

function join(spec, lefts: Timed[], rights: Timed[]): Timed[] {
  const { op, bound, before, after } = spec;
  const isNear = {
    none: () => true,
    offsets: (left, right) => left.t - before * 1000 <= right.t && right.t <= left.t + after * 1000,
    field: (left, right) => left.t - before * 1000 <= right.t && left.row.ends !== null && right.t <= +left.row.ends,
    window: (left, right) =>
      String(windowsBetween('long', left.t, left.t)) === String(windowsBetween('long', right.t, right.t)),
    same: (left, right) => left.t === right.t,
  }[bound];
  const matches = (left, right) =>
    sameKey(spec, left, right) && isNear(left, right) && (!spec.hasCondition || code.condition(left.row, right.row));
  const isMatched = (left) => rights.some((right) => matches(left, right));
  if (op === 'semiJoin' || op === 'antiJoin') return lefts.filter((left) => isMatched(left) === (op === 'semiJoin'));

  const pairs = lefts.flatMap((left) => rights.filter((right) => matches(left, right)).map((right) => [left, right]));
  for (const left of lefts)
    if (['leftJoin', 'fullJoin'].includes(op) && !isMatched(left)) pairs.push([left, undefined]);
  for (const right of ['rightJoin', 'fullJoin'].includes(op) ? rights : []) {
    if (!lefts.some((left) => matches(left, right))) pairs.push([undefined, right]);
  }
  const byRight = spec.byRight || op === 'rightJoin';
  return pairs.map(([left, right]) => ({
    row: code.fromPair({ left: left?.row ?? null, right: right?.row ?? null }, byRight),
    t: (byRight ? right : (left ?? right)).t,
  }));
}

/*
 * The functions that a drawn query is given, which the naive evaluation calls too. A row has two keys `k` and `j`, a
 * value `v`, and a hash `h` of all that it was made from, so a wrong row anywhere in a graph shows at its end.
 */

const MODULUS = 2 ** 31;

export const GAP_MS = 8000;
export const LONGEST_MS = 20_000;
export const SILENCE_MS = 12_000;
export const EXPIRY_MS = 30_000;
export const LOOKUP = [
  { k: 'a', extra: 1 },
  { k: 'b', extra: 2 },
  { k: 'b', extra: 3 },
];

export function hash(...parts: unknown[]): number {
  let hashed = 2166136261;
  for (const character of JSON.stringify(parts)) hashed = Math.imul(hashed ^ character.charCodeAt(0), 16777619);
  return (hashed >>> 0) % MODULUS;
}

export const addHashes = (a: number, b: number) => (a + b) % MODULUS;

export function timeOf(row): number | undefined {
  return row.windowEnd ? Date.parse(row.windowEnd) - 1 : row.time?.getTime();
}

const hashOf = (row) =>
  row && hash(row.k ?? null, row.j ?? null, row.v, row.h, row.extra, row.rank, row.windowStart, timeOf(row));

/** The usual fields and no other. */
export function plain(row, timeMs = timeOf(row)) {
  return {
    k: row.k ?? null,
    j: row.j ?? null,
    v: row.v,
    h: hashOf(row),
    time: timeMs === undefined ? null : new Date(timeMs),
  };
}

export const keeps = ({ h }) => h % 4 !== 0;
export const rekey = (row) => ({ ...plain(row), k: ['a', 'b', null][row.h % 3], j: row.h % 2 });
export const twice = (row) => Array.from({ length: row.h % 3 }, (_, at) => plain({ ...row, h: row.h + at }));
export const isPoisoned = ({ h }) => h % 5 === 0;
export const nameOf = (row) => `row ${hashOf(row)}`;
export const withEnd = (row) => ({
  ...plain(row),
  ends: row.h % 7 === 0 ? null : new Date(timeOf(row)! + (row.h % 20) * 1000),
});
export const condition = (left, right) => (left.h + right.h) % 3 !== 0;
export const isOdd = ({ v }) => v % 2 === 1;
export const fromStart = (row) => plain(row, Date.parse(row.windowStart));

export function fromPair({ left, right }, byRight: boolean) {
  const main = byRight ? right : (left ?? right);
  return { ...plain(main), v: (left?.v ?? 0) + (right?.v ?? 0), h: hash(hashOf(left), hashOf(right)) };
}

/** Emits for each row, and when its key has fallen silent. */
export const handler = {
  initial: () => 0,
  onRow(row, context) {
    context.state = hash(context.state, hashOf(row));
    context.setTimer('silence', { eventTime: new Date(timeOf(row)! + SILENCE_MS) });
    return [{ ...plain(row), h: context.state }];
  },
  onTimer: ({ time }, { key, state }) => [{ k: key.k ?? null, j: key.j ?? null, v: 1, h: hash(state), time }],
};

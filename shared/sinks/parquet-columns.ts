import { atScale, toDecimal } from '../codec/decimal.js';
import { quote } from '../formats/quote.js';
import { QueryError } from '../ports/errors.js';
import type { ResultRow } from '../ports/sink.js';

export type ColumnType =
  'boolean' | 'bigint' | 'double' | 'string' | 'json' | 'date' | 'timestamp' | `decimal(${number},${number})`;

type Columns = Readonly<Record<string, ColumnType | undefined>>;

/** A value as the writer takes it, or undefined if it does not fit. Nothing is rounded. */
type Fitter = (value: unknown) => unknown;

export const DECIMAL = /^decimal\((\d\d?), ?(\d\d?)\)$/;
export const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,3})?(?:Z|[+-]\d\d:\d\d)$/;
const DAY = /^\d{4}-\d\d-\d\d(?:T00:00:00\.000Z)?$/;
const MOST_DIGITS = 38;

const FITTERS = new Map<string, Fitter>(
  Object.entries({
    boolean: (value: unknown) => (typeof value === 'boolean' ? value : undefined),
    double: (value: unknown) => (typeof value === 'number' ? value : undefined),
    string: (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value)),
    json: (value: unknown) => value,
    date: (value: unknown) => timeIn(value, DAY),
    timestamp: (value: unknown) => timeIn(value, TIME),
    bigint(value: unknown) {
      const units = unitsOf(value, 0);
      return units !== undefined && BigInt.asIntN(64, units) === units ? units : undefined;
    },
  }),
);

export function checkColumns(columns: Columns, label: string): void {
  for (const [name, type] of Object.entries(columns)) {
    const [precision, scale] = (DECIMAL.exec(String(type)) ?? []).slice(1).map(Number);
    if (type === undefined || FITTERS.has(type) || (precision >= Math.max(1, scale) && precision <= MOST_DIGITS))
      continue;
    throw new QueryError(
      `The column "${name}" of ${label} has the type ${quote(type)}. Use ${[...FITTERS.keys()].join(', ')}, or a ` +
        `decimal of up to ${MOST_DIGITS} digits, such as decimal(18,2).`,
    );
  }
}

export function fitterOf(type: ColumnType): Fitter {
  const decimal = DECIMAL.exec(type);
  if (!decimal) return FITTERS.get(type)!;
  const limit = 10n ** BigInt(decimal[1]);
  return (value) => {
    const units = unitsOf(value, Number(decimal[2]));
    return units !== undefined && units < limit && units > -limit ? units : undefined;
  };
}

/** Gives the reason why a row cannot be written, if there is one. */
export function misfitFinder(columns: Columns): (row: ResultRow) => string | undefined {
  const fitters = Object.entries(columns).flatMap(([name, type]) => (type ? { name, type, fit: fitterOf(type) } : []));
  return (row) => {
    const misfit = fitters.find(({ name, fit }) => (row[name] ?? null) !== null && fit(row[name]) === undefined);
    return (
      misfit &&
      `${misfit.name}: ${quote(row[misfit.name])} does not fit the type ${misfit.type}. Change the value or the type.`
    );
  };
}

function timeIn(value: unknown, pattern: RegExp): Date | undefined {
  const time = typeof value === 'string' && pattern.test(value) ? new Date(value) : undefined;
  return time && !Number.isNaN(time.getTime()) ? time : undefined;
}

function unitsOf(value: unknown, scale: number): bigint | undefined {
  const decimal = toDecimal(value);
  return decimal && atScale(decimal, scale);
}

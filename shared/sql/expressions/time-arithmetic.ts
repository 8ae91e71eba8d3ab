import { refuse } from '../syntax/refusal.js';
import { widerType } from '../types/coercion.js';
import { DATE, DOUBLE, isInterval, isTime, isWhole, MONTHS, TIMESTAMP, type Type, typeName } from '../types/type.js';
import { addMonths, checkTime, DAY_MS } from '../values/calendar.js';
import { argument, cast } from './casts.js';
import { applied, type Expr, inlined } from './expression.js';

const SECONDS: Type = { kind: 'interval', unitMs: 1000 };

/** Arithmetic where a side is a time or an interval. The planner reads `later`, `earlier` and `since`. */
export function timeArithmetic(sign: string, left: Expr, right: Expr): Expr {
  const [a, b] = [left.type, right.type];
  const direction = sign === '+' ? 1 : sign === '-' ? -1 : 0;
  const isSwapped =
    sign === '+' ? !isTime(a) && !(isInterval(b) && a.kind !== 'months') : sign === '*' && isInterval(b);
  if (isSwapped && a.kind !== b.kind) return ordered(sign, direction, right, left);
  return ordered(sign, direction, left, right);
}

function ordered(sign: string, direction: number, left: Expr, right: Expr): Expr {
  const [a, b] = [left.type, right.type];
  if (sign === '*' && isInterval(a) && isWhole(b)) {
    return inlined(
      'times',
      a.kind === 'months' ? MONTHS : SECONDS,
      [left, cast(right, DOUBLE)],
      (x, y) => `${x}*${y}+0`,
    );
  }
  if (direction !== 0) {
    if (isInterval(a) && a.kind === b.kind)
      return inlined(sign, widerType(a, b)!, [left, right], (x, y) => `${x}${sign}${y}`);
    if (b.kind === 'months' && isTime(a)) {
      return applied(`months${sign}`, a, [left, right], (ms: number, months: number) =>
        addMonths(ms, direction * months),
      );
    }
    if (b.kind === 'interval' && (isTime(a) || a.kind === 'string' || a.kind === 'null')) {
      const type = a.kind === 'date' && b.unitMs === DAY_MS ? DATE : TIMESTAMP;
      const shift = (ms: number, byMs: number): number => checkTime(ms + direction * byMs);
      const shifted = applied(direction > 0 ? 'later' : 'earlier', type, [argument(sign, left, type), right], shift);
      return a.kind === 'string' ? cast(shifted, a) : shifted;
    }
    if (a.kind === 'date' && (isWhole(b) || b.kind === 'null')) {
      return applied(`days${sign}`, DATE, [left, right], (ms: number, days: number) =>
        checkTime(ms + direction * Number(days) * DAY_MS),
      );
    }
    const type = widerType(a, b);
    if (sign === '-' && type && isTime(type)) {
      const result: Type = type.kind === 'date' ? { kind: 'interval', unitMs: DAY_MS } : SECONDS;
      return inlined('since', result, [argument(sign, left, type), argument(sign, right, type)], (x, y) => `${x}-${y}`);
    }
  }
  return refuse(
    `${sign} cannot take ${typeName(a)} and ${typeName(b)}. Add an interval such as INTERVAL 5 SECONDS to a time, ` +
      'or use timestampadd() or timestampdiff().',
  );
}

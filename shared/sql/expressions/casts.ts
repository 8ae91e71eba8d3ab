import { quoted, refuse } from '../syntax/refusal.js';
import { castsImplicitly, widerType } from '../types/coercion.js';
import { isNested, isNumeric, isTime, isWhole, STRING, type Type, typeName } from '../types/type.js';
import type { Convert } from '../values/boundary.js';
import { checkTime, DAY_MS, floorTo } from '../values/calendar.js';
import { decimalText, doubleText, parseDouble, toDecimal } from '../values/fractions.js';
import type { Struct } from '../values/order.js';
import { trimBlanks } from '../values/text.js';
import { dateText, parseDate, parseTimestamp, timestampText } from '../values/time-text.js';
import { checkInt, checkLong, parseWhole, truncated, type Whole } from '../values/whole.js';
import { applied, call, type Expr, literal } from './expression.js';

type Cast = (value: never) => unknown;

const unchanged: Convert = (value) => value;

export function cast(expr: Expr, to: Type, isTry = false): Expr {
  const [fromName, toName] = [typeName(expr.type), typeName(to)];
  if (fromName === toName) return expr;
  const convert = converter(expr.type, to, isTry);
  if (!convert) {
    const remedy = isTime(expr.type) || isTime(to) ? 'unix_timestamp() or timestamp_seconds()' : 'one of its parts';
    return refuse(`${fromName} cannot be cast to ${toName}. Use ${remedy}.`);
  }
  if (expr.kind === 'literal') {
    try {
      return literal(expr.value === null ? null : convert(expr.value as never), to);
    } catch {
      // It fails for each row that reaches it.
    }
  }
  if (convert === unchanged)
    return call({ name: 'cast', detail: toName, isStrict: false, write: ([value]) => value }, to, [expr]);
  return applied(isTry ? 'try_cast' : 'cast', to, [expr], convert, toName);
}

/** Text in the query that can never be the type that it is used as is a slip, and would cost every row. */
export function checkLiteral(expr: Expr, to: Type): void {
  if (expr.kind !== 'literal' || expr.type.kind !== 'string' || expr.value === null) return;
  try {
    converter(expr.type, to, false)?.(expr.value as never);
  } catch {
    refuse(
      `${quoted(expr.value as string)} is used as ${typeName(to)}, which it is not. Correct it, or cast the other value.`,
    );
  }
}

/** An argument as the type that `who` takes. */
export function argument(who: string, expr: Expr, to: Type): Expr {
  if (castsImplicitly(expr.type, to)) return (checkLiteral(expr, to), cast(expr, to));
  return refuse(
    `${who} takes ${typeName(to)}, and got ${typeName(expr.type)}. Convert it with CAST, or give another value.`,
  );
}

export function commonType(who: string, types: readonly Type[], readsText = true): Type {
  return types.reduce(
    (a, b) =>
      widerType(a, b, readsText) ??
      refuse(`${who} cannot mix ${typeName(a)} and ${typeName(b)}. Convert one with CAST.`),
  );
}

export function unified(who: string, exprs: readonly Expr[], readsText = true): { type: Type; args: Expr[] } {
  const type = commonType(
    who,
    exprs.map((expr) => expr.type),
    readsText,
  );
  return { type, args: exprs.map((expr) => cast(expr, type)) };
}

/** Never called with null. */
function converter(from: Type, to: Type, isTry: boolean): Cast | undefined {
  const convert = isNested(from) && isNested(to) ? nestedConverter(from, to, isTry) : plainConverter(from, to);
  if (!convert || convert === unchanged || !isTry) return convert;
  return (value) => {
    try {
      return convert(value);
    } catch {
      return null;
    }
  };
}

function nestedConverter(from: Type, to: Type, isTry: boolean): Cast | undefined {
  if (from.kind === 'array' && to.kind === 'array') {
    const item = converter(from.item, to.item, isTry);
    return item && ((values: never[]) => values.map((value) => (value === null ? null : item(value))));
  }
  if (from.kind !== 'struct' || to.kind !== 'struct' || from.fields.length !== to.fields.length) return undefined;
  const casts = from.fields.map(({ type }, at) => converter(type, to.fields[at].type, isTry));
  if (casts.includes(undefined)) return undefined;
  return (struct: Struct) =>
    Object.fromEntries(
      from.fields.map(({ name }, at) => [
        to.fields[at].name,
        struct[name] === null ? null : casts[at]!(struct[name] as never),
      ]),
    );
}

function plainConverter(from: Type, to: Type): Cast | undefined {
  if (from.kind === 'null' || (from.kind === to.kind && to.kind !== 'decimal')) return unchanged;
  if (to.kind === 'string') return writer(from);
  if (from.kind === 'string') return reader(to);
  if (isTime(from) && isTime(to)) return to.kind === 'date' ? (ms: number) => floorTo(ms, DAY_MS) : unchanged;
  if (isNumeric(from) && to.kind === 'boolean') return (value: Whole) => value !== 0;
  // Spark cuts the value at microseconds first.
  if (isNumeric(from) && to.kind === 'timestamp')
    return (value: Whole) => checkTime(Math.floor(Math.trunc(Number(value) * 1e6) / 1000));
  if (!isNumeric(to)) return undefined;
  if (from.kind === 'int' && to.kind !== 'decimal') return unchanged;
  const fit = numberConverter(to);
  if (isNumeric(from)) return fit;
  if (from.kind === 'boolean') return (value: boolean) => fit(Number(value));
  if (from.kind === 'timestamp') return (ms: number) => fit(isWhole(to) ? Math.floor(ms / 1000) : ms / 1000);
  return from.kind === 'interval' && to.kind !== 'double' ? (ms: number) => fit(ms / from.unitMs) : undefined;
}

function numberConverter(to: Type): (value: Whole) => Whole {
  if (to.kind === 'decimal') return (value) => toDecimal(Number(value), to);
  if (to.kind === 'double') return Number;
  const whole = (value: Whole): Whole => (typeof value === 'bigint' ? checkLong(value) : truncated(value));
  return to.kind === 'int' ? (value) => checkInt(whole(value)) : whole;
}

function writer(from: Type): Cast | undefined {
  const inner = (type: Type): ((value: unknown) => unknown) | undefined => {
    const write = plainConverter(type, STRING);
    return write && ((value) => (value === null ? 'null' : write(value as never)));
  };
  switch (from.kind) {
    case 'array': {
      const item = inner(from.item);
      return item && ((values: unknown[]) => `[${values.map(item).join(', ')}]`);
    }
    case 'struct': {
      const writers = from.fields.map(({ type }) => inner(type));
      if (writers.includes(undefined)) return undefined;
      return (struct: Struct) => `{${from.fields.map(({ name }, at) => writers[at]!(struct[name])).join(', ')}}`;
    }
    case 'decimal':
      return (value: number) => decimalText(value, from.scale);
    default:
      return WRITERS[from.kind];
  }
}

const WRITERS: Partial<Record<Type['kind'], Cast>> = {
  boolean: String,
  int: String,
  bigint: String,
  double: doubleText,
  timestamp: timestampText,
  date: dateText,
};

const READERS: Partial<Record<Type['kind'], (text: string) => unknown>> = {
  boolean: (text) => (/^(t|true|y|yes|1)$/i.test(text) ? true : /^(f|false|n|no|0)$/i.test(text) ? false : null),
  int: parseWhole,
  bigint: parseWhole,
  double: parseDouble,
  decimal: (text) => (/[df]$/i.test(text) ? null : parseDouble(text)),
  timestamp: parseTimestamp,
  date: parseDate,
};

function reader(to: Type): Cast | undefined {
  const read = READERS[to.kind];
  const fit = isNumeric(to) ? (numberConverter(to) as Convert) : unchanged;
  if (!read) return undefined;
  return (text: string) => {
    const value = read(trimBlanks(text));
    if (value === null)
      throw new Error(`${quoted(text)} cannot be cast to ${typeName(to)}. Use try_cast() to get NULL instead.`);
    return fit(value);
  };
}

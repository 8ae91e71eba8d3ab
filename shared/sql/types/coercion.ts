import {
  arrayOf,
  BIGINT,
  decimal,
  type DecimalType,
  DOUBLE,
  isInterval,
  isNested,
  isNumeric,
  isTime,
  isWhole,
  structOf,
  TIMESTAMP,
  type Type,
} from './type.js';

/** The type in which two values meet, by Spark's ANSI rules. Text takes the other's type, unless `readsText` is off. */
export function widerType(a: Type, b: Type, readsText = true): Type | undefined {
  if (a.kind === 'null' || b.kind === 'null') return a.kind === 'null' ? b : a;
  if (a.kind === 'array' && b.kind === 'array') {
    const item = widerType(a.item, b.item, readsText);
    return item && arrayOf(item);
  }
  if (a.kind === 'struct' && b.kind === 'struct') {
    if (a.fields.length !== b.fields.length) return undefined;
    const fields = a.fields.flatMap(({ name, type }, at) => {
      const wider =
        name.toLowerCase() === b.fields[at].name.toLowerCase() && widerType(type, b.fields[at].type, readsText);
      return wider ? { name, type: wider } : [];
    });
    return fields.length === a.fields.length ? structOf(fields) : undefined;
  }
  if (isNumeric(a) && isNumeric(b)) return widerNumber(a, b);
  if (a.kind === 'interval' && b.kind === 'interval') return a.unitMs < b.unitMs ? a : b;
  if (a.kind === b.kind) return a;
  if (isTime(a) && isTime(b)) return TIMESTAMP;
  const other = a.kind === 'string' ? b : b.kind === 'string' ? a : undefined;
  if (!other || !readsText) return undefined;
  if (isNumeric(other)) return isWhole(other) ? BIGINT : DOUBLE;
  return isTime(other) || other.kind === 'boolean' ? other : undefined;
}

function widerNumber(a: Type, b: Type): Type {
  if (a.kind === 'double' || b.kind === 'double') return DOUBLE;
  if (isWhole(a) && isWhole(b)) return a.kind === 'int' ? b : a;
  const [x, y] = [asDecimal(a), asDecimal(b)];
  const digits = Math.max(x.precision - x.scale, y.precision - y.scale);
  const scale = Math.min(Math.max(x.scale, y.scale), 38 - digits);
  return decimal(digits + scale, scale);
}

export function asDecimal(type: Type): DecimalType {
  return type.kind === 'decimal' ? type : decimal(type.kind === 'bigint' ? 20 : 10, 0);
}

/** Whether a function that wants `to` takes `from`. */
export function castsImplicitly(from: Type, to: Type): boolean {
  if (from.kind === 'null') return true;
  if (from.kind === 'array' && to.kind === 'array') return castsImplicitly(from.item, to.item);
  if (isNested(from) || isNested(to) || from.kind === 'opaque' || isInterval(from)) return from.kind === to.kind;
  if (from.kind === to.kind || from.kind === 'string' || to.kind === 'string') return true;
  return (isNumeric(from) && isNumeric(to)) || (isTime(from) && isTime(to));
}

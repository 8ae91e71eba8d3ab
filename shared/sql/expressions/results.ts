import { isoTime } from '../../codec/iso-time.js';
import { toResultRow } from '../../operators/output/result-row.js';
import { isNested, OPAQUE, type Type } from '../types/type.js';
import { exporter } from '../values/boundary.js';
import { call, type Expr, type Operation } from './expression.js';

/** Whether its values are no objects. */
export const isScalar = (type: Type): boolean => !isNested(type) && type.kind !== 'opaque';

/** A column as a sink gets it. The usual values take a short cut, and any other goes the way of the builder's rows. */
export function inResult(value: Expr, type: Type, column: string): Expr {
  if (type.kind === 'string' || type.kind === 'boolean') return value;
  const exported = exporter(type, column);
  const convert = (each: unknown): unknown => toResultRow({ [column]: exported(each) })[column];
  const write: Operation['write'] = ([each], code) => {
    const otherwise = `${code.constant(convert)}(${each})`;
    if (type.kind === 'date') return `${code.constant(exported)}(${each})`;
    if (type.kind !== 'timestamp') return `Number.isFinite(${each})?${each}+0:${otherwise}`;
    return `Number.isInteger(${each})&&Math.abs(${each})<8e15?${code.constant(isoTime)}(${each}):${otherwise}`;
  };
  return call({ name: 'result', detail: column, isStrict: true, write }, OPAQUE, [value]);
}

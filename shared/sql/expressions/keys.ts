import { checkComparable, OPAQUE, type Type } from '../types/type.js';
import { keyCodec } from '../values/keys.js';
import { applied, type Expr } from './expression.js';

const isOwnKey = ({ kind }: Type): boolean => ['string', 'boolean', 'int', 'null'].includes(kind);

/** A value as a key of the graph holds it. */
export function keyOf(value: Expr): Expr {
  return isOwnKey(checkComparable(value.type)) ? value : applied('key', OPAQUE, [value], keyCodec(value.type).encode);
}

export function fromKey(key: Expr, type: Type): Expr {
  return isOwnKey(type) ? key : applied('from key', type, [key], keyCodec(type).decode);
}

import { checkComparable, OPAQUE, type Type } from '../types/type.js';
import { keyCodec } from '../values/keys.js';
import { applied, columnsIn, type Expr } from './expression.js';

const isOwnKey = ({ kind }: Type): boolean => ['string', 'boolean', 'int', 'null'].includes(kind);

/** A value as a key of the graph holds it. */
export function keyOf(value: Expr): Expr {
  return isOwnKey(checkComparable(value.type)) ? value : applied('key', OPAQUE, [value], keyCodec(value.type).encode);
}

export function fromKey(key: Expr, type: Type): Expr {
  return isOwnKey(type) ? key : applied('from key', type, [key], keyCodec(type).decode);
}

/** What state knows a key or an ordering by. It must not depend on the place in the text, or an edit could swap two. */
export function stateLabel(expr: Expr): string {
  if (expr.kind === 'column') return expr.name;
  const names = new Set([...columnsIn([expr])].map(({ name }) => name));
  return names.size === 0 ? 'constant' : `from ${[...names].sort().join(' and ')}`;
}

/** An order that is not the text's, in which keys with the same label are numbered. */
export function compareKeys(a: Expr, b: Expr): number {
  const [x, y] = [a, b].map(({ key }) => key.replace(/(?<=#)\d+/g, (number) => number.padStart(16, '0')));
  return x < y ? -1 : Number(x > y);
}

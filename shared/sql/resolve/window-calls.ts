import type { Duration } from '../../query/duration.js';
import { session, sliding, tumbling, type Window } from '../../query/windows.js';
import { argument } from '../expressions/casts.js';
import { type Expr, literal } from '../expressions/expression.js';
import { member } from '../expressions/nested.js';
import { timeArithmetic } from '../expressions/time-arithmetic.js';
import { checkCount, constantOf } from '../functions/signature.js';
import { intervalOf } from '../syntax/literals.js';
import { refuse } from '../syntax/refusal.js';
import { STRING, structOf, TIMESTAMP, typeName } from '../types/type.js';

export const WINDOW = structOf([
  { name: 'start', type: TIMESTAMP },
  { name: 'end', type: TIMESTAMP },
]);

export const millis = (ms: number): Expr => literal(ms, { kind: 'interval', unitMs: 1000 });

/** A window's last moment. */
export function windowTime(window: Expr): Expr {
  if (typeName(window.type) !== typeName(WINDOW)) {
    refuse(`Expected a window, and got ${typeName(window.type)}. Give the column \`window\` of an earlier GROUP BY.`);
  }
  return timeArithmetic('-', member(window, 'end'), millis(1));
}

/** Reads the arguments of window(), session_window() or calendar_window(). */
export function windowOf(name: string, args: readonly Expr[], at: number): { time: Expr; window: Window } {
  const who = `${name}()`;
  checkCount(who, args, 2, name === 'window' ? 4 : name === 'calendar_window' ? 3 : 2);
  const [first, ...rest] = args;
  const time = first.type.kind === 'struct' ? windowTime(first) : argument(who, first, TIMESTAMP);
  if (name === 'calendar_window') {
    const [size, timeZone = 'UTC'] = rest.map((arg) =>
      String(constantOf("A window's size and zone", argument(who, arg, STRING))),
    );
    return { time, window: tumbling(size as Duration, { timeZone }) };
  }
  const [sizeMs, slideMs = sizeMs, offsetMs = 0] = rest.map((arg) => lengthOf(arg, at));
  if (name === 'session_window') return { time, window: session(`${sizeMs} ms`) };
  if (slideMs > sizeMs) refuse('The slide is longer than the window. The size comes first: window(time, size, slide).');
  if (slideMs > 0 && Math.abs(offsetMs) >= slideMs)
    refuse('The offset must be shorter than the slide. Take whole slides off it.');
  return { time, window: sliding(`${sizeMs} ms`, `${slideMs} ms`, { offset: `${offsetMs} ms` }) };
}

function lengthOf(arg: Expr, at: number): number {
  const given = constantOf("A window's length", arg);
  const { value, type } = typeof given === 'string' ? intervalOf(given, at) : { value: given, type: arg.type };
  if (type.kind === 'months') refuse("Months differ in length. Use calendar_window(time, '1 month', 'UTC').");
  return type.kind === 'interval' && value !== null
    ? (value as number)
    : refuse("Write a window's length as text, such as '10 minutes'.");
}

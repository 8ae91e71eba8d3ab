import { hash } from 'node:crypto';
import { argument, unified } from '../expressions/casts.js';
import { applied, type Expr, inlined, lazy, literal } from '../expressions/expression.js';
import { refuse } from '../syntax/refusal.js';
import { arrayOf, BOOLEAN, INT, STRING, type Type } from '../types/type.js';
import { groupReader, hasMatch, javaPattern, replaceMatches, splitAt } from '../values/java-pattern.js';
import { jsonPathReader } from '../values/json-path.js';
import { likeMatcher } from '../values/like.js';
import { lengthOf, pad, positionOf, replaceAll, splitPart, substring, trim } from '../values/text.js';
import { constantOf, plain, prepared, type Scalar, taking, typed } from './signature.js';

const STRINGS = arrayOf(STRING);

/** A function of text, a pattern and maybe one more argument. */
function patterned<Pattern>(
  prepare: (pattern: string) => Pattern,
  result: Type,
  run: (pattern: Pattern, text: string, more: never) => unknown,
  more?: { type: Type; otherwise?: unknown },
): Scalar {
  return (exprs, who) => {
    const all =
      exprs.length === 2 && more?.otherwise !== undefined ? [...exprs, literal(more.otherwise, more.type)] : exprs;
    const args = typed(who, all, more ? [STRING, STRING, more.type] : [STRING, STRING]);
    const get = prepared(args[1], prepare);
    return applied(who, result, args, (text: string, pattern: string, last: never) => run(get(pattern), text, last));
  };
}

export function like([text, pattern, escape = literal('\\', STRING)]: readonly Expr[], who: string): Expr {
  const character = constantOf('ESCAPE', escape);
  if (typeof character !== 'string' || character.length !== 1) refuse("ESCAPE takes one character, as in ESCAPE '!'.");
  const fold = (each: string): string => (who === 'ILIKE' ? each.toLowerCase() : each);
  const build = patterned(
    (each) => likeMatcher(fold(each), character),
    BOOLEAN,
    (matches, each) => matches(fold(each)),
    { type: STRING },
  );
  return build([text, pattern, escape], who);
}

export const rlike = patterned(javaPattern, BOOLEAN, hasMatch);

export const concat = taking(1, Infinity, (exprs, who) => {
  if (exprs.every(({ type }) => type.kind === 'array')) {
    const { type, args } = unified(who, exprs);
    return inlined('concat', type, args, (...arrays) => `[${arrays.join()}].flat()`);
  }
  return inlined(
    'concat',
    STRING,
    exprs.map((expr) => argument(who, expr, STRING)),
    (...texts) => texts.join('+'),
  );
});

const concatWs = taking(1, Infinity, (exprs, who) => {
  const args = exprs.map((expr, at) => argument(who, expr, at > 0 && expr.type.kind === 'array' ? STRINGS : STRING));
  return lazy(
    who,
    STRING,
    args,
    ([separator, ...parts], code) => `${code.constant(joinPresent)}(${separator},[${parts.join()}])`,
  );
});

type Joined = string | null | readonly Joined[];

function joinPresent(separator: string | null, parts: readonly Joined[]): string | null {
  if (separator === null) return null;
  let text: string | undefined;
  const add = (part: Joined): void => {
    if (typeof part === 'string') text = text === undefined ? part : text + separator + part;
    else part?.forEach(add);
  };
  add(parts);
  return text ?? '';
}

/** With two arguments, the characters to take off come first. */
function trimming(side: 'left' | 'right' | 'both'): Scalar {
  const run = (first: string, second?: string): string =>
    second === undefined ? trim(first, ' ', side) : trim(second, first, side);
  return plain([STRING, STRING], STRING, run, 1);
}

function padding(side: 'left' | 'right'): Scalar {
  return plain(
    [STRING, INT, STRING],
    STRING,
    (text: string, length: number, filler = ' ') => pad(text, length, filler, side),
    1,
  );
}

const test = (run: (text: string, part: string) => boolean): Scalar => plain([STRING, STRING], BOOLEAN, run);
const part = plain([STRING, INT, INT], STRING, substring, 1);

export const TEXT: Record<string, Scalar> = {
  length: plain([STRING], INT, lengthOf),
  upper: plain([STRING], STRING, (text: string) => text.toUpperCase()),
  lower: plain([STRING], STRING, (text: string) => text.toLowerCase()),
  trim: trimming('both'),
  ltrim: trimming('left'),
  rtrim: trimming('right'),
  substring: part,
  substr: part,
  left: plain([STRING, INT], STRING, (text: string, length: number) => substring(text, 1, length)),
  right: plain([STRING, INT], STRING, (text: string, length: number) =>
    length > 0 ? substring(text, -length, length) : '',
  ),
  concat,
  concat_ws: concatWs,
  replace: plain([STRING, STRING, STRING], STRING, replaceAll, 1),
  split: patterned(javaPattern, STRINGS, splitAt, { type: INT, otherwise: -1 }),
  split_part: plain([STRING, STRING, INT], STRING, splitPart),
  instr: plain([STRING, STRING], INT, positionOf),
  startswith: test((text, start) => text.startsWith(start)),
  endswith: test((text, end) => text.endsWith(end)),
  contains: test((text, each) => text.includes(each)),
  lpad: padding('left'),
  rpad: padding('right'),
  regexp_extract: patterned(groupReader, STRING, (read, text, group: number) => read(text, group), {
    type: INT,
    otherwise: 1,
  }),
  regexp_replace: patterned(javaPattern, STRING, replaceMatches, { type: STRING }),
  md5: plain([STRING], STRING, (text: string) => hash('md5', text)),
  sha2: plain([STRING, INT], STRING, (text: string, bits: number) =>
    [0, 224, 256, 384, 512].includes(bits) ? hash(`sha${bits || 256}`, text) : null,
  ),
  get_json_object: patterned(jsonPathReader, STRING, (read, text) => read(text)),
};

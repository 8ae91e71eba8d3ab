import { composeStrings, MAX_NESTING } from '../json-value.js';
import type { Fields, Shape } from '../shape.js';
import { anyScalar, decodedKey } from './scalars.js';
import { AFTER_KEY, called, choice, has, members, type Scanner, SourceCode } from './source-code.js';
import { TAPE } from './tape.js';

const DEEPEST_OBJECT = 3;

/**
 * For a schema that has no row scanner. This one gives just what `JSON.parse` would, to be checked as any element is.
 * It is faster because it knows which keys to expect.
 */
export function elementScannerOf({ fields }: Shape): Scanner | undefined {
  if (!fields || fields.shapes.size === 0) return undefined;
  const code = new SourceCode();
  return code.build(object(fields, 1, code), 'elements');
}

function object(fields: Fields, depth: number, code: SourceCode): string {
  const other = code.function(`${parsedValue(depth, code)}end=at;return value`);
  const known = [...fields.shapes]
    .filter(([name]) => name !== '__proto__')
    .map(([name, { fields: inner }]): [string, string] => {
      const nested = inner && depth < DEEPEST_OBJECT ? object(inner, depth + 1, code) : other;
      const read = `if(${has('{')}){${called(nested)}}else{${called(other)}}`;
      return [name, `${AFTER_KEY}${read}element[${JSON.stringify(name)}]=value;`];
    });
  const unknown = `${decodedKey()}const key=value;if(key==="__proto__")return;${AFTER_KEY}${called(other)}element[key]=value;`;
  return code.function(`const element={};${members('{}', choice('key', known, unknown))}end=at+1;return element`);
}

function parsedValue(depth: number, code: SourceCode): string {
  // One level is kept spare, since the element may lie in a body's array.
  return `if(${has('{')}||${has('[')}){
      stop=skipValue(at,${MAX_NESTING - depth - 1});if(stop<0)return;
      value=${code.constant(parse)}(at,stop);at=stop
    }else{${anyScalar(code)}}`;
}

function parse(start: number, end: number): unknown {
  const text = TAPE.toString('utf8', start, end);
  const value: unknown = JSON.parse(text);
  return text.length < end - start || text.includes('\\u') ? composeStrings(value) : value;
}

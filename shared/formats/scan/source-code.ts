import { generate, numbered } from '../../codec/generate.js';
import { readIsoTime } from './iso-time.js';
import { NUMBER, readNumber } from './numbers.js';
import { skipSpace, skipValue } from './skip.js';
import { decodedText, endOfOdd, endOfPlain, oddText, plainText } from './strings.js';
import { TAPE, WORDS } from './tape.js';

/** What generated code may use by name. */
const KIT = {
  ...{ tape: TAPE, words: WORDS, number: NUMBER },
  ...{ skipSpace, skipValue, endOfPlain, endOfOdd, plainText, oddText, decodedText, readNumber, readIsoTime },
};

/** Reads the value at a place on the tape. It gives undefined where it is unsure, and otherwise sets `end`. */
export interface Scanner {
  readonly read: (at: number) => unknown;
  readonly end: () => number;
  readonly gives: 'rows' | 'elements';
  readonly filter?: { readonly hasDropped: boolean };
}

/** V8 optimises no function of more than 60 KB of bytecode, and a scanner would then be far slower than `JSON.parse`. */
const LONGEST_FUNCTION = 48_000;

/** Gathers the functions of one scanner. A schema's names and values reach it only as numbers, JSON or constants. */
export class SourceCode {
  readonly #constants: unknown[] = [];
  readonly #functions: string[] = [];

  constant(value: unknown): string {
    return `k${this.#constants.push(value) - 1}`;
  }

  /** Adds a function like `Scanner.read`, and gives its name. */
  function(body: string): string {
    const name = `read${this.#functions.length}`;
    this.#functions.push(`const ${name}=(at)=>{let stop,value;${body}};`);
    return name;
  }

  build(main: string, gives: Scanner['gives']): Scanner | undefined {
    if (this.#functions.some(({ length }) => length > LONGEST_FUNCTION)) return undefined;
    const source = `let end=0;
      ${this.#functions.join('\n')}
      return {read:${main},end:()=>end};`;
    return { ...generate<Omit<Scanner, 'gives'>>({ ...KIT, ...numbered(this.#constants) }, source), gives };
  }
}

const SKIP_SPACE = 'if(tape[at]<33)at=skipSpace(at);';
/** Goes from the end of a key to its value. */
export const AFTER_KEY = `if(!(${has(':')})){at=skipSpace(at);if(!(${has(':')}))return}at++;${SKIP_SPACE}`;

/** Reads `value` with one of the scanner's functions. */
export function called(name: string): string {
  return `value=${name}(at);if(value===undefined)return;at=end;`;
}

/** Runs the code for each member between these brackets, and stops at the closing one. */
export function members([open, close]: string, member: string): string {
  return `if(!(${has(open)}))return;
    at++;${SKIP_SPACE}
    if(!(${has(close)}))for(;;){
      ${member}
      if(!(${has(',')})){${SKIP_SPACE}if(${has(close)})break;if(!(${has(',')}))return}
      at++;${SKIP_SPACE}
    }`;
}

/** A test that the tape has this character at `at`. */
export function has(character: string): string {
  return `tape[at]===${character.charCodeAt(0)}`;
}

/** A test that the tape has these bytes at `at`, four at a time. */
export function hasBytes(bytes: Buffer): string {
  if (bytes.length < 4) return Array.from(bytes, (byte, at) => `tape[at+${at}]===${byte}`).join('&&');
  const starts = Array.from({ length: Math.ceil(bytes.length / 4) }, (_, at) => Math.min(4 * at, bytes.length - 4));
  return starts.map((at) => `words.getInt32(at+${at},true)===${bytes.readInt32LE(at)}`).join('&&');
}

/** Finds which of these values the tape spells at `at` as `JSON.stringify` would, passes it, and runs its code. */
export function choice(label: string, options: readonly (readonly [unknown, string])[], otherwise: string): string {
  const spelled = options.map(([value, code]) => ({ bytes: Buffer.from(JSON.stringify(value)), code }));
  // The longest come first, since 1 starts as 12 does.
  spelled.sort((a, b) => b.bytes.length - a.bytes.length);
  const tests = (some: typeof spelled): string =>
    some.map(({ bytes, code }) => `if(${hasBytes(bytes)}){at+=${bytes.length};${code}break ${label}}`).join('\n');
  // A string's first letter rules out most of the others.
  const strings = spelled.filter(({ bytes }) => bytes[0] === 0x22);
  const cases = [...new Set(strings.map(({ bytes }) => bytes[1]))].map(
    (letter) => `case ${letter}:${tests(strings.filter(({ bytes }) => bytes[1] === letter))}break;`,
  );
  const others = spelled.filter((each) => !strings.includes(each));
  return `${label}:{switch(tape[at+1]){${cases.join('\n')}}${tests(others)}${otherwise}}`;
}

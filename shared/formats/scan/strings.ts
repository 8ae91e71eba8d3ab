import { isUtf8 } from 'node:buffer';
import { generate } from '../../codec/generate.js';
import { composed } from '../text.js';
import { TAPE, WORDS } from './tape.js';

const tape = TAPE as Buffer & { latin1Slice(start: number, end: number): string };
const words = WORDS;
const [SPACE, QUOTE, BACKSLASH] = [32, 34, 92];

type Maker = (start: number) => string;

/** One for each length of a short string. */
const makers = Array.from<Maker | undefined>({ length: 28 });

/** The first byte from here on that is a quote, a backslash, a control character or no ASCII. */
export function endOfPlain(at: number): number {
  for (; ; at += 4) {
    // Four bytes at a time. Each subtraction sets the top bit of the bytes that it looks for, and errs only after one.
    const word = words.getInt32(at, true);
    const found = (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
}

/** The closing quote of a string that has escapes or is no ASCII, or -1 if it is not valid JSON in UTF-8. */
export function endOfOdd(start: number): number {
  let isAscii = true;
  for (let at = start; ;) {
    at = endOfPlain(at);
    const code = tape[at];
    if (code === QUOTE) return isAscii || isUtf8(tape.subarray(start, at)) ? at : -1;
    if (code < SPACE) return -1;
    isAscii &&= code === BACKSLASH;
    const length = code === BACKSLASH ? escapeLength(at) : 1;
    if (length === 0) return -1;
    at += length;
  }
}

function escapeLength(at: number): number {
  if ('"\\/bfnrt'.includes(String.fromCharCode(tape[at + 1]))) return 2;
  return /^u[\da-fA-F]{4}$/.test(plainText(at + 1, at + 6)) ? 6 : 0;
}

/** What `endOfOdd` has passed, as it was sent. */
export function decodedText(start: number, end: number): string {
  const text = tape.toString('utf8', start, end);
  return text.includes('\\') ? (JSON.parse(`"${text}"`) as string) : text;
}

export function oddText(start: number, end: number): string {
  return composed(decodedText(start, end));
}

/** It is made by itself, since a slice of a longer string would keep all of that alive for as long as state holds it. */
export function plainText(start: number, end: number): string {
  const length = end - start;
  return length < makers.length ? (makers[length] ??= makerOf(length))(start) : tape.latin1Slice(start, end);
}

/** For a short string `fromCharCode` beats a call into Node, but only with its arguments written out. */
function makerOf(length: number): Maker {
  const codes = Array.from({ length }, (_, at) => `tape[start+${at}]`);
  return generate({ tape }, `return(start)=>String.fromCharCode(${codes.join()})`);
}

import { foldName, type Fields } from '../shape.js';
import { readNumber } from './numbers.js';
import { decodedText, endOfOdd, endOfPlain } from './strings.js';
import { TAPE, WORDS } from './tape.js';

/* Passes over what no schema reads. Each function gives where that ends, or -1 if it is not sure that it is JSON. */

const tape = TAPE;
const words = WORDS;
const [TAB, NEWLINE, RETURN, SPACE, QUOTE, COMMA, COLON] = [9, 10, 13, 32, 34, 44, 58];
const [OPEN_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [91, 123, 125];
const [TRUE, ALSE, NULL, LOWER_F] = [0x65757274, 0x65736c61, 0x6c6c756e, 102];
const HASHES = 1024;

let crossesLines = false;

/** In a file, a value that goes on past its line is left to the splitter, which counts lines. */
export function allowLineEnds(isAllowed: boolean): void {
  crossesLines = isAllowed;
}

export function skipSpace(at: number): number {
  for (; ; at++) {
    const code = tape[at];
    if (code !== SPACE && code !== TAB && !(crossesLines && (code === NEWLINE || code === RETURN))) return at;
  }
}

/** `levels` is how deep it may be nested. */
export function skipValue(at: number, levels: number): number {
  const first = tape[at];
  if (first === QUOTE) return skipString(at);
  if (first === OPEN_OBJECT || first === OPEN_ARRAY) return levels > 0 ? skipMembers(at, levels - 1) : -1;
  if (first < COLON) return readNumber(at);
  if (first === LOWER_F) return words.getInt32(at + 1, true) === ALSE ? at + 5 : -1;
  const word = words.getInt32(at, true);
  return word === TRUE || word === NULL ? at + 4 : -1;
}

function skipString(at: number): number {
  let end = endOfPlain(at + 1);
  if (tape[end] !== QUOTE) end = endOfOdd(at + 1);
  return end < 0 ? -1 : end + 1;
}

function skipMembers(at: number, levels: number): number {
  const close = tape[at] + 2;
  at = skipSpace(at + 1);
  if (tape[at] === close) return at + 1;
  for (;;) {
    at = close === CLOSE_OBJECT ? skipField(at, levels) : skipValue(at, levels);
    if (at < 0) return -1;
    at = skipSpace(at);
    if (tape[at] !== COMMA) return tape[at] === close ? at + 1 : -1;
    at = skipSpace(at + 1);
  }
}

function skipField(at: number, levels: number): number {
  at = tape[at] === QUOTE ? skipString(at) : -1;
  return at < 0 ? -1 : skipFromColon(at, levels);
}

function skipFromColon(at: number, levels: number): number {
  at = skipSpace(at);
  return tape[at] === COLON ? skipValue(skipSpace(at + 1), levels) : -1;
}

/** Skips the keys that an object's schema does not name, with their values. */
export class OtherFields {
  /** Marks the hashes of the fields' names, so that most other keys are told from them without making a string. */
  readonly #hashes = new Uint8Array(HASHES);

  constructor(
    private readonly fields: Fields,
    private readonly levels: number,
  ) {
    for (const name of fields.shapes.keys()) {
      const bytes = Buffer.from(foldName(name));
      this.#hashes[hashOf(bytes, 0, bytes.length)] = 1;
    }
  }

  /** It gives -1 for a field in another spelling too, such as in another case. */
  skip(at: number): number {
    let end = endOfPlain(at + 1);
    if (tape[end] !== QUOTE || this.#hashes[hashOf(tape, at + 1, end)] === 1) {
      end = endOfOdd(at + 1);
      if (end < 0 || this.fields.nameOf(decodedText(at + 1, end)) !== undefined) return -1;
    }
    return skipFromColon(end + 1, this.levels);
  }
}

/** Two keys in ASCII have the same hash if `foldName` makes them equal. */
function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) if (bytes[at] !== SPACE) hash = (hash * 31 + (bytes[at] | 32)) & (HASHES - 1);
  return hash;
}

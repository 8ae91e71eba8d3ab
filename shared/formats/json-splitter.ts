import {
  NOT_UTF8,
  readsStrayBytes,
  tooLarge,
  Undecodable,
  unfinished,
  type BrokenOff,
  type Elements,
  type Splitter,
} from './elements.js';
import { parseLeniently, type HoldsRows } from './json-lenient.js';
import { scanValue } from './json-scan.js';
import { composeStrings, isParsedSafely, MAX_NESTING, mayHoldOddText, parseExactly, SHORT_JSON } from './json-value.js';
import type { Settings } from './options.js';
import { quote } from './quote.js';
import { foldName, type Shape } from './shape.js';
import { hasStrayBytes } from './text.js';

const TOO_DEEP = `The JSON is nested more than ${MAX_NESTING} levels deep. Send it flatter`;
const UNCLOSED = 'The JSON array is never closed, so the data may have been cut short';
const DEEPEST_INDENT = 32;
const LONGEST_RESUME = DEEPEST_INDENT + 2;
const NEXT_LINE = /\n/g;
const END_OF_WORD = /[\s,\]]/g;
const WAIT = -1;

/**
 * Splits JSON values that follow one another, on lines or not. An array at the top gives its items one by one, so it
 * may be of any length. After a broken value it goes on at the next line that can start one.
 */
export class JsonSplitter implements Splitter {
  /** An array ended without its bracket. */
  sawBrokenArray = false;
  #text = '';
  #isOdd = false;
  #line = 1;
  /** Spaces before the next character, or -1 once its line holds something else. */
  #indent = 0;
  /** The line on which the open array starts, or 0 outside one. */
  #arrayLine = 0;
  #expectsItem = false;
  /** Where to go on after a value that is too large to keep. */
  #skipTo: RegExp | undefined;
  #retryAtLength = 0;
  private readonly maxBytes: number;
  /** Undefined for envelopes, whose rows are checked one by one later. */
  readonly #shape: Shape | undefined;
  readonly #holdsRows: HoldsRows | undefined;

  constructor({ shape, maxBytes, rowsAt }: Settings) {
    this.maxBytes = maxBytes;
    this.#shape = rowsAt === undefined ? shape : undefined;
    // A body on the way to the rows starts in the middle of the path.
    if (rowsAt !== undefined)
      this.#holdsRows = (keys) => `.${foldName(rowsAt)}.`.includes(`.${foldName(keys.join('.'))}.`);
  }

  /** The number of the line that starts next, if no value or array is open. */
  get freshLine(): number | undefined {
    return this.#text === '' && this.#indent === 0 && this.#arrayLine === 0 && !this.#skipTo ? this.#line : undefined;
  }

  /** From `freshLine` on, this many lines were read elsewhere. */
  passLines(count: number): void {
    this.#line += count;
  }

  breakOff(out: Elements): BrokenOff {
    this.#split(out, false);
    return { text: this.#text, line: this.#line };
  }

  push(text: string, out: Elements): void {
    this.#text += text;
    if (this.#text.length >= this.#retryAtLength || text.endsWith('}\n')) this.#split(out, false);
  }

  end(out: Elements): void {
    this.#split(out, true);
    if (this.#arrayLine > 0) this.#abandonArray(out);
  }

  pause(out: Elements, isRest: boolean): void {
    this.#split(out, false);
    if (!isRest || this.#text === '') return;
    // A line end shows that a value is broken, unless it is laid out on several lines.
    const isLaidOut = /^\{[ \t\r]*\n/.test(this.#text);
    const mayGoOn = !this.#skipTo && /^[{"]/.test(this.#text) && (isLaidOut || !this.#text.endsWith('\n'));
    if (mayGoOn) out.add(unfinished(`the JSON ${quote(this.#text)}`), this.#line);
    else this.#split(out, true);
  }

  #split(out: Elements, isLast: boolean): void {
    const text = this.#text;
    this.#isOdd = mayHoldOddText(text);
    let at = 0;
    while (at < text.length) {
      const next = this.#skipTo ? this.#skip(this.#skipTo, at, isLast) : this.#step(at, out, isLast);
      if (next === WAIT) break;
      at = next;
    }
    this.#text = text.slice(at);
    this.#retryAtLength = this.#text.length > SHORT_JSON ? 2 * this.#text.length : 0;
  }

  #step(at: number, out: Elements, isLast: boolean): number {
    const char = this.#text[at];
    if (char === '{') {
      const next = this.#indent >= 0 && this.#arrayLine === 0 ? this.#wholeLines(at, out) : at;
      return next > at ? next : this.#value(at, out, isLast);
    }
    if (char === '\n') {
      this.#line++;
      this.#indent = 0;
    } else if (char <= ' ' || char === '\ufeff' || char === '\u00a0') {
      if (this.#indent >= 0) this.#indent++;
    } else if (char === ',') {
      this.#expectsItem = true;
    } else if (char === '[' && (this.#arrayLine === 0 || (this.#indent === 0 && !this.#expectsItem))) {
      if (this.#arrayLine > 0) this.#abandonArray(out);
      this.#arrayLine = this.#line;
      this.#expectsItem = true;
      this.#indent = -1;
    } else if (char === ']' && this.#arrayLine > 0) {
      this.#arrayLine = 0;
    } else {
      return this.#value(at, out, isLast);
    }
    return at + 1;
  }

  /** The common case: lines that each hold one object. */
  #wholeLines(start: number, out: Elements): number {
    const text = this.#text;
    const longest = Math.min(SHORT_JSON, this.maxBytes);
    let at = start;
    while (text[at] === '{') {
      const end = text.indexOf('\n', at);
      if (end < 0 || end - at > longest || text[end - 1] !== '}') break;
      const element = this.#parseLine(text.slice(at, end));
      if (element === undefined) break;
      out.add(element, this.#line++);
      this.#indent = 0;
      at = end + 1;
    }
    return at;
  }

  #parseLine(line: string): unknown {
    let value: object;
    try {
      value = JSON.parse(line) as object;
    } catch {
      return undefined;
    }
    if (!isParsedSafely(value)) return undefined;
    return this.#isOdd ? this.#checkText(value, line) : value;
  }

  #value(at: number, out: Elements, isLast: boolean): number {
    const text = this.#text;
    const stop = Math.min(text.length, at + this.maxBytes);
    if (!'{["'.includes(text[at]) || (text[at] === '"' && this.#arrayLine === 0)) return this.#word(at, out, isLast);
    const scan = scanValue(text, at, stop);
    if (scan.kind === 'whole') {
      const source = text.slice(at, scan.end);
      out.add(scan.tooDeep ? Undecodable.ofText(TOO_DEEP, source) : this.#decode(source), this.#line);
      return this.#advance(at, scan.end);
    }
    return scan.kind === 'unfinished' && !isLast && stop === text.length ? WAIT : this.#broken(at, out, isLast);
  }

  /** A comment, a value with no brackets, or something that is no JSON. Outside an array it takes its whole line. */
  #word(at: number, out: Elements, isLast: boolean): number {
    const text = this.#text;
    const isComment = /^(?:\/\/|```)/.test(text.slice(at, at + 3));
    const end = search(text, isComment || this.#arrayLine === 0 ? NEXT_LINE : END_OF_WORD, at);
    if (end === text.length && this.#mayGrow(at, isLast)) return WAIT;
    if (end - at > this.maxBytes) return this.#broken(at, out, isLast);
    if (isComment) return end;
    const element = this.#decode(text.slice(at, end));
    if (element instanceof Undecodable && this.#arrayLine > 0) return this.#broken(at, out, isLast);
    out.add(element, this.#line);
    return this.#advance(at, end);
  }

  #broken(at: number, out: Elements, isLast: boolean): number {
    const text = this.#text;
    const lineEnd = search(text, NEXT_LINE, at);
    // An object that is laid out on several lines goes on until something starts that is no deeper than it.
    const isLaidOut = lineEnd - at < DEEPEST_INDENT && text.slice(at, lineEnd).trim() === '{';
    const indent = Math.min(Math.max(this.#indent, 0), DEEPEST_INDENT);
    const resume = isLaidOut ? new RegExp(`\\n[ \\t]{0,${indent}}[{[\\]]`, 'g') : NEXT_LINE;
    const end = search(text, resume, at);
    if (end === text.length && this.#mayGrow(at, isLast)) return WAIT;
    const isTooLarge = end - at > this.maxBytes;
    const source = text.slice(at, Math.min(end, at + this.maxBytes));
    const { tooDeep } = scanValue(source, 0, source.length);
    const reason = tooDeep ? TOO_DEEP : isTooLarge ? tooLarge('The JSON value', this.maxBytes) : notJson(source);
    const losesItems = this.#arrayLine === this.#line && text[at] === '{';
    out.add(
      Undecodable.ofText(losesItems ? `${reason}. The rest of its line is rejected with it` : reason, source),
      this.#line,
    );
    if (this.#arrayLine === this.#line && !isLaidOut) {
      this.#arrayLine = 0;
      this.sawBrokenArray ||= text[at] === '{';
    }
    if (isTooLarge) this.#skipTo = resume;
    return this.#advance(at, isTooLarge ? at + 1 : end);
  }

  /** Whether more text could still change what becomes of the value at `at`. */
  #mayGrow(at: number, isLast: boolean): boolean {
    return !isLast && this.#text.length <= at + this.maxBytes + LONGEST_RESUME;
  }

  #skip(resume: RegExp, at: number, isLast: boolean): number {
    const end = search(this.#text, resume, at);
    if (end < this.#text.length || isLast) {
      this.#skipTo = undefined;
      return this.#advance(at, end);
    }
    const kept = end - LONGEST_RESUME;
    return kept > at ? this.#advance(at, kept) : WAIT;
  }

  #advance(from: number, to: number): number {
    const passed = this.#text.slice(from, to);
    for (let at = passed.indexOf('\n'); at >= 0; at = passed.indexOf('\n', at + 1)) this.#line++;
    this.#indent = -1;
    this.#expectsItem = false;
    return to;
  }

  #abandonArray(out: Elements): void {
    out.add(new Undecodable(UNCLOSED), this.#line);
    this.sawBrokenArray = true;
  }

  #decode(source: string): unknown {
    let value: unknown;
    try {
      value = JSON.parse(source);
      if (!isParsedSafely(value)) value = parseExactly(source);
    } catch {
      value = parseLeniently(source, this.#holdsRows);
      if (value instanceof Undecodable) return Undecodable.ofText(notJson(source, value), source);
    }
    return this.#isOdd ? this.#checkText(value, source) : value;
  }

  #checkText(value: unknown, source: string): unknown {
    const isSpoilt = this.#shape && hasStrayBytes(source) && readsStrayBytes(value, this.#shape);
    if (isSpoilt) return Undecodable.ofText(NOT_UTF8, source);
    return mayHoldOddText(source) ? composeStrings(value) : value;
  }
}

/** Where a pattern next matches, or else the end of the text. */
function search(text: string, pattern: RegExp, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

function notJson(source: string, parsed = parseLeniently(source)): string {
  if (hasStrayBytes(source)) return NOT_UTF8;
  const shown = quote(source.slice(0, 200).replace(/\s+/g, ' '));
  if (!'{['.includes(source[0])) return `${shown} is not JSON. For CSV or plain lines, state the format`;
  return parsed instanceof Undecodable ? parsed.reason : `${shown} is not JSON`;
}

import { Undecodable } from './elements.js';
import { scanValue } from './json-scan.js';
import { MAX_NESTING, parseExactly } from './json-value.js';
import { quote } from './quote.js';

/** As Python, JavaScript, Go and the C libraries print a number that is none. */
const NON_NUMBER = /[+-]?(?:nan(?:\(\w*\))?|inf(?:inity)?|1\.#(?:inf|ind|[qs]nan)\d*)(?![\w.])/iy;
const SCALAR = /(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)(?![\w.])/y;
const WORD = /[^\s,:\]}]{1,40}|./sy;
const SPACE = /[ \t\n\r]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const END_OF_TEXT = /["\\\p{Cc}]/gu;
const CUT_SHORT = 'it is cut short';

/** Whether the array under these keys holds rows, so that a broken item of it costs only itself. */
export type HoldsRows = (keys: readonly string[]) => boolean;

class Fault {
  constructor(
    readonly at: number,
    readonly cause: string,
  ) {}
}

/**
 * Reads what `JSON.parse` has refused. A bare `NaN` or `Infinity` becomes NaN, which stands for no value. Anything else
 * gives an `Undecodable` that names the place and the cause, which the messages of Node 20 do not.
 */
export function parseLeniently(text: string, holdsRows?: HoldsRows): unknown {
  const parser = new Parser(text, holdsRows);
  const value = parser.whole();
  return value instanceof Fault ? undecodable(text, value, 0) : value;
}

class Parser {
  #at = 0;

  constructor(
    private readonly text: string,
    private readonly holdsRows: HoldsRows | undefined,
  ) {}

  /** Each method gives a fault in place of its value. */
  whole(): unknown {
    const value = this.#value([], 0);
    return value instanceof Fault || this.#next() === undefined ? value : this.#unexpected('the end');
  }

  #value(keys: readonly string[], depth: number): unknown {
    const char = this.#next();
    if (depth > MAX_NESTING) return new Fault(this.#at, `it is nested more than ${MAX_NESTING} levels deep`);
    if (char === '{') return this.#object(keys, depth + 1);
    if (char === '[') return this.#array(keys, depth + 1);
    if (char === '"') return this.#string();
    if (this.#take(NON_NUMBER) !== undefined) return NaN;
    const scalar = this.#take(SCALAR);
    return scalar === undefined ? this.#unexpected('a value') : parseExactly(scalar);
  }

  #object(keys: readonly string[], depth: number): unknown {
    const entries: [string, unknown][] = [];
    const fault = this.#list('}', () => {
      const key = this.#next() === '"' ? this.#string() : this.#unexpected('a name in double quotes');
      if (key instanceof Fault) return key;
      if (this.#next() !== ':') return this.#unexpected('a colon');
      this.#at++;
      const value = this.#value(this.holdsRows ? [...keys, key] : keys, depth);
      return value instanceof Fault ? value : void entries.push([key, value]);
    });
    return fault ?? Object.fromEntries(entries);
  }

  #array(keys: readonly string[], depth: number): unknown {
    const items: unknown[] = [];
    const fault = this.#list(']', () => {
      const start = this.#at;
      const item = this.#value(keys, depth);
      if (!(item instanceof Fault)) return void items.push(item);
      const scan = this.text[start] === '{' && this.holdsRows?.(keys) && scanValue(this.text, start, this.text.length);
      if (!scan || scan.kind !== 'whole') return item;
      this.#at = scan.end;
      return void items.push(undecodable(this.text.slice(start, scan.end), item, start));
    });
    return fault ?? items;
  }

  #list(close: string, readItem: () => Fault | undefined): Fault | undefined {
    this.#at++;
    for (let isFirst = true; this.#next() !== close; isFirst = false) {
      if (!isFirst) {
        if (this.#next() !== ',') return this.#unexpected(`a comma or ${close}`);
        this.#at++;
        if (this.#next() === close) return new Fault(this.#at, 'it has a comma before a closing bracket');
      }
      const fault = readItem();
      if (fault) return fault;
    }
    this.#at++;
    return undefined;
  }

  #string(): string | Fault {
    const start = this.#at++;
    for (;;) {
      END_OF_TEXT.lastIndex = this.#at;
      this.#at = END_OF_TEXT.exec(this.text)?.index ?? this.text.length;
      const char = this.text.at(this.#at);
      if (char === undefined || char === '\n') return new Fault(this.#at, CUT_SHORT);
      if (char === '"') return JSON.parse(this.text.slice(start, ++this.#at)) as string;
      if (char < ' ') return new Fault(this.#at, `a text holds the control character ${quote(char)}. Escape it`);
      if (char !== '\\') this.#at++;
      else if (!this.#take(ESCAPE)) return new Fault(this.#at, 'a text holds a lone backslash. Write it as \\\\');
    }
  }

  /** The next character that is no space. */
  #next(): string | undefined {
    this.#take(SPACE);
    return this.text.at(this.#at);
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #unexpected(wanted: string): Fault {
    const at = this.#at;
    const word = this.#take(WORD);
    if (word === undefined) return new Fault(at, CUT_SHORT);
    if (/^['‘’“”]/.test(word)) {
      return new Fault(at, `it has ${word[0] === "'" ? 'single' : 'curly'} quotes. Send straight double quotes`);
    }
    if (/^\/[/*]/.test(word)) return new Fault(at, 'it has a comment. Leave that out');
    const python = new Map(Object.entries({ True: 'true', False: 'false', None: 'null' })).get(word);
    return new Fault(at, `it has ${quote(word)} where ${python ?? wanted} belongs`);
  }
}

function undecodable(source: string, fault: Fault, offset: number): Undecodable {
  const shown = quote(source.slice(0, 200).replace(/\s+/g, ' '));
  const at = fault.at - offset;
  const lines = source.slice(0, at).split('\n');
  const place = `${lines.length > 1 ? `its line ${lines.length}, ` : ''}character ${lines.at(-1)!.length + 1}`;
  const near = quote(source.slice(Math.max(0, at - 20), at + 20));
  const where = fault.cause === CUT_SHORT ? '' : ` (at ${place}, near ${near})`;
  return Undecodable.ofText(`${shown} is not JSON${where}: ${fault.cause}`, source);
}

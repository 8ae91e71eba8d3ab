import { LIMITS } from './limits.js';
import { quoted, refuse } from './refusal.js';

export interface Token {
  /** A `name` was in backquotes, so it is never a keyword. */
  readonly kind: 'word' | 'name' | 'text' | 'number' | 'symbol' | 'end';
  readonly value: string;
  /** A word in capitals, or a symbol: what the grammar matches on. */
  readonly key: string;
  readonly at: number;
}

const SPACE = /\s+|--[^\r\n]*/y;
const RAW_TEXT = /r'([^']*)'|r"([^"]*)"/iy;
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?:bd|[ld])?/iy;
const WORD = /[\p{L}\d_]+/uy;
const SYMBOL = /<=>|<>|<=|>=|!=|==|\|\||::|[-+*/%=<>()[\],.;:!]/y;
const ESCAPE = /\\(?:u([\da-fA-F]{4})|U(000[\da-fA-F]{5}|0010[\da-fA-F]{4})|([01][0-7]{2})|([^]))/y;
// LIKE needs the backslash before its wildcards.
const ESCAPED: Record<string, string> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

export function tokensOf(text: string): Token[] {
  if (text.length > LIMITS.characters) {
    refuse(`The query has more than ${LIMITS.characters} characters. Put long lists in a reference table.`, 0);
  }
  const tokens: Token[] = [];
  let at = 0;
  const match = (pattern: RegExp): RegExpExecArray | null => ((pattern.lastIndex = at), pattern.exec(text));
  const add = (kind: Token['kind'], value: string, end: number): void => {
    tokens.push({ kind, value, key: kind === 'word' ? value.toUpperCase() : kind === 'symbol' ? value : '', at });
    at = end;
  };

  while (at < text.length) {
    let found: RegExpExecArray | null;
    if ((found = match(SPACE))) at += found[0].length;
    else if (text.startsWith('/*', at)) at = endOfComment(text, at);
    else if ('\'"`'.includes(text[at])) add(text[at] === '`' ? 'name' : 'text', ...readQuoted(text, at));
    else if ((found = match(RAW_TEXT))) add('text', found[1] ?? found[2], at + found[0].length);
    else if ((found = match(NUMBER)) && !/\w/.test(text[at + found[0].length] ?? '')) {
      add('number', found[0], at + found[0].length);
    } else if ((found = match(WORD))) add('word', found[0], at + found[0].length);
    else if ((found = match(SYMBOL))) add('symbol', found[0], at + found[0].length);
    else {
      const character = quoted(String.fromCodePoint(text.codePointAt(at)!));
      refuse(`${character} has no meaning here. Put text in 'quotes', and an unusual name in \`backquotes\`.`, at);
    }
  }
  at = text.trimEnd().length;
  add('end', '', at);
  return tokens;
}

/** Comments nest. */
function endOfComment(text: string, start: number): number {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    const step = text.startsWith('/*', at) ? 1 : text.startsWith('*/', at) ? -1 : 0;
    if (step !== 0) at++;
    if ((depth += step) === 0) return at + 1;
  }
  return refuse('This comment never ends. Close it with */.', start);
}

function readQuoted(text: string, start: number): [value: string, end: number] {
  const quote = text[start];
  let value = '';
  for (let at = start + 1; at < text.length;) {
    ESCAPE.lastIndex = at;
    const escape = text[at] === '\\' && quote !== '`' ? ESCAPE.exec(text) : null;
    if (escape) {
      const [whole, short, long, octal, single] = escape;
      const code = octal ? parseInt(octal, 8) : parseInt(short ?? long, 16);
      value += single === undefined ? String.fromCodePoint(code) : (ESCAPED[single] ?? single);
      at += whole.length;
    } else if (text[at] !== quote) value += text[at++];
    else if (text[at + 1] !== quote) return [value, at + 1];
    else [value, at] = [value + quote, at + 2];
  }
  return refuse(`This ${quote === '`' ? 'name' : 'text'} never ends. Close it with ${quote}.`, start);
}

import { doubleText } from './fractions.js';

/** JSON as Spark keeps it: members in their order, and 1.0 apart from 1, both of which `JSON.parse` loses. */
type Json = string | { readonly raw: string } | { readonly items: Json[] } | { readonly members: [string, Json][] };

const ALL = Symbol('[*]');
type Step = string | number | typeof ALL;

const TOKEN =
  /[ \t\r\n]*("(?:[^"\\]|\\[^])*"|'(?:[^'\\]|\\[^])*'|[[\]{}:,]|(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)(?![^\s,\]}]))/y;
const ESCAPES: Record<string, string> = {
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  '"': '"',
  "'": "'",
  '\\': '\\',
  '/': '/',
};
const MOST_DEPTH = 1000;
const MALFORMED = new Error('The text is not JSON.');

/** What get_json_object() does for one path. Text that is not JSON, and a path that is not one, give null. */
export function jsonPathReader(path: string): (text: string) => string | null {
  const found = [...path.slice(1).matchAll(/\[(\d+|\*)\]|\.([^.[]+)|\['([^']+)'\]/gy)];
  if (path !== `$${found.map(([whole]) => whole).join('')}`) return () => null;
  const steps = found.map(([, index, name, key]): Step => name ?? key ?? (index === '*' ? ALL : Number(index)));
  return (text) => {
    try {
      const output: string[] = [];
      return follow(parse(text), steps, 'raw', output) ? output.join(' ') : null;
    } catch (error) {
      if (error === MALFORMED) return null;
      throw error;
    }
  };
}

function parse(text: string): Json {
  TOKEN.lastIndex = 0;
  const fail = (): never => {
    throw MALFORMED;
  };
  const next = (): string => TOKEN.exec(text)?.[1] ?? fail();
  const until = <Item>(close: string, read: (token: string) => Item): Item[] => {
    const items: Item[] = [];
    for (let token = next(); token !== close; token = next()) {
      items.push(read(items.length === 0 ? token : token === ',' ? next() : fail()));
    }
    return items;
  };
  const unescape = (_: string, code: string): string =>
    code.length > 1 ? String.fromCharCode(parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? fail());
  const string = (token: string): string =>
    /^["']/.test(token) ? token.slice(1, -1).replace(/\\(u[\da-fA-F]{4}|[^])/g, unescape) : fail();
  const value = (token: string, depth: number): Json => {
    if (depth > MOST_DEPTH) fail();
    if (token === '[') return { items: until(']', (first) => value(first, depth + 1)) };
    if (token === '{')
      return { members: until('}', (key) => [string(key), next() === ':' ? value(next(), depth + 1) : fail()]) };
    if (!/^[-\w]/.test(token)) return string(token);
    return { raw: /\d[.eE]/.test(token) ? doubleText(Number(token)) : token };
  };
  return value(next(), 0);
}

function write(json: Json): string {
  if (typeof json === 'string') return JSON.stringify(json);
  if ('raw' in json) return json.raw;
  if ('items' in json) return `[${json.items.map(write).join()}]`;
  return `{${json.members.map(([name, each]) => `${write(name)}:${write(each)}`).join()}}`;
}

/** Adds what the steps lead to, and tells whether there was any. */
function follow(json: Json, steps: readonly Step[], style: 'raw' | 'quoted' | 'flat', output: string[]): boolean {
  const [step, ...rest] = steps;
  const items = typeof json === 'object' && 'items' in json ? json.items : undefined;
  if (step === undefined) {
    if (items && style === 'flat') return items.filter((item) => follow(item, [], style, output)).length > 0;
    output.push(typeof json === 'string' && style === 'raw' ? json : write(json));
    return true;
  }
  if (typeof step === 'string') {
    if (typeof json !== 'object' || !('members' in json)) return false;
    const isNull = (each: Json): boolean => typeof each === 'object' && 'raw' in each && each.raw === 'null';
    return json.members.some(([name, each]) => name === step && !isNull(each) && follow(each, rest, style, output));
  }
  if (!items) return false;
  if (step !== ALL) return step < items.length && follow(items[step], rest, rest[0] === ALL ? 'quoted' : style, output);

  const isDouble = rest[0] === ALL;
  const inner: string[] = [];
  const itemStyle = isDouble || style === 'flat' ? 'flat' : 'quoted';
  const matches = items.filter((item) => follow(item, isDouble ? rest.slice(1) : rest, itemStyle, inner)).length;
  // The outermost [*] drops its brackets around a single match.
  if (isDouble || style === 'quoted' || matches > 1) output.push(`[${inner.join()}]`);
  else if (matches === 1) output.push(inner.join());
  return matches > 0;
}

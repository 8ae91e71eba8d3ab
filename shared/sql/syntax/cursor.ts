import { LIMITS } from './limits.js';
import { quoted, refuse } from './refusal.js';
import { type Token, tokensOf } from './tokens.js';
import type { Name } from './tree.js';

/** A place in the tokens of a text. */
export class Cursor {
  private readonly tokens: readonly Token[];
  private index = 0;
  private depth = 0;

  constructor(text: string) {
    this.tokens = tokensOf(text);
  }

  get at(): number {
    return this.peek().at;
  }

  peek(ahead = 0): Token {
    return this.tokens[Math.min(this.index + ahead, this.tokens.length - 1)];
  }

  next(): Token {
    const token = this.peek();
    this.index++;
    return token;
  }

  /** Whether these keywords or symbols come next, in this order. */
  sees(...keys: string[]): boolean {
    return keys.every((key, ahead) => this.peek(ahead).key === key);
  }

  seesName(ahead = 0): boolean {
    const { kind } = this.peek(ahead);
    return kind === 'word' || kind === 'name';
  }

  take(...keys: string[]): boolean {
    if (!this.sees(...keys)) return false;
    this.index += keys.length;
    return true;
  }

  takeOneOf(keys: readonly string[]): Token | undefined {
    return keys.includes(this.peek().key) ? this.next() : undefined;
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.take(key)) this.fail(/\w/.test(key) ? key : `"${key}"`);
  }

  name(what: string): Name {
    if (!this.seesName()) this.fail(what);
    const { value, at } = this.next();
    return { name: value, at };
  }

  list<Item>(read: () => Item): Item[] {
    const items = [read()];
    while (this.take(',')) items.push(read());
    return items;
  }

  bracketed<Item>(read: () => Item): Item {
    this.expect('(');
    const item = this.nested(read);
    this.expect(')');
    return item;
  }

  /** Whatever `read` adds by `deepen` ends with it. */
  nested<Item>(read: () => Item): Item {
    const { depth } = this;
    this.deepen();
    const item = read();
    this.depth = depth;
    return item;
  }

  deepen(): void {
    if (++this.depth <= LIMITS.nesting) return;
    refuse(`The query nests more than ${LIMITS.nesting} deep. Give some of its parts names, with WITH.`, this.at);
  }

  fail(wanted: string): never {
    const { kind, value, at } = this.peek();
    return refuse(`Expected ${wanted}, but ${kind === 'end' ? 'the query ends' : `found ${quoted(value)}`}.`, at);
  }
}

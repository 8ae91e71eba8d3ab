import { STRING } from '../types/type.js';
import type { Cursor } from './cursor.js';
import { readType } from './literals.js';
import { refuse } from './refusal.js';
import type { CallTerm, Frame, Name, Ordering, Over, Term } from './tree.js';

type ReadTerm = () => Term;

const TRIMS: Record<string, string> = { BOTH: 'trim', LEADING: 'ltrim', TRAILING: 'rtrim' };

export function readCall(cursor: Cursor, term: ReadTerm): Term {
  const { name: written, at } = cursor.name('a function');
  const name = written.toLowerCase();
  if (name === 'cast' || name === 'try_cast') {
    return cursor.bracketed(() => {
      const of = term();
      cursor.expect('AS');
      return { kind: 'cast', of, type: readType(cursor), isTry: name === 'try_cast', at };
    });
  }
  const call = cursor.bracketed(() => readArguments(cursor, term, name));
  const filter =
    cursor.sees('FILTER', '(') && cursor.next() && cursor.bracketed(() => (cursor.expect('WHERE'), term()));
  const ignoresNulls = readNulls(cursor) ?? call.ignoresNulls;
  const over = cursor.take('OVER') ? readOver(cursor, term) : undefined;
  return { kind: 'call', name, ...call, filter: filter || undefined, ignoresNulls, over, at };
}

function readNulls(cursor: Cursor): boolean | undefined {
  return cursor.take('IGNORE', 'NULLS') ? true : cursor.take('RESPECT', 'NULLS') ? false : undefined;
}

/** A few functions take words among their arguments. */
function readArguments(cursor: Cursor, term: ReadTerm, name: string): Partial<CallTerm> & { args: Term[] } {
  if (cursor.sees(')')) return { args: [] };
  if (name === 'extract' || name === 'timestampadd' || name === 'timestampdiff') {
    const { name: value, at } = cursor.name('a unit without quotes, such as HOUR');
    cursor.expect(name === 'extract' ? 'FROM' : ',');
    return { args: [{ kind: 'literal', value, type: STRING, at }, ...cursor.list(term)] };
  }
  const isTrim = name === 'trim';
  const side = isTrim && !cursor.sees(cursor.peek().key, ')') ? cursor.takeOneOf(Object.keys(TRIMS)) : undefined;
  if (isTrim && cursor.take('FROM')) return { name: TRIMS[side?.key ?? 'BOTH'], args: [term()] };

  const isDistinct = cursor.take('DISTINCT');
  if (!isDistinct && cursor.seesName(1)) cursor.take('ALL');
  const args = cursor.list(term);
  if (side || (isTrim && cursor.sees('FROM'))) {
    cursor.expect('FROM');
    return { name: TRIMS[side?.key ?? 'BOTH'], args: [...args, term()] };
  }
  if (/^substr(ing)?$/.test(name) && cursor.take('FROM')) args.push(term(), ...(cursor.take('FOR') ? [term()] : []));
  return { args, isDistinct, ignoresNulls: readNulls(cursor) };
}

export function readOver(cursor: Cursor, term: ReadTerm): Over | Name {
  const { at } = cursor;
  if (!cursor.sees('(')) return cursor.name('"(" or the name of a window');
  return cursor.bracketed(() => {
    if (cursor.seesName() && cursor.peek(1).key === ')') return cursor.name('the name of a window');
    const partition = cursor.take('PARTITION', 'BY') ? cursor.list(term) : [];
    const order = readOrder(cursor, term);
    return { partition, order, frame: readFrame(cursor, term), at };
  });
}

export function readOrder(cursor: Cursor, term: ReadTerm): Ordering[] {
  if (!cursor.take('ORDER')) return [];
  cursor.expect('BY');
  return cursor.list(() => {
    const by = term();
    const isDescending = cursor.takeOneOf(['ASC', 'DESC'])?.key === 'DESC';
    const nulls = cursor.take('NULLS') && (cursor.takeOneOf(['FIRST', 'LAST']) ?? cursor.fail('FIRST or LAST'));
    return { by, isDescending, nullsFirst: nulls ? nulls.key === 'FIRST' : !isDescending };
  });
}

function readFrame(cursor: Cursor, term: ReadTerm): Frame | undefined {
  const token = cursor.takeOneOf(['ROWS', 'RANGE']);
  if (!token) return undefined;
  const end = (): Frame['from'] => {
    if (cursor.take('CURRENT', 'ROW')) return 'current';
    const distance = cursor.take('UNBOUNDED') ? 'unbounded' : term();
    if (cursor.sees('FOLLOWING')) {
      refuse('A frame cannot reach rows that have not come yet. End it at CURRENT ROW or before.', cursor.at);
    }
    cursor.expect('PRECEDING');
    return distance;
  };
  const isBetween = cursor.take('BETWEEN');
  const from = end();
  const to = isBetween ? (cursor.expect('AND'), end()) : 'current';
  if (to === 'unbounded') refuse('A frame cannot end at UNBOUNDED PRECEDING. Put the earlier end first.', token.at);
  return { unit: token.key === 'ROWS' ? 'rows' : 'range', from, to, at: token.at };
}

import type { Name, Term } from '../syntax/tree.js';
import { typeName } from '../types/type.js';
import { decimalText, doubleText } from '../values/fractions.js';
import { dateText, timestampText } from '../values/time-text.js';
import { sameName, type Scope } from './scope.js';

/** The name that Spark gives a column that has no alias. */
export function labelOf(term: Term, scope: Scope): string {
  if (term.kind === 'name') return term.parts.at(-1)!.name;
  if (term.kind === 'cast' && term.of.kind === 'name') return labelOf(term.of, scope);
  if (term.kind === 'call' && /^(\w+_)?window$/.test(term.name))
    return term.name === 'session_window' ? term.name : 'window';
  if (term.kind === 'call' && /^explode(_outer)?$/.test(term.name)) return 'col';
  return textOf(term, scope);
}

/** A term in one spelling, whatever its spaces and comments. */
export function textOf(term: Term, scope: Scope): string {
  const text = (each: Term): string => textOf(each, scope);
  const dotted = (parts: readonly Name[]): string =>
    parts
      .slice(Number(parts.length > 1 && scope.some(({ table }) => sameName(table, parts[0].name))))
      .map(({ name }) => name)
      .join('.');
  switch (term.kind) {
    case 'literal':
      return literalText(term);
    case 'parameter':
      return `:${term.name}`;
    case 'name':
      return dotted(term.parts);
    case 'star':
      return '1';
    case 'member':
      return `${term.of.kind === 'call' && /window$/.test(term.of.name) ? labelOf(term.of, scope) : text(term.of)}.${term.name}`;
    case 'cast':
      return `${term.isTry ? 'TRY_' : ''}CAST(${text(term.of)} AS ${typeName(term.type)})`;
    case 'operator':
      return operatorText(term.name, term.args.map(text));
    case 'call': {
      const filter = term.filter ? ` FILTER (WHERE ${text(term.filter)})` : '';
      return `${term.name}(${term.isDistinct ? 'DISTINCT ' : ''}${term.args.map(text).join(', ')})${filter}`;
    }
  }
}

function literalText({ value, type }: Extract<Term, { kind: 'literal' }>): string {
  const number = value as number;
  if (type.kind === 'decimal') return decimalText(number, type.scale);
  if (type.kind === 'double') return doubleText(number);
  if (type.kind === 'date' || type.kind === 'timestamp')
    return `${typeName(type)} '${(type.kind === 'date' ? dateText : timestampText)(number)}'`;
  if (type.kind === 'interval' || type.kind === 'months')
    return `INTERVAL '${type.kind === 'months' ? `${number}' MONTH` : `${number / 1000}' SECOND`}`;
  return value === null ? 'NULL' : String(number);
}

function operatorText(name: string, args: readonly string[]): string {
  const [first, ...rest] = args;
  switch (name) {
    case '<>':
      return `(NOT (${first} = ${rest[0]}))`;
    case '||':
      return `concat(${args.join(', ')})`;
    case '[]':
      return `${first}[${rest[0]}]`;
    case 'NEGATIVE':
    case 'POSITIVE':
    case 'NOT':
      return `(${name === 'NOT' ? name : name === 'NEGATIVE' ? '-' : '+'} ${first})`;
    case 'IN':
      return `(${first} IN (${rest.join(', ')}))`;
    case 'BETWEEN':
      return `between(${args.join(', ')})`;
    case 'LIKE':
      return `${first} LIKE ${rest[0]}`;
    case 'CASE':
      return `CASE ${args.map((arg, at) => `${at % 2 === 1 ? 'THEN' : at === args.length - 1 ? 'ELSE' : 'WHEN'} ${arg}`).join(' ')} END`;
    default:
      return rest.length === 0
        ? `(${first} ${name})`
        : rest.reduce((left, right) => `(${left} ${name === 'DIV' ? 'div' : name} ${right})`, first);
  }
}

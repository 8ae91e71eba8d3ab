import { cast } from '../expressions/casts.js';
import { type Expr, folded, literal } from '../expressions/expression.js';
import { member, struct } from '../expressions/nested.js';
import { OPERATORS } from '../functions/operators.js';
import { checkCount } from '../functions/signature.js';
import { quoted, refuse, refusingAt, suggestion } from '../syntax/refusal.js';
import type { CallTerm, Name, Term } from '../syntax/tree.js';
import { typeOfValues } from '../types/infer.js';
import { holds, INT } from '../types/type.js';
import { importer } from '../values/boundary.js';
import { fitsInt } from '../values/whole.js';
import type { Context } from './context.js';
import { expandStar, lookUp, refuseUnknown, type Scope, withFields } from './scope.js';
import { windowTime } from './window-calls.js';

/** What each term takes of `LIMITS.writtenOut`. */
const TERM_SIZE = 10;

/** Where a term stands, which settles what its names mean and which calls it may hold. */
export interface Clause {
  /** For messages, such as `WHERE`. */
  readonly name: string;
  readonly scope: Scope;
  /** Is asked before the scope. */
  readonly find?: (parts: readonly Name[]) => Expr | undefined;
  /** Is asked first, for each part of a term. */
  readonly known?: (term: Term) => Expr | undefined;
  /** Builds an aggregate, an OVER, a window or an explode, where the clause can hold it. */
  readonly build?: (term: CallTerm) => Expr | undefined;
}

export function resolveTerm(term: Term, clause: Clause, context: Context): Expr {
  return refusingAt(term.at, () => {
    const expr = clause.known?.(term) ?? folded(build(term, clause, context));
    context.allowance.add(TERM_SIZE + (expr.kind === 'literal' ? expr.key.length : 0), term.at);
    return expr;
  });
}

function build(term: Term, clause: Clause, context: Context): Expr {
  const inner = (each: Term): Expr => resolveTerm(each, clause, context);
  switch (term.kind) {
    case 'literal':
      return literal(term.value, term.type);
    case 'parameter':
      return parameter(term.name, context);
    case 'name':
      return resolveName(term.parts, clause);
    case 'star':
      return refuse('* can stand only in the select list, in count(*) and in struct(*). Name a column.');
    case 'member':
      return member(inner(term.of), term.name);
    case 'cast':
      return cast(inner(term.of), term.type, term.isTry);
    case 'operator':
      return OPERATORS[term.name](term.args.map(inner), term.name);
    case 'call':
      return resolveCall(term, clause, context);
  }
}

export function resolveName(parts: readonly Name[], clause: Clause): Expr {
  const special = clause.find?.(parts);
  if (special) return special;
  const { column, fields } = lookUp(clause.scope, parts) ?? refuseUnknown(clause.scope, parts);
  return withFields(column, fields);
}

function parameter(name: string, { parameters }: Context): Expr {
  const value = Object.hasOwn(parameters, name) ? parameters[name] : undefined;
  if (value === undefined) {
    refuse(
      `The parameter :${name} has no value. ${suggestion(name, Object.keys(parameters), 'Give it in the option `parameters`.')}`,
    );
  }
  const type = Number.isInteger(value) && fitsInt(value as number) ? INT : typeOfValues([value]);
  try {
    if (!holds(type, ({ kind }) => kind === 'opaque')) return literal(importer(type)(value), type);
  } catch {
    // An invalid Date, or a whole number beyond BIGINT.
  }
  return refuse(
    `The parameter :${name} has no type in SQL. Give text, a number, a boolean, a Date, or an array or object of those.`,
  );
}

const IN_SELECT_ONLY = 'Compute it in a subquery, and use that column.';

function resolveCall(term: CallTerm, clause: Clause, context: Context): Expr {
  const { name, over } = term;
  const { catalog } = context;
  const who = `${name}()`;
  if (!catalog.has(name)) {
    refuse(
      `There is no function ${quoted(name)}. ${suggestion(name, catalog.names(), 'docs/sql.md lists them, and shows how to add your own.')}`,
    );
  }
  const isAggregate = catalog.aggregates.has(name);
  if (!isAggregate && (term.isDistinct || term.filter))
    refuse(`${who} is no aggregate, so it takes no DISTINCT or FILTER.`);
  if (term.ignoresNulls !== undefined && !/^(lag|(first|last)(_value)?)$/.test(name))
    refuse(`${who} takes no IGNORE NULLS or RESPECT NULLS.`);
  const needsOver = ['lag', 'row_number', 'rank'].includes(name);
  if (over && !isAggregate && !needsOver)
    refuse(`${who} takes no OVER. Use an aggregate, lag(), row_number() or rank().`);
  if (needsOver && !over) refuse(`${who} needs OVER, as in OVER (PARTITION BY device ORDER BY time).`);

  const args = (): Expr[] => term.args.map((arg) => resolveTerm(arg, clause, context));
  const scalar = catalog.scalars.get(name);
  if (scalar) return scalar(args(), who);
  if (name === 'window_time') return (checkCount(who, term.args, 1), windowTime(args()[0]));
  if (name === 'struct') {
    const fields = term.args.flatMap((arg, at) => {
      if (arg.kind === 'star') return expandStar(clause.scope, arg.parts, (parts) => resolveName(parts, clause));
      return {
        name: arg.kind === 'name' ? arg.parts.at(-1)!.name : `col${at + 1}`,
        value: resolveTerm(arg, clause, context),
      };
    });
    return struct(fields.map((field) => [field.name, field.value]));
  }
  const remedy = isAggregate && !over && clause.name === 'WHERE' ? 'Use HAVING.' : IN_SELECT_ONLY;
  return clause.build?.(term) ?? refuse(`${over ? 'OVER' : who} cannot stand in ${clause.name}. ${remedy}`);
}

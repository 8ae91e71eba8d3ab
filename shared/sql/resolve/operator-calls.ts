import { describeWindow } from '../../query/windows.js';
import { type Column, column, type Expr, literal } from '../expressions/expression.js';
import { choice, condition } from '../expressions/logic.js';
import { itemType } from '../expressions/nested.js';
import type { Summary } from '../functions/aggregates.js';
import { checkCount } from '../functions/signature.js';
import { refuse } from '../syntax/refusal.js';
import type { CallTerm, Name, Select, Term } from '../syntax/tree.js';
import { INT } from '../types/type.js';
import type { Context } from './context.js';
import { textOf } from './labels.js';
import { overCall } from './over-calls.js';
import type { Explode, OverCall, WindowCall, WrittenSummary } from './relation.js';
import { sameName } from './scope.js';
import { type Clause, resolveTerm } from './terms.js';
import { WINDOW, windowOf } from './window-calls.js';

/** Gathers the calls of one SELECT that need an operator. In an expression, each leaves the column that the operator will give. */
export class OperatorCalls {
  readonly summaries = new Map<Column, WrittenSummary>();
  readonly overCalls: OverCall[] = [];
  window: WindowCall | undefined;
  explode: Omit<Explode, 'input'> | undefined;
  private readonly known = new Map<string, Column>();

  constructor(
    private readonly select: Select,
    /** For the arguments of an aggregate or a window, which see the rows of FROM. */
    private readonly rows: Clause,
    private readonly context: Context,
  ) {}

  /** `alias` is that of the column which the call is part of. */
  build(term: CallTerm, clause: Clause, alias?: string): Expr | undefined {
    if (term.over)
      return clause.name === 'SELECT' || clause.name === 'ORDER BY' ? this.over(term, clause, alias) : undefined;
    if (term.name.endsWith('window') && !this.context.catalog.aggregates.has(term.name)) return this.windowed(term);
    if (!this.context.catalog.aggregates.has(term.name) || clause.name === 'GROUP BY') return undefined;

    const summary = this.summarise(term, this.rows);
    const name = this.stateName(term, alias);
    // HAVING may repeat an aggregate of the select list.
    const key = `${term.name} ${term.isDistinct} ${term.args.length} ${summary.input.key} ${term.args
      .slice(1)
      .map((arg) => textOf(arg, []))
      .join()}`;
    const known = this.known.get(key);
    const result = known && (known.name === name || alias === undefined) ? known : column(name, summary.type);
    this.known.set(key, result);
    this.summaries.set(result, { ...summary, text: textOf(term, []) });
    return summary.finish?.(result) ?? result;
  }

  exploded(term: CallTerm, clause: Clause): Column {
    if (this.explode) refuse('A select list takes one explode(). Use LATERAL VIEW for the others.', term.at);
    return (this.explode = explodeOf(term, 'col', false, clause, this.context)).column;
  }

  private summarise(term: CallTerm, clause: Clause): Summary {
    const resolve = (each: Term): Expr => resolveTerm(each, clause, this.context);
    const isCountAll =
      term.name === 'count' &&
      term.args.length === 1 &&
      term.args[0].kind === 'star' &&
      term.args[0].parts.length === 0;
    if (isCountAll && term.isDistinct) refuse('Name the columns to count, as in count(DISTINCT device, site).');
    const args = isCountAll ? [literal(1, INT)] : term.args.map(resolve);
    const summary = this.context.catalog.aggregates.get(term.name)!(args, `${term.name}()`, term);
    if (!term.filter) return summary;
    return { ...summary, input: choice('FILTER', [condition('FILTER', resolve(term.filter)), summary.input]) };
  }

  private over(term: CallTerm, clause: Clause, alias: string | undefined): Expr {
    const inner: Clause = { ...clause, name: 'OVER', build: (each) => this.build(each, inner, alias) };
    const { call, value } = overCall(term, {
      windows: this.select.windows,
      resolve: (each) => resolveTerm(each, inner, this.context),
      summarise: () => this.summarise(term, inner),
      newColumn: (type) => column(alias ?? this.stateName(term, alias), type),
    });
    this.overCalls.push(call);
    return value;
  }

  private windowed(term: CallTerm): Column {
    const clause = { name: `${term.name}()`, scope: this.rows.scope };
    const found = windowOf(
      term.name,
      term.args.map((arg) => resolveTerm(arg, clause, this.context)),
      term.at,
    );
    const name = term.name === 'session_window' ? term.name : 'window';
    const { time, window, column: result } = (this.window ??= { ...found, column: column(name, WINDOW), at: term.at });
    if (time.key === found.time.key && describeWindow(window) === describeWindow(found.window)) return result;
    return refuse(
      'A select takes one window. Compute the other in a subquery, or in a select of its own with UNION ALL.',
    );
  }

  /**
   * What finds a call's state after an edit. `avg(temp)` keeps it under any alias and inside any expression. A call on
   * something computed keeps it under the same alias, as an aggregate after an edited map() does.
   */
  private stateName(term: CallTerm, alias: string | undefined): string {
    const isPlain =
      !term.filter && term.args.every(({ kind }) => kind === 'name' || kind === 'star' || kind === 'literal');
    return isPlain || alias === undefined
      ? textOf(term, this.needsNoTable(term) ? this.rows.scope : []).toLowerCase()
      : `${term.name} in ${alias}`;
  }

  private needsNoTable({ args }: CallTerm): boolean {
    const isUnique = (wanted: Name): boolean =>
      this.rows.scope.filter(({ name }) => sameName(name, wanted.name)).length <= 1;
    return args.every((arg) => arg.kind !== 'name' || arg.parts.length === 1 || isUnique(arg.parts[1]));
  }
}

export const isExplode = (term: Term): term is CallTerm & { readonly name: 'explode' | 'explode_outer' } =>
  term.kind === 'call' && /^explode(_outer)?$/.test(term.name) && !term.over && !term.filter && !term.isDistinct;

export function explodeOf(
  term: CallTerm,
  name: string,
  isOuter: boolean,
  clause: Clause,
  context: Context,
): Omit<Explode, 'input'> {
  checkCount('explode()', term.args, 1);
  const array = resolveTerm(term.args[0], clause, context);
  const result = column(name, itemType('explode()', array));
  return { kind: 'explode', array, column: result, isOuter: isOuter || term.name === 'explode_outer', at: term.at };
}

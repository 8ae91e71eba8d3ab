import { type Column, columnsIn, type Expr } from '../expressions/expression.js';
import { condition } from '../expressions/logic.js';
import { quoted, Refusal, refuse, refusingAt } from '../syntax/refusal.js';
import type { Name, Ordering, Select, Term } from '../syntax/tree.js';
import { checkComparable } from '../types/type.js';
import type { Context } from './context.js';
import { labelOf } from './labels.js';
import { isExplode, OperatorCalls } from './operator-calls.js';
import { expandStar, lookUp, refuseUnknown, sameName, type Scope, withFields } from './scope.js';
import { type Clause, resolveName, resolveTerm } from './terms.js';

export interface Item {
  readonly name: string;
  readonly value: Expr;
  readonly at: number;
}

/**
 * Resolves the clauses of one SELECT that can name each other: the select list, GROUP BY, HAVING and ORDER BY. All that
 * it gives is in terms of the rows of FROM, and of the columns that `gathered` has handed out.
 */
export class SelectList {
  readonly gathered: OperatorCalls;
  /** For each item as it is written, since a star gives several. */
  private readonly resolved: (readonly Item[] | undefined)[] = [];
  private readonly grouped = new Set<Column>();

  constructor(
    private readonly select: Select,
    private readonly scope: Scope,
    private readonly context: Context,
  ) {
    const find = (parts: readonly Name[]): Expr | undefined =>
      lookUp(scope, parts) ? undefined : this.findWindow(parts);
    this.gathered = new OperatorCalls(select, { name: "an aggregate's argument", scope, find }, context);
  }

  items(): Item[] {
    return this.select.items.flatMap((_, at) => this.itemsAt(at));
  }

  /** Call it first, since a window there gives the select list the column `window`. */
  keys(): Expr[] {
    const terms = this.select.groupBy?.terms ?? [];
    const isOfRows = (value: Expr): boolean => {
      const made = [
        ...this.gathered.summaries.keys(),
        ...this.gathered.overCalls.map(({ column }) => column),
        this.gathered.explode?.column,
      ];
      return [...columnsIn([value])].every((each) => !made.includes(each));
    };
    if (terms === 'all') {
      const keys = this.items()
        .map(({ value }) => value)
        .filter(isOfRows);
      columnsIn(keys, this.grouped);
      return keys;
    }

    const clause = this.clause('GROUP BY', (parts) => this.findAlias(parts, this.select.items.length));
    const written = terms.map((term) => (isPosition(term) ? undefined : resolveTerm(term, clause, this.context)));
    columnsIn(
      written.filter((key) => key !== undefined),
      this.grouped,
    );
    const keys = terms.map((term, index) => {
      const key = written[index] ?? this.itemAtPosition(term);
      if (!isOfRows(key))
        refuse('GROUP BY cannot take an aggregate, OVER or explode(). Compute it in a subquery.', term.at);
      return key;
    });
    columnsIn(keys, this.grouped);
    return keys;
  }

  /** A column of FROM comes before an alias only where it is a key, or a part of one. */
  having(term: Term, keys: readonly Expr[]): Expr {
    const find = (parts: readonly Name[]): Expr | undefined => {
      const column = lookUp(this.scope, parts)?.column;
      return this.findWindow(parts) ?? (column && keys.includes(column) ? undefined : this.findOutput(parts));
    };
    const ofRows = this.clause('HAVING', (parts) => this.findOutput(parts));
    const asKey = (part: Term): Expr | undefined => {
      try {
        const value = resolveTerm(part, { ...ofRows, build: undefined }, this.context);
        return keys.some(({ key }) => key === value.key) ? value : undefined;
      } catch (error) {
        if (error instanceof Refusal) return undefined;
        throw error;
      }
    };
    const clause = { ...this.clause('HAVING'), find, ...(this.hidesPartOf(keys) && { known: asKey }) };
    return refusingAt(term.at, () => condition('HAVING', resolveTerm(term, clause, this.context)));
  }

  /** An alias comes before a column of FROM. */
  order(order: readonly Ordering[]): Ordering<Expr>[] {
    const clause = {
      ...this.clause('ORDER BY'),
      find: (parts: readonly Name[]) => this.findOutput(parts) ?? this.findWindow(parts),
    };
    return order.map((each) => {
      const by = isPosition(each.by) ? this.itemAtPosition(each.by) : resolveTerm(each.by, clause, this.context);
      refusingAt(each.by.at, () => checkComparable(by.type));
      return { ...each, by };
    });
  }

  private clause(name: string, otherwise?: Clause['find'], alias?: string): Clause {
    const find: Clause['find'] = (parts) =>
      this.findWindow(parts) ?? (lookUp(this.scope, parts) ? undefined : otherwise?.(parts));
    const clause: Clause = { name, scope: this.scope, find, build: (term) => this.gathered.build(term, clause, alias) };
    return clause;
  }

  /** Whether an item has the name of a column that a computed key reads, as in `SELECT upper(id) AS id`. */
  private hidesPartOf(keys: readonly Expr[]): boolean {
    const parts = this.scope.filter(({ column }) => this.grouped.has(column) && !keys.includes(column));
    return this.items().some((item) => parts.some(({ name }) => sameName(name, item.name)));
  }

  private itemsAt(index: number): readonly Item[] {
    return (this.resolved[index] ??= this.resolveItem(index));
  }

  private resolveItem(index: number): Item[] {
    const { term, alias } = this.select.items[index];
    const { at } = term;
    const clause = this.clause('SELECT', (parts) => this.findAlias(parts, index), alias);
    if (term.kind === 'star') {
      if (alias !== undefined) refuse('A star gives several columns, so it takes no alias. Use struct(*) AS name.', at);
      const items = expandStar(this.scope, term.parts, (parts) => resolveName(parts, clause));
      for (const { name, value } of items) this.context.allowance.add(name.length + value.key.length, at);
      return items.map((item) => ({ ...item, at }));
    }
    const value = isExplode(term)
      ? refusingAt(at, () => this.gathered.exploded(term, clause))
      : resolveTerm(term, clause, this.context);
    this.context.allowance.add(value.key.length, at);
    return [{ name: alias ?? labelOf(term, this.scope), value, at }];
  }

  private itemAtPosition(term: Term): Expr {
    const [items, position] = [this.items(), term.kind === 'literal' ? (term.value as number) : 0];
    return (
      items[position - 1]?.value ??
      refuse(`There is no column ${position}. Count the select list from 1 to ${items.length}.`, term.at)
    );
  }

  /** This select's own window hides an earlier one of the same name, unless that is grouped by too. */
  private findWindow([first, ...fields]: readonly Name[]): Expr | undefined {
    const { column } = this.gathered.window ?? {};
    if (!column || !sameName(column.name, first.name)) return undefined;
    const earlier = lookUp(this.scope, [first, ...fields])?.column;
    return earlier && (!this.select.groupBy || this.grouped.has(earlier)) ? undefined : withFields(column, fields);
  }

  /** Among the first `count` items. */
  private findAlias(parts: readonly Name[], count: number): Expr {
    const aliases = this.select.items.slice(0, count).map(({ alias }) => alias);
    const found = aliases.flatMap((alias, index) => (sameName(alias, parts[0].name) ? this.itemsAt(index) : []));
    return (
      only(found, parts) ??
      refuseUnknown(
        this.scope,
        parts,
        aliases.filter((alias) => alias !== undefined),
      )
    );
  }

  private findOutput(parts: readonly Name[]): Expr | undefined {
    if (lookUp(this.scope, parts)?.fields.length === parts.length - 2) return undefined;
    const items = this.items();
    const found = only(
      items.filter(({ name }) => sameName(name, parts[0].name)),
      parts,
    );
    if (found || lookUp(this.scope, parts) || this.findWindow(parts)) return found;
    return refuseUnknown(
      this.scope,
      parts,
      items.map(({ name }) => name),
    );
  }
}

const isPosition = (term: Term): boolean => term.kind === 'literal' && term.type.kind === 'int';

function only(items: readonly Item[], [first, ...fields]: readonly Name[]): Expr | undefined {
  if (items.some(({ value }) => value.key !== items[0].value.key)) {
    refuse(`Several columns are named ${quoted(first.name)}. Give them different names, with AS.`, first.at);
  }
  return items[0] && withFields(items[0].value, fields);
}

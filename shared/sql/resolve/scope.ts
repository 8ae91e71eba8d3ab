import type { Column, Expr } from '../expressions/expression.js';
import { fieldAt, member } from '../expressions/nested.js';
import { quoted, refuse, refusingAt, suggestion } from '../syntax/refusal.js';
import type { Name } from '../syntax/tree.js';
import { typeName } from '../types/type.js';

/** A column as a part of the query can name it. */
export interface Entry {
  readonly table?: string;
  readonly name: string;
  readonly column: Column;
  /** USING has merged it with another, so only its table's name finds it. */
  readonly isMerged?: boolean;
  /** Where a select list has it. */
  readonly at?: number;
}

export type Scope = readonly Entry[];

export const sameName = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase();

/** The column that a dotted name starts with, and the fields that follow it. */
export function lookUp(scope: Scope, parts: readonly Name[]): { column: Column; fields: Name[] } | undefined {
  const [first, second] = parts;
  const qualified = second
    ? scope.filter(({ table, name }) => sameName(table, first.name) && sameName(name, second.name))
    : [];
  const found =
    qualified.length > 0 ? qualified : scope.filter(({ name, isMerged }) => !isMerged && sameName(name, first.name));
  if (found.some(({ column }) => column !== found[0].column)) {
    const names = new Set(found.map(({ table, name }) => (table ? `${table}.${name}` : name).toLowerCase()));
    const remedy =
      names.size > 1
        ? `Write ${[...names].slice(0, 4).join(' or ')}`
        : 'Give the tables or the columns different names, with AS';
    refuse(`${quoted(found[0].name)} could be any of ${found.length} columns. ${remedy}.`, first.at);
  }
  return found[0] && { column: found[0].column, fields: parts.slice(qualified.length > 0 ? 2 : 1) };
}

export function withFields(value: Expr, fields: readonly Name[]): Expr {
  return fields.reduce((of, { name, at }) => refusingAt(at, () => member(of, name)), value);
}

export function refuseUnknown(scope: Scope, [first, second]: readonly Name[], aliases: readonly string[] = []): never {
  const own = second ? scope.filter(({ table }) => sameName(table, first.name)).map(({ name }) => name) : [];
  if (own.length > 0)
    refuse(`${quoted(first.name)} has no column ${quoted(second.name)}. ${suggestion(second.name, own)}`, second.at);
  const tables = second ? scope.flatMap(({ table }) => table ?? []) : [];
  const names = [...tables, ...scope.map(({ name }) => name), ...aliases];
  const hint = sameName('window', first.name)
    ? "Group by window(time, '1 minute') to get it."
    : suggestion(first.name, names);
  return refuse(`There is no ${second ? 'table or ' : ''}column ${quoted(first.name)}. ${hint}`, first.at);
}

/** What `*`, `table.*` or `struct.*` stands for. */
export function expandStar(
  scope: Scope,
  parts: readonly Name[],
  find: (parts: readonly Name[]) => Expr,
): { name: string; value: Expr }[] {
  const entries = scope.filter(({ table, isMerged }) =>
    parts.length === 0 ? !isMerged : parts.length === 1 && sameName(table, parts[0].name),
  );
  if (parts.length === 0 || entries.length > 0) return entries.map(({ name, column }) => ({ name, value: column }));
  const value = find(parts);
  if (value.type.kind !== 'struct')
    refuse(`.* takes a table or a struct, and this is ${typeName(value.type)}. Leave it out.`, parts[0].at);
  return value.type.fields.map((field) => ({ name: field.name, value: fieldAt(value, field) }));
}

import { type Column, type Expr, literal, type Slot, slot } from '../expressions/expression.js';
import { projector } from '../expressions/generate.js';
import { readBy } from '../expressions/reads.js';
import type { TimeColumn } from '../tables/layout.js';
import { NULL, typeName } from '../types/type.js';
import { type Planned, stepped } from './planned.js';
import { timingOf } from './timing.js';

/** The fields of a row that is yet to be made. */
export class Fields {
  readonly exprs = new Map<string, Expr>();
  private readonly blanks: string[] = [];
  private readonly taken: Set<string>;
  private readonly slots = new Map<string, Slot>();

  constructor(
    private readonly times: readonly TimeColumn[],
    reserved: readonly string[] = [],
  ) {
    this.taken = new Set(['', ...reserved]);
  }

  /** A name that no field has, and none will get. */
  reserve(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.taken.has(name) || name in Object.prototype; number++) name = `${wanted} ${number}`;
    this.taken.add(name);
    return name;
  }

  add(wanted: string, expr: Expr): string {
    const name = this.reserve(wanted);
    this.exprs.set(name, expr);
    if (!this.slots.has(expr.key))
      this.slots.set(expr.key, { ...slot([name], expr.type, timingOf(expr, this.times)), isCertain: true });
    return name;
  }

  /** A field that the operator fills in. */
  makeRoomFor(wanted: string): string {
    this.blanks.push(this.reserve(wanted));
    return this.blanks.at(-1)!;
  }

  /** Adds a field unless one has this value already. */
  share(wanted: string, expr: Expr): Slot {
    if (!this.slots.has(expr.key)) this.add(wanted, expr);
    return this.slots.get(expr.key)!;
  }

  /** For an operator that stores the rows. */
  described(): string[] {
    return [...this.exprs].map(([name, { type }]) => (type.kind === 'opaque' ? name : `${name} ${typeName(type)}`));
  }

  /** Makes the rows, with these columns beside the fields so far. */
  apply(planned: Planned, needed: Iterable<Column>): Planned {
    const values = new Map<Column, Expr>();
    const wanted = new Set(needed);
    // In the order of the table, so that no edit of the select list changes which of two equal names gets a number.
    for (const [column, expr] of planned.values)
      if (wanted.has(column)) values.set(column, this.share(column.name, expr));
    const needs = readBy(this.exprs.values());
    return {
      ...planned,
      values,
      rows: stepped(
        planned.rows,
        'map',
        projector([...this.exprs, ...this.blanks.map((name) => [name, literal(null, NULL)] as const)]),
        () => needs,
      ),
    };
  }
}

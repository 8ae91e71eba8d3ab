import type { Catalog } from '../functions/catalog.js';
import { LIMITS } from '../syntax/limits.js';
import { refuse } from '../syntax/refusal.js';
import type { Alias, Statement } from '../syntax/tree.js';
import type { Tables } from '../tables/table.js';

/** What the names in one part of a query can mean. */
export interface Context {
  readonly tables: Tables;
  readonly catalog: Catalog;
  readonly parameters: Readonly<Record<string, unknown>>;
  /** The WITH names in reach, the innermost last. Each is resolved anew at each use, in the context that it was defined in. */
  readonly views: readonly (Alias & { readonly query: Statement; readonly context: Context })[];
  readonly allowance: Allowance;
}

/** A short text can stand for a huge query, where each WITH name uses the one before it twice. */
export class Allowance {
  private relations = 0;
  private size = 0;

  addRelation(at: number): void {
    if (++this.relations <= LIMITS.relations) return;
    refuse(
      `With each WITH name written out, the query has more than ${LIMITS.relations} tables and selects. Split it into several queries.`,
      at,
    );
  }

  add(size: number, at: number): void {
    if ((this.size += size) <= LIMITS.writtenOut) return;
    refuse(
      'The query is too large once its stars, aliases and WITH names are written out. Split it into several queries.',
      at,
    );
  }
}

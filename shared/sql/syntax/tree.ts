import type { JoinType } from '../../query/graph.js';
import type { Type } from '../types/type.js';

/** A query as it is written. Every part knows its offset in the text. */
interface Placed {
  readonly at: number;
}

export interface Name extends Placed {
  readonly name: string;
}

export type Term = Placed &
  (
    | { readonly kind: 'literal'; readonly value: unknown; readonly type: Type }
    | { readonly kind: 'parameter'; readonly name: string }
    | { readonly kind: 'name'; readonly parts: readonly Name[] }
    | { readonly kind: 'star'; readonly parts: readonly Name[] }
    | { readonly kind: 'member'; readonly of: Term; readonly name: string }
    | { readonly kind: 'cast'; readonly of: Term; readonly type: Type; readonly isTry: boolean }
    | { readonly kind: 'operator'; readonly name: string; readonly args: readonly Term[] }
    | CallTerm
  );

export interface CallTerm extends Placed {
  readonly kind: 'call';
  /** In lower case. */
  readonly name: string;
  readonly args: readonly Term[];
  readonly isDistinct?: boolean;
  readonly filter?: Term;
  readonly ignoresNulls?: boolean;
  readonly over?: Over | Name;
}

export interface Ordering<By = Term> {
  readonly by: By;
  readonly isDescending: boolean;
  readonly nullsFirst: boolean;
}

export interface Over extends Placed {
  readonly partition: readonly Term[];
  readonly order: readonly Ordering[];
  readonly frame?: Frame;
}

/** Each end is a distance before the current row. */
export interface Frame extends Placed {
  readonly unit: 'rows' | 'range';
  readonly from: Term | 'unbounded' | 'current';
  readonly to: Term | 'current';
}

export interface Alias extends Name {
  readonly columns?: readonly Name[];
}

export type From = Placed &
  (
    | { readonly kind: 'table'; readonly name: string; readonly alias?: Alias }
    | { readonly kind: 'subquery'; readonly query: Statement; readonly alias?: Alias }
    | {
        readonly kind: 'lateral';
        readonly from: From;
        readonly call: Term;
        readonly isOuter: boolean;
        readonly alias: Alias;
      }
    | JoinClause
  );

export interface JoinClause extends Placed {
  readonly kind: 'join';
  readonly type: JoinType;
  readonly left: From;
  readonly right: From;
  readonly on?: Term;
  readonly using?: readonly Name[];
}

export interface SelectItem {
  readonly term: Term;
  readonly alias?: string;
}

export interface Select extends Placed {
  readonly kind: 'select';
  readonly isDistinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from?: From;
  readonly where?: Term;
  readonly groupBy?: Placed & { readonly terms: readonly Term[] | 'all' };
  readonly having?: Term;
  readonly windows: readonly (Name & { readonly over: Over | Name })[];
}

export interface Union extends Placed {
  readonly kind: 'union';
  readonly isDistinct: boolean;
  readonly parts: readonly Body[];
}

export type Body = Select | Union | Statement;

export interface Statement extends Placed {
  readonly kind: 'statement';
  readonly views: readonly (Alias & { readonly query: Statement })[];
  readonly body: Body;
  readonly order: readonly Ordering[];
  readonly limit?: Term;
}

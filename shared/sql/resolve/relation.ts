import type { Frame, JoinType } from '../../query/graph.js';
import type { Window } from '../../query/windows.js';
import type { Column, Expr } from '../expressions/expression.js';
import type { Summary } from '../functions/aggregates.js';
import type { Ordering } from '../syntax/tree.js';
import type { Table } from '../tables/table.js';

/** What a query means, before anything is known of how it streams. `at` is where a refusal points. */
export type Relation = Scan | Project | Filter | Explode | Windows | Union | Join | Aggregation | Over;

interface Placed {
  readonly at: number;
}

export interface Scan extends Placed {
  readonly kind: 'scan';
  readonly table: Table;
  /** One for each of the table's fields. */
  readonly columns: readonly Column[];
}

/** Adds columns to those of its input. */
export interface Project extends Placed {
  readonly kind: 'project';
  readonly input: Relation;
  readonly outputs: ReadonlyMap<Column, Expr>;
}

export interface Filter extends Placed {
  readonly kind: 'filter';
  readonly input: Relation;
  readonly test: Expr;
}

export interface Explode extends Placed {
  readonly kind: 'explode';
  readonly input: Relation;
  readonly array: Expr;
  readonly column: Column;
  readonly isOuter: boolean;
}

export interface WindowCall extends Placed {
  readonly time: Expr;
  readonly window: Window;
  readonly column: Column;
}

/** Gives a row for each window that holds its time. */
export interface Windows extends WindowCall {
  readonly kind: 'windows';
  readonly input: Relation;
}

export interface Union extends Placed {
  readonly kind: 'union';
  readonly columns: readonly Column[];
  readonly parts: readonly { readonly input: Relation; readonly values: readonly Expr[] }[];
}

export interface Join extends Placed {
  readonly kind: 'join';
  readonly type: JoinType;
  readonly left: Relation;
  readonly right: Relation;
  readonly on: readonly Expr[];
}

export interface WrittenSummary extends Summary {
  /** Finds its state where another aggregate has the same name. */
  readonly text: string;
}

/** The name of a key or of an aggregate's column is the one that its state is found by. */
export interface Aggregation extends Placed {
  readonly kind: 'aggregate';
  readonly input: Relation;
  readonly keys: ReadonlyMap<Column, Expr>;
  readonly summaries: ReadonlyMap<Column, WrittenSummary>;
  readonly isDistinct?: boolean;
}

export interface OverCall extends Placed {
  readonly column: Column;
  /** Finds its state where another call has the same name. */
  readonly text: string;
  readonly partition: readonly Expr[];
  readonly order: readonly Ordering<Expr>[];
  readonly computes:
    | { readonly kind: 'place'; readonly sharesPlaces: boolean }
    | { readonly kind: 'lag'; readonly input: Expr; readonly rows: number }
    /** With no frame: every row up to this one and its peers. */
    | (Summary & { readonly kind: 'summary'; readonly frame: Frame | undefined });
}

export interface Over extends Placed {
  readonly kind: 'over';
  readonly input: Relation;
  readonly calls: readonly OverCall[];
}

export function columnsOf(relation: Relation): Column[] {
  switch (relation.kind) {
    case 'scan':
    case 'union':
      return [...relation.columns];
    case 'project':
      return [...columnsOf(relation.input), ...relation.outputs.keys()];
    case 'filter':
      return columnsOf(relation.input);
    case 'explode':
    case 'windows':
      return [...columnsOf(relation.input), relation.column];
    case 'join':
      return [...columnsOf(relation.left), ...columnsOf(relation.right)];
    case 'aggregate':
      return [...relation.keys.keys(), ...relation.summaries.keys()];
    case 'over':
      return [...columnsOf(relation.input), ...relation.calls.map(({ column }) => column)];
  }
}

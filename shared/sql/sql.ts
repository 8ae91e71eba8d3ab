import type { OutputMode, Sink } from '../ports/sink.js';
import { Results } from '../query/builder.js';
import type { Query } from '../query/plan.js';
import { createQuery, type WriteOptions } from '../query/query.js';
import type { Json } from '../query/types.js';
import type * as Compiler from './compile.js';
import load from './load.cjs';
import type { SqlOptions, SqlTable } from './options.js';
import { noteTableNames } from './table-names.js';

/** What a row holds, unless you name its type. */
export type SqlValue = string | number | boolean | bigint | Date | null | SqlValue[] | { [field: string]: SqlValue };

class SqlResults<Row> extends Results<Row, OutputMode> {
  readonly #flowFor: Compiler.Compiled['flowFor'];

  constructor({ flow, flowFor }: Compiler.Compiled) {
    super(flow);
    this.#flowFor = flowFor;
  }

  override writeTo(sink: Sink<Json<Row>>, options: WriteOptions & { readonly mode: OutputMode }): Query<Json<Row>> {
    return createQuery(this.#flowFor(options?.mode), sink, options);
  }
}

/**
 * A query in Spark's SQL. It gives the rows that Spark's batch run of the same text gives, or throws here. `Row` is
 * your word for the result's type, and is not checked.
 */
export function sql<Row extends object = Record<string, SqlValue>>(
  text: string,
  tables: Readonly<Record<string, SqlTable>>,
  options: SqlOptions = {},
): Results<Row, OutputMode> {
  const compiled = (load() as typeof Compiler).compile(text, tables, options);
  noteTableNames(tables);
  return new SqlResults<Row>(compiled);
}

import type { Flow } from '../query/graph.js';
import type { Row } from '../query/steps.js';
import { planResult, pointingAt, resolve } from './compile.js';
import { keyOf } from './expressions/keys.js';
import { struct } from './expressions/nested.js';
import type { SqlOptions, SqlTable } from './options.js';
import { rowComparer } from './plan/fixed-over.js';
import type { Fixed } from './tables/table.js';
import { parse } from './syntax/statements.js';
import { tokensOf } from './syntax/tokens.js';
import { typeName } from './types/type.js';
import { keyCodec } from './values/keys.js';

/* For the command line, where unlike in a sink the rows have an order, and may need no stream. */

export interface Printed {
  readonly rows: Flow | Fixed;
  /** Each with its type. */
  readonly columns: readonly string[];
  /** Puts all the rows in the order of ORDER BY, and takes off the hidden field that they carry for that. */
  readonly sort?: (rows: readonly Row[]) => Row[];
}

const ORDER = '\0order';

export function compileToPrint(
  text: string,
  tables: Readonly<Record<string, SqlTable>>,
  options: SqlOptions,
  sorts: boolean,
): Printed {
  return pointingAt(text, () => {
    const query = resolve(text, tables, options);
    const { order, scope } = query;
    const columns = scope.map(({ name, column }) => `${name} ${typeName(column.type)}`);
    if (!sorts || order.length === 0) return { rows: planResult(query, false).rows, columns };
    const names = order.map((_, at) => String(at));
    const values = struct(order.map(({ by }, at) => [names[at], by]));
    const [{ decode }, compare] = [keyCodec(values.type), rowComparer(order, names)];
    const sort: Printed['sort'] = (rows) =>
      rows
        .map(({ [ORDER]: key, ...row }) => ({ row, by: decode(key) as Row }))
        .sort((a, b) => compare(a.by, b.by))
        .map(({ row }) => row);
    return { rows: planResult(query, false, new Map([[ORDER, keyOf(values)]])).rows, columns, sort };
  });
}

/** Every name in a query, in lower case and in order. It throws if the text is no query. */
export function namesIn(text: string): string[] {
  return pointingAt(text, () => {
    parse(text);
    return tokensOf(text).flatMap(({ kind, value }) => (kind === 'word' || kind === 'name' ? value.toLowerCase() : []));
  });
}

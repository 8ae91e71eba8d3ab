import type { Column } from '../../codec/columns.js';
import { generate } from '../../codec/generate.js';

/* Each list of fields gets its own code, since V8 is fast only where a line always sets the same field. */

const quoted = (name: string): string => JSON.stringify(name);

/** Makes a row in one step, from a list of values for each list of fields. */
export function rowMaker(
  ...fields: (readonly string[])[]
): (...values: (readonly unknown[])[]) => Record<string, unknown> {
  const members = fields.flatMap((names, list) => names.map((name, at) => `${quoted(name)}: list${list}[${at}]`));
  return generate({}, `return (${fields.map((_, list) => `list${list}`).join()}) => ({ ${members.join()} })`);
}

type RowFiller = (row: Record<string, unknown>, columns: readonly Column[], at: number) => void;

const fillersByCode = new Map<string, RowFiller>();

/** Sets a row's fields from one place in their columns. */
export function rowFiller(fields: readonly string[]): RowFiller {
  const code = fields.map((name, column) => `row[${quoted(name)}] = columns[${column}][at];`).join('');
  if (!fillersByCode.has(code)) fillersByCode.set(code, generate({}, `return (row, columns, at) => { ${code} }`));
  return fillersByCode.get(code)!;
}

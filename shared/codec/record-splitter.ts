import { generate } from './generate.js';
import type { Column } from './splits.js';

/** Gives a column for each field. Where all records have the same value, the column holds it only once. */
export type RecordSplitter = (records: readonly unknown[]) => Column[] | undefined;

const MOST_SHAPES = 256;
const splitters = new Map<string, RecordSplitter>();
let made = 0;

/**
 * For plain objects that have just these fields, in this order. It gives undefined if any has not. V8 reads a field fast
 * only where that very line always meets the same shape, so each shape gets code of its own, with its names as constants.
 */
export function recordSplitter(fields: readonly string[]): RecordSplitter {
  const shape = JSON.stringify(fields);
  if (!splitters.has(shape)) {
    if (splitters.size === MOST_SHAPES) splitters.clear();
    splitters.set(shape, generate({ fields, widened }, sourceFor(fields.length)));
  }
  return splitters.get(shape)!;
}

function sourceFor(count: number): string {
  const each = (line: (at: number) => string): string => Array.from({ length: count }, (_, at) => line(at)).join('\n');
  // V8 would take two equal texts for one function, so each has a number.
  return `// ${made++}
    ${each((at) => `const name${at} = fields[${at}];`)}
    return (records) => {
      ${each((at) => `const first${at} = records[0][name${at}]; let column${at};`)}
      for (let row = 0; row < records.length; row++) {
        const record = records[row];
        if (typeof record !== 'object' || record === null) return;
        let count = 0, value;
        for (const field in record) if (field !== fields[count++]) return;
        if (count !== ${count}) return;
        ${each(
          (at) => `value = record[name${at}];
          if (column${at} === undefined
            ? value !== first${at} || (value === 0 && !Object.is(value, first${at}))
            : typeof value !== 'number' && column${at} instanceof Float64Array
          ) column${at} = widened(column${at}, first${at}, value, records.length);
          if (column${at} !== undefined) column${at}[row] = value;`,
        )}
        if (Object.getPrototypeOf(record) !== Object.prototype) return;
      }
      return [${each((at) => `column${at} ?? [first${at}],`)}];
    };`;
}

/** A column that can take this value too. So far the field has had only numbers, or with no `column` only `first`. */
function widened(column: Float64Array | undefined, first: unknown, value: unknown, length: number): Column {
  if (column) return Array.from(column);
  const areNumbers = typeof first === 'number' && typeof value === 'number';
  return areNumbers ? new Float64Array(length).fill(first) : new Array<unknown>(length).fill(first);
}

import { CsvRecord } from './csv-cells.js';
import { mayBeField, NOT_UTF8 } from './elements.js';
import { quote } from './quote.js';
import type { Shape } from './shape.js';
import { hasStrayBytes } from './text.js';

const DELIMITERS = [',', ';', '\t', '|'];
const MOST_LINES_ABOVE = 100;
const MOST_LINES_OF_HEADER = 10;

export interface CsvOptions {
  readonly delimiter?: string;
  readonly columns?: readonly string[];
}

export interface CsvHeader {
  readonly delimiter: string;
  readonly names: readonly string[];
  /** The indexes of its first line and of the line after it. */
  readonly start: number;
  readonly end: number;
}

/**
 * Finds the header among a file's first lines: the one that names most of the schema's fields, with whichever delimiter
 * makes it so. Gives the reason when there is none.
 */
export function findHeader(lines: readonly string[], shape: Shape, options: CsvOptions): CsvHeader | string {
  const declared = /^"?sep=(.)"?\s*$/i.exec(lines[0] ?? '')?.[1];
  const stated = options.delimiter ?? declared;
  const delimiters = stated === undefined ? DELIMITERS : [stated];
  const first = declared === undefined ? 0 : 1;
  if (options.columns) {
    const names = options.columns;
    const fits = (each: string): number =>
      lines.filter((line) => new CsvRecord(each, line).cells.length === names.length).length;
    return { delimiter: best(delimiters, fits), names, start: first, end: first };
  }
  const candidates = lines
    .slice(0, MOST_LINES_ABOVE)
    .flatMap((line, start) =>
      start < first || isFiller(line) ? [] : delimiters.map((each) => headerAt(lines, start, each)),
    );
  if (candidates.length === 0) return 'The CSV has no header';
  const { fields } = shape;
  const named = ({ names }: CsvHeader): Set<string | undefined> => new Set(names.map((name) => fields?.nameOf(name)));
  // The widest line breaks a tie, as when the schema does not tell its fields: a title is narrower than its table.
  const header = best(candidates, (candidate) => {
    const matches = [...named(candidate)].filter((name) => name !== undefined).length;
    return matches * 1e6 + (fields && matches === 0 ? 0 : tableWidth(candidate, lines));
  });
  if (header.names.some(hasStrayBytes) && mayBeField(shape)) return NOT_UTF8;
  if (!fields) return header;
  const found = named(header);
  const missing = [...fields.shapes].filter(([name, { optional }]) => !optional && !found.has(name));
  const hasNone = fields.shapes.size > 0 && ![...fields.shapes.keys()].some((name) => found.has(name));
  if (missing.length === 0 && !hasNone) return header;
  const wanted = (hasNone ? [...fields.shapes] : missing).map(([name]) => quote(name)).join(', ');
  return hasNone
    ? `No line names the columns ${wanted}. The first is ${quote(lines[header.start])}. Add a header, or state columns`
    : `The header has no column ${wanted}. It has ${header.names.slice(0, 30).map(quote).join(', ')}`;
}

/** A line that holds no data: blank, a code fence, or the end-of-file mark of DOS. */
export function isFiller(line: string): boolean {
  const text = line.trim();
  return text === '' || text === String.fromCharCode(0x1a) || /^```\w*$/.test(text);
}

function headerAt(lines: readonly string[], start: number, delimiter: string): CsvHeader {
  const record = new CsvRecord(delimiter, lines[start].replace(/^# /, ''));
  const stop = Math.min(lines.length, start + MOST_LINES_OF_HEADER);
  let end = start + 1;
  while (record.state === 'open' && end < stop) record.add(lines[end++]);
  return { delimiter, names: record.state === 'whole' ? record.cells : [], start, end };
}

/** How many names it has, if the next line is as wide and none of them is a number. */
function tableWidth({ delimiter, names, end }: CsvHeader, lines: readonly string[]): number {
  const next = lines.slice(end, end + MOST_LINES_OF_HEADER).find((line) => !isFiller(line));
  const record = next === undefined ? undefined : new CsvRecord(delimiter, next);
  const isTable = record?.state !== 'whole' || record.cells.length === names.length;
  return isTable && !names.some((name) => /^[\d.,+-]+$/.test(name)) ? names.filter((name) => name !== '').length : 0;
}

/** The first of those that score highest. */
function best<Item>(items: readonly Item[], score: (item: Item) => number): Item {
  const scores = items.map(score);
  return items[scores.indexOf(Math.max(...scores))];
}

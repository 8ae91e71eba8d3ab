import { csvLine } from './csv-cells.js';
import type { CsvHeader } from './csv-header.js';
import { NOT_UTF8, Undecodable, UnreadableError } from './elements.js';
import { decimalMarkOf, readNumber, twoReadings, type DecimalMark } from './number-text.js';
import { quote } from './quote.js';
import { UNKNOWN, type Shape } from './shape.js';
import { composed, detached, hasStrayBytes } from './text.js';

interface Column {
  readonly index: number;
  readonly name: string;
  /** Undefined where the schema does not read the column. */
  readonly shape: Shape | undefined;
  /** The decimal marks that its numbers have proved so far, where the schema leaves that open. */
  readonly marks: Set<DecimalMark> | undefined;
}

/** Turns the records under one header into elements. */
export class CsvTable {
  /** How many cells a record has. */
  readonly width: number;
  readonly #columns: Column[] = [];
  /** A record may end in empty cells that have no name. */
  readonly #namedWidth: number;

  /** `sample` holds the first records, which show how the file writes its numbers. */
  constructor(
    readonly header: CsvHeader,
    { fields }: Shape,
    sample: readonly (readonly string[])[],
    private readonly isHeaderStated: boolean,
  ) {
    const { names } = header;
    for (const [index, given] of names.entries()) {
      const field = fields?.nameOf(given);
      const name = field === undefined || names.includes(field) ? given : field;
      const shape = fields?.shapes.get(name) ?? (!fields || fields.open ? UNKNOWN : undefined);
      if (name === '' || name === '__proto__') continue;
      if (shape && this.#columns.some((column) => column.name === name)) {
        throw new UnreadableError(`The header has more than one column ${quote(name)}. Rename all but one`);
      }
      this.#columns.push({
        index,
        name,
        shape,
        marks: shape?.kind === 'number' && !shape.stated ? new Set() : undefined,
      });
    }
    this.#namedWidth = names.findLastIndex((name) => name !== '') + 1;
    // One record with an extra cell has a stray delimiter in it. When all have, they merely end in one.
    const endsInDelimiter = (cells: readonly string[]): boolean => cells.length === names.length + 1 && !cells.at(-1);
    this.width = names.length + (sample.length > 1 && sample.every(endsInDelimiter) ? 1 : 0);
    for (const cells of sample.filter(({ length }) => length === this.width)) {
      for (const column of this.#columns) if (column.marks) learn(column.marks, cells[column.index]);
    }
  }

  /** Whether a record holds no data: all its cells are empty, or it repeats the header as joined files do. */
  isFiller(cells: readonly string[]): boolean {
    const { names } = this.header;
    if (cells[0] === '' && cells.every((cell) => cell === '')) return true;
    return cells.length === names.length && cells.every((cell, index) => cell === names[index]);
  }

  /** Whether a line above the header is a record rather than a title: it has numbers where records do. */
  isData(cells: readonly string[]): boolean {
    const typed = this.#columns.filter(({ shape }) => shape?.kind === 'number' || shape?.kind === 'time');
    return cells.length === this.width && typed.length > 1 && typed.every(({ index }) => /^-?\d/.test(cells[index]));
  }

  elementOf(cells: readonly string[], source: string): unknown {
    const hasUnnamed = cells.length > this.#namedWidth && cells.slice(this.#namedWidth).some((cell) => cell !== '');
    if (cells.length < this.#namedWidth || cells.length > this.width || hasUnnamed) {
      const hint = cells.length > this.#namedWidth ? `. Quote cells that hold ${quote(this.header.delimiter)}` : '';
      return this.reject(`The header has ${this.#namedWidth} columns and this row has ${cells.length}${hint}`, source);
    }
    const isOdd = /[\u0300-\uffff]/.test(source);
    const element: Record<string, unknown> = {};
    for (const { index, name, shape, marks } of this.#columns) {
      const cell = isOdd ? composed(cells[index]) : cells[index];
      if (!shape) element[name] = cell;
      else if (isOdd && hasStrayBytes(cell)) return this.reject(NOT_UTF8, source);
      else if (cell === '' && shape.nullable) element[name] = null;
      else if (cell === '' && shape.optional && shape.kind !== 'unknown') continue;
      else if (!marks) element[name] = shape.kind === 'time' ? cell : detached(cell);
      else {
        const isAmbiguous = learn(marks, cell) === 'either';
        const mark = isAmbiguous ? this.#markFor(marks, cell) : undefined;
        if (isAmbiguous && !mark) return this.reject(`${name}: ${twoReadings(cell)}`, source);
        const value = readNumber(cell, mark);
        element[name] = typeof value === 'number' ? value : cell;
      }
    }
    return element;
  }

  /** Keeps the header with the record, so that it can be sent again alone. */
  reject(reason: string, source: string): Undecodable {
    const header = this.isHeaderStated ? '' : `${csvLine(this.header.names, this.header.delimiter)}\n`;
    return Undecodable.ofText(reason, header + source);
  }

  /** How to read a number such as 1.234: as the rest of its column is written, or else the rest of the file. */
  #markFor(own: ReadonlySet<DecimalMark>, cell: string): DecimalMark | undefined {
    const marks = own.size > 0 ? [...own] : [...new Set(this.#columns.flatMap((column) => [...(column.marks ?? [])]))];
    if (marks.length === 1) return marks[0];
    // Semicolons are what spreadsheets use in countries where 1.234 is over a thousand.
    return marks.length === 0 && cell.includes('.') && this.header.delimiter !== ';' ? '.' : undefined;
  }
}

/** Gives the decimal mark of a cell, and notes it for its column if the cell proves one. */
function learn(marks: Set<DecimalMark>, cell: string): ReturnType<typeof decimalMarkOf> {
  const mark = decimalMarkOf(cell);
  if (mark === '.' || mark === ',') marks.add(mark);
  return mark;
}

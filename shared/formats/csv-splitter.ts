import { CsvRecord } from './csv-cells.js';
import { findHeader, isFiller, type CsvOptions } from './csv-header.js';
import { CsvTable } from './csv-table.js';
import { tooLarge, UnreadableError, type Elements } from './elements.js';
import { LineSplitter } from './line-splitter.js';
import type { Shape } from './shape.js';

/** How much of a file is looked at before any of it is given out. */
const HEAD = { lines: 1000, characters: 256 * 1024 };
const MOST_LINES_OF_RECORD = 1000;
const BROKEN_QUOTE = 'A quoted cell is not closed where it should be. Write a quote inside one as ""';

export interface CsvSplitterOptions extends CsvOptions {
  readonly maxBytes: number;
  /** The text comes as it is typed or sent, so rows are given out as soon as there is a header. */
  readonly live?: boolean;
}

/** Splits CSV into one object a record. A quote that is never closed costs its own line, not the rest of the file. */
export class CsvSplitter extends LineSplitter {
  #head: string[] = [];
  #headLength = 0;
  #table: CsvTable | undefined;
  /** A record whose last cell goes on in the next line. */
  #open: { record: CsvRecord; lines: string[]; line: number; length: number } | undefined;

  constructor(
    private readonly shape: Shape,
    private readonly options: CsvSplitterOptions,
  ) {
    super(options.maxBytes);
  }

  override push(text: string, out: Elements): void {
    super.push(text, out);
    if (this.#table || !this.options.live || this.#head.length === 0) return;
    if (typeof findHeader(this.#head, this.shape, this.options) !== 'string') this.#start(out);
  }

  override pause(out: Elements, isRest: boolean): void {
    super.pause(out, isRest);
    // Rows that waited for a better header would belong to another part of the file once the schema changes.
    // A lone line is no row under any schema, and may be a title whose header is yet to come.
    const least = this.options.columns ? 1 : 2;
    if (!this.#table && this.#head.filter((line) => !isFiller(line)).length >= least) this.#start(out);
  }

  protected override settle(out: Elements): void {
    if (!this.#table && !this.#head.every(isFiller)) this.#start(out);
    while (this.#table && this.#open) this.#giveUp(this.#table, out);
  }

  protected take(text: string, line: number, out: Elements): void {
    if (this.#table) return this.#record(this.#table, text, line, out);
    this.#head.push(text);
    this.#headLength += text.length;
    if (this.#head.length >= HEAD.lines || this.#headLength >= HEAD.characters) this.#start(out);
  }

  #start(out: Elements): void {
    const lines = this.#head;
    const header = findHeader(lines, this.shape, this.options);
    if (typeof header === 'string') throw new UnreadableError(header);
    const cellsOf = (line: string): string[] => new CsvRecord(header.delimiter, line).cells;
    const sample = lines.slice(header.end).filter((line) => !isFiller(line));
    const table = new CsvTable(header, this.shape, sample.map(cellsOf), this.options.columns !== undefined);
    this.#table = table;
    this.#head = [];
    for (const [index, text] of lines.entries()) {
      const isRecord = index >= header.end || (index < header.start && table.isData(cellsOf(text)));
      if (isRecord) this.#record(table, text, index + 1, out);
    }
  }

  #record(table: CsvTable, text: string, line: number, out: Elements): void {
    const open = this.#open;
    if (open) {
      const { record, lines } = open;
      record.add(text);
      lines.push(text);
      open.length += text.length;
      if (record.state === 'broken' || record.cells.length > table.width) this.#giveUp(table, out);
      else if (open.length > this.maxBytes || lines.length > MOST_LINES_OF_RECORD) this.#giveUp(table, out);
      else if (record.state === 'whole') {
        this.#open = undefined;
        out.add(table.elementOf(record.cells, lines.join('\n')), open.line);
      }
    } else if (text.length > this.maxBytes) {
      out.add(table.reject(tooLarge('The line', this.maxBytes), text), line);
    } else if (!isFiller(text)) {
      const record = new CsvRecord(table.header.delimiter, text);
      if (record.state === 'open') this.#open = { record, lines: [text], line, length: text.length };
      else if (record.state === 'broken') out.add(table.reject(BROKEN_QUOTE, text), line);
      else if (!table.isFiller(record.cells)) out.add(table.elementOf(record.cells, text), line);
    }
  }

  /** Rejects the line on which the open record starts, and reads the others as records of their own. */
  #giveUp(table: CsvTable, out: Elements): void {
    if (!this.#open) return;
    const { lines, line } = this.#open;
    this.#open = undefined;
    out.add(table.reject(BROKEN_QUOTE, lines[0]), line);
    for (let index = 1; index < lines.length; index++) this.#record(table, lines[index], line + index, out);
  }
}

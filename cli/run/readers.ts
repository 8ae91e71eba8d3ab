import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { TextFormat } from '../../shared/formats/options.js';
import { createReader, type FileReader, type ReaderOptions } from '../../shared/formats/reader.js';
import { messageOf } from '../../shared/ports/errors.js';
import type { Row } from '../../shared/query/steps.js';
import { CommandError } from '../errors.js';
import { chunksOf, type Input } from './inputs.js';

export interface FormatOptions {
  readonly inputFormat?: TextFormat;
  readonly encoding?: string;
  readonly delimiter?: string;
}

export function readerWith(
  options: ReaderOptions<StandardSchemaV1>,
  { inputFormat, encoding, delimiter }: FormatOptions,
): FileReader<Row> {
  return createReader({
    ...options,
    format: inputFormat ?? options.format,
    encoding: encoding ?? options.encoding,
    delimiter: delimiter ?? options.delimiter,
  }) as FileReader<Row>;
}

/** The rows of a reference. One bad row fails them all: without it, a join would drop that row's events in silence. */
export async function readRows(inputs: readonly Input[], reader: FileReader<Row>): Promise<Row[]> {
  const rows: Row[] = [];
  for (const input of inputs) {
    for await (const { elements, lines } of reader.splitFile({ ...input, chunks: chunksOf(input) })) {
      elements.forEach((element, at) => {
        try {
          rows.push(reader.parse(element));
        } catch (error) {
          throw new CommandError(`${input.name}${lines ? `:${lines[at]}` : ''}: ${messageOf(error)}. Correct the row.`);
        }
      });
    }
  }
  return rows;
}

import { parquetMetadataAsync, parquetScan, parquetSchema } from 'hyparquet';
import type { AsyncBuffer, ColumnMetaData, DecodedArray, FileMetaData, RowGroup } from 'hyparquet';
import { BUDGETS } from '../../ports/budgets.js';
import { messageOf, QueryError } from '../../ports/errors.js';
import { Undecodable, UnreadableError, type FileElements } from '../elements.js';
import type { Settings } from '../options.js';
import { quote } from '../quote.js';
import { DECOMPRESSORS } from './codecs.js';
import { checkPages } from './pages.js';
import { converterOf, PARSERS, type Converter } from './values.js';

/** A file whose bytes can be read in any order. */
export interface RandomAccess {
  readonly size: number;
  read(start: number, end: number): Promise<Uint8Array>;
}

interface Column {
  readonly name: string;
  readonly convert: Converter;
  /** The library can decode a part of it. */
  readonly isFlat: boolean;
}

/** Writers aim at row groups of 128 MiB, so one may be this many times `maxBytes`. */
const GROUP_FACTOR = 16;
/** About what a decoded value takes. */
const VALUE_BYTES = 16;

/** Storage failed, which says nothing of the file. */
class AccessError extends Error {}

export function inMemory(bytes: Uint8Array): RandomAccess {
  return { size: bytes.length, read: (start, end) => Promise.resolve(bytes.subarray(start, end)) };
}

/** Reads the columns that the schema has, and holds one row group of them at a time. A bad group costs itself. */
export async function* readParquet(access: RandomAccess, settings: Settings): AsyncGenerator<FileElements, void> {
  const mostBytes = GROUP_FACTOR * settings.maxBytes;
  const file = bufferOf(access, mostBytes);
  let metadata: FileMetaData;
  let columns: Column[];
  try {
    metadata = await parquetMetadataAsync(file, { geoparquet: false });
    columns = columnsOf(metadata, settings);
    const rows = metadata.row_groups.reduce((total, group) => total + group.num_rows, 0n);
    // Some writers leave the total at 0.
    if (metadata.num_rows > 0n && rows !== metadata.num_rows) throw new Error('its row groups do not add up');
  } catch (error) {
    throw new UnreadableError(`The Parquet file is cut short or damaged (${causeOf(error)})`);
  }
  let first = 0;
  for (const [index, group] of metadata.row_groups.entries()) {
    const end = first + Number(group.num_rows);
    try {
      for await (const piece of readGroup(file, { ...metadata, row_groups: [group] }, columns, mostBytes)) {
        first += piece.elements.length;
        yield piece;
      }
    } catch (error) {
      const reason = `Parquet row group ${index + 1} (rows ${first + 1} to ${end}) cannot be read: ${causeOf(error)}`;
      yield { elements: [new Undecodable(reason)], bytes: 0 };
    }
    first = end;
  }
}

async function* readGroup(
  source: AsyncBuffer,
  metadata: FileMetaData,
  columns: readonly Column[],
  mostBytes: number,
): AsyncGenerator<FileElements, void> {
  const [group] = metadata.row_groups;
  const rows = Number(group.num_rows);
  if (rows === 0) return;
  const chunks = chunksOf(group, columns);
  const nested = chunks.filter(({ path_in_schema }) => path_in_schema.length > 1);
  const bytes = total(chunks.map((chunk) => chunk.total_uncompressed_size));
  const heldBytes = total(chunks.map((chunk) => chunk.total_compressed_size));
  const nestedBytes = VALUE_BYTES * total(nested.map((chunk) => chunk.num_values));
  if (Math.max(bytes, heldBytes, nestedBytes) > mostBytes || VALUE_BYTES * rows > 4 * mostBytes) {
    throw new Error(`it is larger than the limit of ${mostBytes} bytes. Write smaller row groups, or raise maxBytes`);
  }

  const file = await holding(source, chunks, metadata, mostBytes);
  const options = { compressors: DECOMPRESSORS, parsers: PARSERS, utf8: false, useOffsetIndex: false };
  const scan = await parquetScan({ ...options, file, metadata: { ...metadata, num_rows: group.num_rows } });
  const rowBytes = Math.max(bytes / rows, VALUE_BYTES * columns.length);
  for (let rowStart = 0; rowStart < rows; rowStart += BUDGETS.parquetRows) {
    const rowEnd = Math.min(rows, rowStart + BUDGETS.parquetRows);
    const values: DecodedArray[] = [];
    for (const { name: column, isFlat } of columns) {
      // The scan keeps what it read last, so a nested column is decoded once.
      if (!isFlat && rowStart === 0) await scan.readColumn({ column, rowStart, rowEnd: rows });
      values.push(await scan.readColumn({ column, rowStart, rowEnd }));
      if (values.at(-1)!.length !== rowEnd - rowStart) throw new Error(`the column ${quote(column)} lacks some rows`);
    }
    for (let from = 0; from < rowEnd - rowStart; from += BUDGETS.parquetPieceRows) {
      const length = Math.min(BUDGETS.parquetPieceRows, rowEnd - rowStart - from);
      const elements = Array.from({ length }, (_, at) => {
        const row: Record<string, unknown> = {};
        columns.forEach(({ name, convert }, column) => (row[name] = convert(values[column][from + at])));
        return row;
      });
      yield { elements, bytes: Math.ceil(rowBytes * length) };
    }
  }
}

/** If the schema lacks a column that it needs, all are read, so that the dead letters hold whole rows. */
function columnsOf(metadata: FileMetaData, { shape, rowsAt }: Settings): Column[] {
  const all = parquetSchema(metadata).children.filter(({ element }) => element.name !== '__proto__');
  const fields = rowsAt === undefined && !shape.fields?.open ? shape.fields : undefined;
  const named = new Set(all.map(({ element }) => fields?.nameOf(element.name)));
  const fits = fields && [...fields.shapes].every(([name, { optional }]) => optional || named.has(name));
  return (fits ? all.filter(({ element }) => fields.nameOf(element.name) !== undefined) : all).map((tree) => ({
    name: tree.element.name,
    convert: converterOf(tree),
    isFlat: tree.children.length === 0 && tree.element.repetition_type !== 'REPEATED',
  }));
}

function chunksOf({ columns: chunks }: RowGroup, columns: readonly Column[]): ColumnMetaData[] {
  const names = new Set(columns.map(({ name }) => name));
  return chunks.flatMap(({ meta_data }) => (meta_data && names.has(meta_data.path_in_schema[0]) ? meta_data : []));
}

/** Fetches and checks each chunk once, however many parts it is decoded in. */
async function holding(
  file: AsyncBuffer,
  chunks: readonly ColumnMetaData[],
  { schema, row_groups: [{ num_rows: rows }] }: FileMetaData,
  mostBytes: number,
): Promise<AsyncBuffer> {
  const held = new Map<string, ArrayBuffer>();
  for (const chunk of chunks) {
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
    const end = start + Number(chunk.total_compressed_size);
    const bytes = await file.slice(start, end);
    if (chunk.path_in_schema.length === 1 && chunk.num_values < rows) throw new Error('a column lacks some rows');
    checkPages(bytes, chunk, schema, { bytes: mostBytes, values: mostBytes / VALUE_BYTES });
    held.set(`${start} ${end}`, bytes);
  }
  return { byteLength: file.byteLength, slice: (start, end) => held.get(`${start} ${end}`) ?? file.slice(start, end) };
}

function bufferOf(access: RandomAccess, mostBytes: number): AsyncBuffer {
  const slice = async (start: number, end = access.size): Promise<ArrayBuffer> => {
    if (!(start >= 0 && start <= end && end <= access.size))
      throw new Error('it refers to bytes that it does not have');
    if (end - start > Math.max(mostBytes, 2 ** 20)) throw new Error(`a part of it is larger than ${mostBytes} bytes`);
    try {
      return new Uint8Array(await access.read(start, end)).buffer;
    } catch (cause) {
      throw new AccessError('', { cause });
    }
  };
  return { byteLength: access.size, slice };
}

/** Throws on what is not the file's fault. */
function causeOf(error: unknown): string {
  if (error instanceof QueryError) throw error;
  if (error instanceof AccessError) throw error.cause;
  return messageOf(error).slice(0, 300);
}

function total(counts: readonly bigint[]): number {
  return counts.reduce((sum, count) => sum + Number(count), 0);
}

import { createReadStream, existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { RandomAccess } from '../../shared/formats/parquet/file.js';
import { messageOf } from '../../shared/ports/errors.js';
import { isHidden } from '../../shared/ports/folder.js';
import { type Plan, sourceNamed } from '../../shared/query/plan.js';
import { codeOf, CommandError } from '../errors.js';

export interface Input {
  readonly name: string;
  /** It has no end to wait for, so rows are printed as they change. */
  readonly live: boolean;
  readonly size: number;
  /** What a file's rows have for a time of arrival. */
  readonly modifiedMs?: number;
  readonly access?: RandomAccess;
  open(): Readable | Promise<Readable>;
}

const READ_BYTES = 1024 * 1024;

/** All inputs are found before any is read, so that a mistyped name fails at once. */
export function findInputs(names: readonly string[]): Input[] {
  const live = names.find((name) => name === '-' || name.startsWith('tcp:'));
  if (live === undefined) {
    const seen = new Set<string>();
    const files = names.flatMap((name) => filesAt(name, seen));
    if (files.length === 0) throw new CommandError(`There are no files in ${names.join(', ')}.`);
    return files;
  }
  if (names.length > 1) throw new CommandError(`Give either files or "${live}" as the input, not both.`);
  return [live === '-' ? { name: 'stdin', live: true, size: 0, open: () => process.stdin } : socketAt(live)];
}

/** An input's bytes. `signal` breaks them off, and then its reason is thrown. */
export async function* chunksOf(input: Input, signal?: AbortSignal): AsyncGenerator<Uint8Array> {
  try {
    const stream = await input.open();
    signal?.addEventListener('abort', () => stream.destroy(), { once: true });
    signal?.throwIfAborted();
    yield* stream as AsyncIterable<Uint8Array>;
  } catch (error) {
    signal?.throwIfAborted();
    const hint = codeOf(error) === 'ECONNREFUSED' ? '. Start something that listens there first, such as nc -lk' : '';
    throw new CommandError(`Cannot read ${input.name}: ${hint ? 'connection refused' : messageOf(error)}${hint}.`);
  }
}

/** A file that is named twice, or reached through a link as well, counts once. */
function filesAt(path: string, seen: Set<string>): Input[] {
  try {
    const stats = statSync(path);
    const real = stats.isFile() || stats.isDirectory() ? realpathSync(path) : path;
    if (seen.has(real)) return [];
    seen.add(real);
    if (stats.isDirectory()) {
      const names = readdirSync(path).filter((name) => !isHidden(name));
      return names.sort().flatMap((name) => filesAt(join(path, name), seen));
    }
    const open = (): Readable =>
      createReadStream(path, { highWaterMark: Math.min(READ_BYTES, stats.size || READ_BYTES) });
    const read = async (start: number, end: number): Promise<Uint8Array> =>
      start < end
        ? buffer(createReadStream(path, { start, end: end - 1, highWaterMark: READ_BYTES }))
        : new Uint8Array();
    const access = stats.isFile() ? { size: stats.size, read } : undefined;
    return [{ name: path, live: false, size: stats.size, modifiedMs: Math.floor(stats.mtimeMs), access, open }];
  } catch (error) {
    if (error instanceof CommandError) throw error;
    if (codeOf(error) === 'ENOENT') throw new CommandError(`There is no file or folder ${path}.`);
    throw new CommandError(`Cannot read ${path}: ${messageOf(error)}.`);
  }
}

function socketAt(address: string): Input {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.hostname || !url.port) throw new CommandError(`Write ${address} as tcp://host:port.`);
  const open = async (): Promise<Readable> => {
    const socket = connect(Number(url.port), url.hostname.replace(/^\[|\]$/g, ''));
    await once(socket, 'connect');
    return socket;
  };
  return { name: address, live: true, size: 0, open };
}

/** Reads `NAME=FILE` or `FILE`. A file's own name may have an equals sign, as `date=2024-06-01/a.json` has. */
export function splitInput(input: string): { readonly name?: string; readonly path: string } {
  const parts = !existsSync(input) && /^([^=]+)=(.+)$/s.exec(input);
  return parts ? { name: parts[1], path: parts[2] } : { path: input };
}

/** For each of the plan's sources, its inputs. An argument is `SOURCE=FILE`, or for a lone source just the file. */
export function inputsBySource(plan: Plan, names: readonly string[]): Input[][] {
  const { sources } = plan;
  const own = sources.map((): string[] => []);
  for (const name of names) {
    const { name: source, path } = splitInput(name);
    const isNamed = source !== undefined && (sources.length > 1 || sources[0].name === source || existsSync(path));
    own[sources.indexOf(sourceNamed(plan, isNamed ? source : undefined, '--input NAME=FILE'))].push(
      isNamed ? path : name,
    );
  }
  const missing = sources.find((_, at) => own[at].length === 0);
  if (missing) throw new CommandError(`The source ${missing.label} has no input. Add --input ${missing.name}=FILE.`);
  const inputs = own.map(findInputs);
  if (sources.length > 1 && inputs.some(([{ live }]) => live)) {
    throw new CommandError('A query with several sources is run on files. For live input, use `tidemark dev`.');
  }
  return inputs;
}

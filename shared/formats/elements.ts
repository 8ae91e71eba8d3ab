import { isPlainObject } from '../codec/plain-object.js';
import { shapeAt, shapeFor, type Shape } from './shape.js';
import { bytesOfText, hasStrayBytes } from './text.js';

/** An element that could not be decoded. It stands in its place, so that it is rejected alone. */
export class Undecodable {
  constructor(
    readonly reason: string,
    readonly bytes: Uint8Array = new Uint8Array(),
  ) {}

  static ofText(reason: string, text: string): Undecodable {
    return new Undecodable(reason, bytesOfText(text));
  }
}

/** Nothing more can be decoded from this body or file. */
export class UnreadableError extends Error {
  override readonly name = 'UnreadableError';
}

/** Elements, and the line on which each starts. */
export class Elements {
  readonly elements: unknown[] = [];
  readonly lines: number[] = [];

  add(element: unknown, line: number): void {
    this.elements.push(element);
    this.lines.push(line);
  }
}

/** Cuts text into elements. Which elements it gives never depends on where the pieces of text end. */
export interface Splitter {
  push(text: string, out: Elements): void;
  end(out: Elements): void;
  /** More text may follow: gives out what is known to be whole. After a rest, it also accounts for what is left. */
  pause(out: Elements, isRest: boolean): void;
  /** The text breaks off here: gives out what is known to be whole, and returns the rest. */
  breakOff(out: Elements): BrokenOff;
}

export interface BrokenOff {
  readonly text: string;
  readonly line: number;
}

export interface FileElements {
  readonly elements: readonly unknown[];
  readonly lines?: readonly number[];
  /** About how many bytes they took, once unzipped. */
  readonly bytes: number;
  /** Its one element stands for the rest of the file, which cannot be decoded. */
  readonly isRemainder?: boolean;
  /** It answers a pause in the file's bytes: all that came before that has been given out. */
  readonly isPause?: boolean;
}

/** Cuts a file's bytes into elements. Any of its methods but `breakOff` may throw `UnreadableError`. */
export interface FileSplitter {
  push(bytes: Uint8Array): void;
  pause(isRest: boolean): void;
  end(): void;
  breakOff(): { readonly bytes: Uint8Array; readonly line?: number };
  /** The elements that the calls so far have made whole. */
  take(): Iterable<FileElements>;
}

export function unfinished(what: string): Undecodable {
  return new Undecodable(`The file has stopped growing in the middle of ${what}. That counts if its rest is appended`);
}

export const NOT_UTF8 =
  "The text is not UTF-8. Save it as UTF-8, or state its code page, as in encoding: 'windows-1252'";

export function tooLarge(what: string, maxBytes: number): string {
  return `${what} is larger than the limit of ${maxBytes} bytes. Send smaller ones, or raise maxBytes`;
}

/** Whether bytes that could not be decoded lie in a part of the value that the schema reads. */
export function readsStrayBytes(value: unknown, shape: Shape): boolean {
  if (typeof value === 'string') return hasStrayBytes(value);
  if (!Array.isArray(value) && !isPlainObject(value)) return false;
  return Object.entries(value).some(([key, item]) => {
    if (hasStrayBytes(key)) return mayBeField(shapeFor(value, shape));
    const inner = shapeAt(value, key, shape);
    return inner !== undefined && readsStrayBytes(item, inner);
  });
}

/** Whether a name with undecodable bytes could be that of a field. */
export function mayBeField(shape?: Shape): boolean {
  const fields = shape?.fields;
  return !fields || fields.open || [...fields.shapes.keys()].some((name) => /\P{ASCII}/u.test(name));
}

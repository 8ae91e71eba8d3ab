// V8 writes a whole number, an array or a string in more or fewer bytes, as its compiler has come to hold it. Sizes
// decide when a snapshot is due, so a seed would not repeat. This writes the same format, with sizes that depend on the
// values alone. V8 itself still reads it.
import { serialize as withV8 } from 'node:v8';

const HEADER = withV8(undefined).subarray(0, -1);
const PLAIN = new Map<unknown, string>([
  [undefined, '_'],
  [null, '0'],
  [true, 'T'],
  [false, 'F'],
]);
const double = new Float64Array(1);
const doubleBytes = new Uint8Array(double.buffer);

class Unusual extends Error {}

export function serialize(root: unknown): Buffer {
  const bytes = [...HEADER];
  const ids = new Map<object, number>();
  const tag = (letter: string, ...counts: number[]) => {
    bytes.push(letter.charCodeAt(0));
    for (let count of counts) {
      for (; count > 127; count >>>= 7) bytes.push((count & 127) | 128);
      bytes.push(count);
    }
  };
  const raw = (more: Uint8Array) => more.forEach((byte) => bytes.push(byte));
  const number = (letter: string, value: number) => ((double[0] = value), tag(letter), raw(doubleBytes));

  function write(value): unknown {
    if (PLAIN.has(value)) return tag(PLAIN.get(value));
    if (typeof value === 'number') return number('N', value);
    if (typeof value === 'string') return (tag('c', 2 * value.length), raw(Buffer.from(value, 'utf16le')));
    if (ids.has(value)) return tag('^', ids.get(value));
    if (typeof value === 'object') ids.set(value, ids.size);
    if (typeof value === 'bigint' || value instanceof Date || ArrayBuffer.isView(value)) {
      return raw(withV8(value).subarray(HEADER.length));
    }
    if (Array.isArray(value)) return (tag('A', value.length), [...value].forEach(write), tag('$', 0, value.length));
    if (value instanceof Set) return (tag("'"), [...value].forEach(write), tag(',', value.size));
    if (value instanceof Map) return (tag(';'), [...value].flat().forEach(write), tag(':', 2 * value.size));
    if (Object.prototype.toString.call(value) !== '[object Object]') throw new Unusual();
    const entries = Object.entries(value);
    return (tag('o'), entries.flat().forEach(write), tag('{', entries.length));
  }

  try {
    write(root);
    return Buffer.from(bytes);
  } catch (error) {
    if (error instanceof Unusual) return withV8(root);
    throw error;
  }
}

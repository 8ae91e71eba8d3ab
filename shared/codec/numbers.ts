import { asBuffer } from './buffers.js';
import type { ByteReader, ByteWriter } from './bytes.js';

type Numbers = Float64Array | Float32Array | Int32Array | Int16Array | Int8Array;
type ArrayOf<View> = new (buffer: ArrayBuffer, offset: number, length: number) => View;

/**
 * Numbers are stored in the narrowest of these arrays that gives every one of them back exactly:
 *
 *     index of the array u8 | decimals u8 | the numbers times 10^decimals, little-endian
 *
 * Counts are small and readings have few decimals, so most columns take a quarter of the room or less. Times are large
 * and close together. For such numbers `decimals` is `FROM_FIRST`, they are less the first one, and that follows as JSON.
 */
const ARRAYS: readonly ArrayOf<Numbers>[] = [Float64Array, Float32Array, Int32Array, Int16Array, Int8Array];
const [FLOAT64, FLOAT32, INT32, INT16, INT8] = [0, 1, 2, 3, 4];
const SCALES = [1, 10, 100, 1000, 10_000];

const FROM_FIRST = 255;
/** With fewer numbers than this, storing the first one apart costs more room than it saves. */
const LEAST_FROM_FIRST = 4;

const room = new ArrayBuffer(256 * 1024);

export function writeNumbers(writer: ByteWriter, numbers: Float64Array): void {
  const whole = scratch(Int32Array, numbers.length);
  for (let decimals = 0; decimals < SCALES.length; decimals++) {
    const size = scaleInto(whole, numbers, SCALES[decimals]);
    if (size !== undefined) return write(writer, kindFor(size), decimals, whole);
  }
  const size = numbers.length >= LEAST_FROM_FIRST ? subtractInto(whole, numbers, numbers[0]) : undefined;
  if (size !== undefined) {
    write(writer, kindFor(size), FROM_FIRST, whole);
    return writer.json(numbers[0]);
  }
  write(writer, fitFloat32(numbers) ? FLOAT32 : FLOAT64, 0, numbers);
}

export function readNumbers(reader: ByteReader, length: number): Float64Array {
  const stored = scratch(ARRAYS[reader.byte()], length);
  const decimals = reader.byte();
  asBuffer(stored).set(reader.raw(stored.byteLength));
  const numbers = new Float64Array(stored);
  if (decimals === FROM_FIRST) {
    const first = reader.json() as number;
    for (let row = 0; row < length; row++) numbers[row] += first;
  } else if (decimals > 0) for (let row = 0; row < length; row++) numbers[row] /= SCALES[decimals];
  return numbers;
}

/** Gives a number with as many bits as the widest scaled one, or undefined if one of them would not read back exactly. */
function scaleInto(whole: Int32Array, numbers: Float64Array, scale: number): number | undefined {
  let size = 0;
  for (let row = 0; row < numbers.length; row++) {
    const scaled = Math.floor(numbers[row] * scale + 0.5) | 0;
    if (!Object.is(scaled / scale, numbers[row])) return undefined;
    whole[row] = scaled;
    size |= scaled ^ (scaled >> 31);
  }
  return size;
}

/** As `scaleInto`, for each number's distance from the first. */
function subtractInto(whole: Int32Array, numbers: Float64Array, first: number): number | undefined {
  if (!Number.isSafeInteger(first) || first === 0) return undefined;
  let size = 0;
  for (let row = 0; row < numbers.length; row++) {
    const distance = (numbers[row] - first) | 0;
    if (!Object.is(distance + first, numbers[row])) return undefined;
    whole[row] = distance;
    size |= distance ^ (distance >> 31);
  }
  return size;
}

function kindFor(size: number): number {
  return size < 2 ** 7 ? INT8 : size < 2 ** 15 ? INT16 : INT32;
}

function fitFloat32(numbers: Float64Array): boolean {
  for (let row = 0; row < numbers.length; row++) if (!Object.is(Math.fround(numbers[row]), numbers[row])) return false;
  return true;
}

/** Arrays are copied as they lie in memory, which is little-endian wherever Functions runs. */
function write(writer: ByteWriter, kind: number, decimals: number, numbers: Numbers): void {
  writer.byte(kind);
  writer.byte(decimals);
  if (numbers instanceof ARRAYS[kind]) return writer.raw(asBuffer(numbers));
  const narrow = scratch(ARRAYS[kind], numbers.length, 4 * numbers.length);
  narrow.set(numbers);
  writer.raw(asBuffer(narrow));
}

/** Valid until the next call with the same offset. A long column gets room of its own, which is not kept. */
function scratch<View>(View: ArrayOf<View>, length: number, offset = 0): View {
  return 8 * length > room.byteLength
    ? new View(new ArrayBuffer(8 * length), 0, length)
    : new View(room, offset, length);
}

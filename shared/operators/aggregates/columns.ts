import type { Column } from '../../codec/columns.js';

/** V8 keeps a column of up to this many numbers on its own heap, where it costs little to make. */
const ON_HEAP = 8;
/** Shorter columns come and go with each batch. Longer ones stay. */
const LONG = 8192;

/** Gives up to `count` columns of zeros. A buffer takes as long to make and free as a short column does to fill, so those share one. */
export function columnMaker(count: number, length: number): () => Float64Array {
  if (length <= ON_HEAP || length >= LONG) return () => new Float64Array(length);
  const bytes = length * Float64Array.BYTES_PER_ELEMENT;
  let buffer: ArrayBuffer | undefined;
  let made = 0;
  return () => new Float64Array((buffer ??= new ArrayBuffer(count * bytes)), bytes * made++, length);
}

/** A short column grows in few steps, and a long one wastes little. */
export function roomFor(length: number, room: number): number {
  return Math.max(length, Math.ceil(room * (length < LONG ? 4 : 1.5)));
}

/** The slots from 0 up to a length. */
export function firstSlots(length: number): number[] {
  const slots = new Array<number>(length);
  for (let slot = 0; slot < length; slot++) slots[slot] = slot;
  return slots;
}

export function isNumbers(columns: readonly Column[]): columns is Float64Array[] {
  return !columns.some(Array.isArray);
}

/** Whether the first `count` values are all numbers, null or undefined. */
export function areNumbers(values: readonly unknown[], count: number): boolean {
  for (let row = 0; row < count; row++) if (typeof (values[row] ?? 0) !== 'number') return false;
  return true;
}

export function listOf(numbers: Float64Array, length: number): unknown[] {
  const list = new Array<unknown>(length);
  for (let slot = 0; slot < length; slot++) list[slot] = numbers[slot];
  return list;
}

// Numbers get loops of their own, in which they are never boxed.

export function gather(column: Column, slots: readonly number[], newColumn: () => Float64Array): Column {
  if (Array.isArray(column)) return slots.map((slot) => column[slot]);
  const numbers = newColumn();
  for (let row = 0; row < slots.length; row++) numbers[row] = column[slots[row]];
  return numbers;
}

export function scatter(from: Column, into: Column, slots: readonly number[]): void {
  if (Array.isArray(into)) for (let row = 0; row < slots.length; row++) into[slots[row]] = from[row];
  else for (let row = 0; row < slots.length; row++) into[slots[row]] = from[row] as number;
}

import { asBuffer, latin1 } from './buffers.js';

/** Most encodings are small and come by the hundred each second, so they are put together in one buffer. */
let spare: Buffer | undefined = Buffer.allocUnsafeSlow(256 * 1024);

const LARGEST_SPARE = 8 * 2 ** 20;
const JOINED_TEXTS = 256;

/** Appends to a buffer that grows. */
export class ByteWriter {
  private readonly borrowed = spare ?? Buffer.allocUnsafeSlow(256 * 1024);
  private bytes = this.borrowed;
  private length = 0;
  private readonly inserts: { readonly at: number; readonly bytes: Uint8Array }[] = [];
  private inserted = 0;

  constructor() {
    spare = undefined;
  }

  get size(): number {
    return this.length + this.inserted;
  }

  byte(value: number): void {
    const at = this.claim(1);
    this.bytes[at] = value;
  }

  count(value: number): void {
    const at = this.claim(4);
    this.bytes.writeUInt32LE(value, at);
  }

  raw(bytes: Uint8Array): void {
    const at = this.claim(bytes.length);
    this.bytes.set(bytes, at);
  }

  /** As `raw`, for bytes that stay as they are until `finish`, which saves copying them twice. */
  insert(bytes: Uint8Array): void {
    this.inserts.push({ at: this.length, bytes });
    this.inserted += bytes.length;
  }

  /** Bytes, after their length. */
  run(bytes: Uint8Array): void {
    this.count(bytes.length);
    this.raw(bytes);
  }

  json(value: unknown): void {
    const text = JSON.stringify(value);
    const length = Buffer.byteLength(text);
    this.count(length);
    const at = this.claim(length);
    this.bytes.write(text, at, length === text.length ? 'latin1' : 'utf8');
  }

  /** The texts end to end. False if one is no ASCII, and the caller must then go back with `cut`. */
  ascii(texts: readonly string[]): boolean {
    // V8 asks the system for new memory for each very long string, which takes longer than to fill it.
    for (let first = 0; first < texts.length; first += JOINED_TEXTS) {
      const text = texts.slice(first, first + JOINED_TEXTS).join('');
      if (Buffer.byteLength(text) > text.length) return false;
      const at = this.claim(text.length);
      this.bytes.write(text, at, 'latin1');
    }
    return true;
  }

  /** Goes back to an earlier `size`, with no `insert` since. */
  cut(size: number): void {
    this.length = size - this.inserted;
  }

  /** The tag, then each value's length and codes as a byte each. False, with nothing written, if one does not fit. */
  shortTexts(tag: number, values: readonly unknown[]): boolean {
    const start = this.length;
    this.byte(tag);
    let fits = true;
    for (let row = 0; row < values.length && fits; row++) fits = this.shortText(values[row]);
    if (!fits) this.length = start;
    return fits;
  }

  finish(): Uint8Array {
    spare = this.bytes.length <= LARGEST_SPARE ? this.bytes : this.borrowed;
    if (this.bytes !== spare && this.inserted === 0) return this.bytes.subarray(0, this.length);
    const parts = this.inserts.flatMap(({ at, bytes }, index) => [
      this.bytes.subarray(this.inserts[index - 1]?.at ?? 0, at),
      bytes,
    ]);
    return Buffer.concat([...parts, this.bytes.subarray(this.inserts.at(-1)?.at ?? 0, this.length)]);
  }

  private shortText(value: unknown): boolean {
    if (typeof value !== 'string' || value.length > 0xff) return false;
    let at = this.claim(1 + value.length);
    const { bytes } = this;
    bytes[at++] = value.length;
    let bits = 0;
    for (let index = 0; index < value.length; index++) bits |= bytes[at++] = value.charCodeAt(index);
    return bits <= 0xff;
  }

  private claim(length: number): number {
    const at = this.length;
    this.length += length;
    if (this.length > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.length, this.bytes.length * 2));
      this.bytes.copy(larger, 0, 0, at);
      this.bytes = larger;
    }
    return at;
  }
}

/** Reads what a `ByteWriter` wrote, with the same calls in the same order. */
export class ByteReader {
  private readonly bytes: Buffer;
  private at = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = asBuffer(bytes);
  }

  get done(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    return this.raw(1)[0];
  }

  count(): number {
    return this.raw(4).readUInt32LE();
  }

  run(): Buffer {
    return this.raw(this.count());
  }

  json(): unknown {
    return JSON.parse(this.run().toString());
  }

  latin1(length: number): string {
    return latin1(this.bytes, this.at, (this.at += length));
  }

  shortTexts(count: number): string[] {
    const texts = new Array<string>(count);
    for (let row = 0; row < count; row++) texts[row] = this.latin1(this.bytes[this.at++]);
    return texts;
  }

  raw(length: number): Buffer {
    return this.bytes.subarray(this.at, (this.at += length));
  }
}

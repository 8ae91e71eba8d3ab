import { detectFormat, refuseBinary } from './detect.js';
import { Elements, UnreadableError, type FileElements, type FileSplitter, type Splitter } from './elements.js';
import { JsonSplitter } from './json-splitter.js';
import type { Settings, TextFormat } from './options.js';
import { LineFeeder } from './scan/line-feeder.js';
import { createSplitter } from './splitters.js';
import { bytesOfText, markedEncoding, TextStream } from './text.js';

/** How much text tells a file's format. */
const HEAD_CHARACTERS = 16 * 1024;

/** Settles a file's encoding and format from its start, and then splits it. */
export class TextFile implements FileSplitter {
  #stream: TextStream | undefined;
  #splitter: Splitter | undefined;
  #feeder: LineFeeder | undefined;
  #encoding: string | undefined;
  #head = '';
  /** The head as bytes, for a scanner. */
  #headBytes: Uint8Array[] = [];
  #out = new Elements();
  #bytes = 0;

  constructor(
    private readonly file: { readonly name: string; readonly live?: boolean },
    private readonly format: TextFormat | undefined,
    private readonly settings: Settings,
  ) {}

  push(bytes: Uint8Array): void {
    this.#bytes += bytes.length;
    if (!this.#stream) {
      refuseBinary(bytes);
      this.#encoding = markedEncoding(bytes) ?? this.settings.encoding;
      this.#stream = new TextStream(this.#encoding);
    }
    if (this.#feeder) return this.#feeder.push(bytes, this.#out);
    const text = this.#stream.decode(bytes, false);
    if (this.#splitter) return this.#splitter.push(text, this.#out);
    this.#head += text;
    this.#headBytes.push(bytes);
    if (this.format || this.#head.length >= HEAD_CHARACTERS || (this.file.live && this.#canTellFormat())) this.#start();
  }

  pause(isRest: boolean): void {
    // Until a line or an object is whole, there is no element in any format.
    const hasElement = /\S\s*\n|^\s*[[{].*\}/.test(this.#head.slice(0, HEAD_CHARACTERS)) || isRest;
    if (this.#splitter || hasElement) this.#caughtUp().pause(this.#out, isRest);
  }

  end(): void {
    const splitter = this.#caughtUp();
    splitter.push(this.#stream?.decode(new Uint8Array(), true) ?? '', this.#out);
    splitter.end(this.#out);
  }

  breakOff(): { bytes: Uint8Array; line: number } {
    try {
      const { text, line } = this.#caughtUp().breakOff(this.#out);
      return { bytes: bytesOfText(text), line };
    } catch (error) {
      if (!(error instanceof UnreadableError)) throw error;
      return { bytes: bytesOfText(this.#head), line: 1 };
    }
  }

  *take(): Generator<FileElements> {
    const { elements, lines } = this.#out;
    if (elements.length === 0) return;
    const bytes = this.#bytes;
    this.#out = new Elements();
    this.#bytes = 0;
    yield { elements, lines, bytes };
  }

  /** One line that is neither JSON nor the schema's header may be noise before either. */
  #canTellFormat(): boolean {
    const { shape, columns } = this.settings;
    const lines = this.#head.slice(0, this.#head.lastIndexOf('\n') + 1);
    if (lines.trim() === '' || lines.trim() === '[') return false;
    if (columns || detectFormat(this.file.name, lines, shape) !== 'csv') return true;
    return lines.split(/[\n,;\t|"]/).some((cell) => !shape.fields || shape.fields.nameOf(cell) !== undefined);
  }

  /** The splitter, once it has had all the bytes so far. */
  #caughtUp(): Splitter {
    const splitter = this.#splitter ?? this.#start();
    this.#feeder?.flush(this.#out);
    return splitter;
  }

  #start(): Splitter {
    const { name, live } = this.file;
    const { shape, scanner, maxBytes } = this.settings;
    const format = this.format ?? detectFormat(name, this.#head.slice(0, HEAD_CHARACTERS), shape);
    this.#splitter = createSplitter(format, { ...this.settings, live });
    if (scanner && this.#splitter instanceof JsonSplitter) {
      this.#stream = new TextStream(this.#encoding);
      this.#feeder = new LineFeeder(scanner, this.#splitter, this.#stream, { maxBytes, live });
      this.#feeder.push(Buffer.concat(this.#headBytes), this.#out);
    } else this.#splitter.push(this.#head, this.#out);
    this.#head = '';
    this.#headBytes = [];
    return this.#splitter;
  }
}

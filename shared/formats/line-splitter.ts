import { NOT_UTF8, tooLarge, Undecodable, type BrokenOff, type Elements, type Splitter } from './elements.js';
import { quote } from './quote.js';
import { composed, detached, hasStrayBytes } from './text.js';

/** Gathers pieces of text into whole lines, and keeps no more than `maxBytes` of one. */
export abstract class LineSplitter implements Splitter {
  #partial = '';
  #line = 1;
  /** The current line was taken at a rest, without its line end. */
  #isTaken = false;

  constructor(protected readonly maxBytes: number) {}

  /** A line that is longer than `maxBytes` was cut there, plus one character. */
  protected abstract take(text: string, line: number, out: Elements): void;

  /** Gives out what `take` has held back. */
  protected settle?(out: Elements): void;

  breakOff(out: Elements): BrokenOff {
    this.settle?.(out);
    return { text: this.#partial, line: this.#line };
  }

  push(text: string, out: Elements): void {
    let start = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', start)) {
      this.#gather(text.slice(start, end));
      this.#finishLine(out);
      start = end + 1;
    }
    this.#gather(text.slice(start));
  }

  end(out: Elements): void {
    if (this.#partial !== '') this.#finishLine(out);
    this.settle?.(out);
  }

  pause(out: Elements, isRest: boolean): void {
    if (!isRest) return;
    if (this.#partial !== '') {
      this.#finishLine(out);
      this.#line--;
      this.#isTaken = true;
    }
    this.settle?.(out);
  }

  #gather(text: string): void {
    this.#partial += text.slice(0, this.maxBytes + 1 - this.#partial.length);
  }

  #finishLine(out: Elements): void {
    const text = this.#partial;
    this.#partial = '';
    if (!this.#isTaken) this.take(text, this.#line, out);
    else if (text.trim() !== '') out.add(new Undecodable(wentOn(text)), this.#line);
    this.#isTaken = false;
    this.#line++;
  }
}

function wentOn(text: string): string {
  return (
    `This line was read after a long pause, and then went on with ${quote(text)}, so its row is incomplete. ` +
    'Append whole lines'
  );
}

/** Each line that is not blank is an element. */
export class PlainLineSplitter extends LineSplitter {
  protected take(text: string, line: number, out: Elements): void {
    if (text.length > this.maxBytes) out.add(Undecodable.ofText(tooLarge('The line', this.maxBytes), text), line);
    else if (hasStrayBytes(text)) out.add(Undecodable.ofText(NOT_UTF8, text), line);
    else if (text.trim() !== '') out.add(detached(composed(text)), line);
  }
}

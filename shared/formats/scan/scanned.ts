import type { Elements } from '../elements.js';
import { SHORT_JSON } from '../json-value.js';
import { allowLineEnds, skipSpace } from './skip.js';
import type { Scanner } from './source-code.js';
import { load, TAPE } from './tape.js';

const tape = TAPE;
const [NEWLINE, RETURN, COMMA, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT] = [10, 13, 44, 91, 93, 123];

/** An element that a scanner has made a row of. A dead letter and a second reading start from its bytes again. */
export class Scanned {
  constructor(
    private row: unknown,
    private readonly source: Uint8Array,
    private readonly start: number,
    private readonly end: number,
    /** It failed the sieve, so its row is not whole. */
    readonly isDropped = false,
  ) {}

  get bytes(): Uint8Array {
    return this.source.subarray(this.start, this.end);
  }

  /** The row, once, since the query's code may change it. */
  take(): unknown {
    const { row } = this;
    this.row = undefined;
    return row;
  }
}

/** The elements of a body that is one object, an array of them or JSON Lines, unless the scanner is unsure of any. */
export function scanBody({ read, end, gives, filter }: Scanner, body: Uint8Array): unknown[] | undefined {
  const isArray = body[0] === OPEN_ARRAY;
  if (body.length > SHORT_JSON || !(isArray || body[0] === OPEN_OBJECT)) return undefined;
  load(body);
  allowLineEnds(true);
  let elements: unknown[] | undefined;
  for (let at = isArray ? skipSpace(1) : 0; ;) {
    const value = read(at);
    if (value === undefined) return undefined;
    const element = gives === 'rows' ? new Scanned(value, body, at, end(), filter?.hasDropped) : value;
    // A push on an empty array would make room for 17.
    if (elements) elements.push(element);
    else elements = [element];
    at = skipSpace(end());
    if (!isArray) {
      if (at === body.length) return elements;
    } else if (tape[at] === COMMA) at = skipSpace(at + 1);
    else return tape[at] === CLOSE_ARRAY && skipSpace(at + 1) === body.length ? elements : undefined;
  }
}

/** Adds the lines that each hold one object, up to the first that the scanner is unsure of. Gives where that starts. */
export function scanLines(
  { read, end, gives, filter }: Scanner,
  bytes: Uint8Array,
  firstLine: number,
  out: Elements,
): number {
  load(bytes);
  allowLineEnds(false);
  for (let at = 0, line = firstLine; ; line++) {
    const value = read(at);
    if (value === undefined) return at;
    const stop = end();
    const lineEnd = tape[stop] === RETURN ? stop + 1 : stop;
    if (tape[lineEnd] !== NEWLINE) return at;
    out.add(gives === 'rows' ? new Scanned(value, bytes, at, stop, filter?.hasDropped) : value, line);
    at = lineEnd + 1;
  }
}

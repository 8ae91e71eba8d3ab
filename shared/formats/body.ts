import { asBuffer } from '../codec/buffers.js';
import { QueryError } from '../ports/errors.js';
import { AvroContainer } from './avro/container.js';
import { DECODED, withBytes } from './body-of.js';
import { containerOf, refuseBinary, settingsFor } from './detect.js';
import { Elements, tooLarge, Undecodable, UnreadableError } from './elements.js';
import { gunzipBody, isGzip } from './gzip.js';
import { JsonSplitter } from './json-splitter.js';
import { isParsedSafely, SHORT_JSON } from './json-value.js';
import type { Decoder, Settings, TextFormat } from './options.js';
import { scanBody } from './scan/scanned.js';
import { isRecord } from './shape.js';
import { createSplitter } from './splitters.js';
import { markedEncoding, TextStream } from './text.js';

export const MOST_ELEMENTS = 1_000_000;
const MOST_UNDECODABLE = 1000;
const STEP_BYTES = 16 * 1024;
const TOO_MANY = `The body holds more than ${MOST_ELEMENTS} elements. Send smaller ones`;
const EMPTY = 'The body is empty. If that means deleted, add .nullable() to the schema, and filter out the null rows';

/** With `rowsAt`, the elements that it gives are the envelopes. */
export function bodySplitter(settings: Settings): (body: Uint8Array) => readonly unknown[] {
  const { format = 'json', encoding, maxBytes, rowsAt } = settings;
  if (format !== 'json' || encoding !== undefined) return (body) => splitBody(body, settings);
  const longest = Math.min(SHORT_JSON, maxBytes);
  const scanner = rowsAt === undefined ? settings.scanner : undefined;
  return (body) => {
    const scanned = scanner && body.length <= longest && scanBody(scanner, body);
    if (scanned) return scanned;
    // One short object or array, in ASCII.
    if ((body[0] === 0x7b || body[0] === 0x5b) && body.length <= longest) {
      const text = asBuffer(body).toString();
      if (text.length === body.length && !text.includes('\\u') && !text.includes('\ufffd')) {
        try {
          const value: unknown = JSON.parse(text);
          if (isParsedSafely(value)) return Array.isArray(value) ? (value as unknown[]) : [value];
        } catch {
          // It may be JSON Lines.
        }
      }
    }
    return splitBody(body, settings);
  };
}

/** Runs a user's decoder. It may change its bytes, which other queries and a dead letter need too, so it gets a copy. */
export function decode(decoder: Decoder, bytes: Uint8Array): readonly unknown[] {
  const value = decoder(Buffer.isBuffer(bytes) ? Buffer.from(bytes) : bytes.slice());
  if (value instanceof Promise) {
    value.catch(() => undefined);
    throw new QueryError('The decoder is asynchronous. Load what it needs beforehand, and return its elements.');
  }
  if (Array.isArray(value)) return value as unknown[];
  return isRecord(value) && 'next' in value && Symbol.iterator in value ? [...(value as Iterable<unknown>)] : [value];
}

function splitBody(sent: Uint8Array, given: Settings): readonly unknown[] {
  const { maxBytes } = given;
  if (sent.length > maxBytes) throw new UnreadableError(tooLarge('The body', maxBytes));
  const body = isGzip(sent) ? gunzipBody(sent, maxBytes) : sent;
  if (DECODED.equals(body.subarray(0, DECODED.length))) {
    return splitBody(body.subarray(DECODED.length), { ...given, format: 'json', encoding: undefined }).map(withBytes);
  }
  if (containerOf(body, given) === 'avro') return splitAvro(body, maxBytes);
  const settings = settingsFor(body, given);
  const { format = 'json' } = settings;
  if (typeof format !== 'function') return splitText(body, format, settings);
  try {
    return decode(format, body);
  } catch (error) {
    if (body.length > 0 || !settings.allowsNull || error instanceof QueryError) throw error;
    return [null];
  }
}

function splitAvro(body: Uint8Array, maxBytes: number): readonly unknown[] {
  const container = new AvroContainer(maxBytes);
  container.push(body);
  container.end();
  const blocks: (readonly unknown[])[] = [];
  let [bytes, count] = [0, 0];
  for (const block of container.take()) {
    if ((bytes += block.bytes) > maxBytes) throw new UnreadableError(tooLarge('The unzipped body', maxBytes));
    if ((count += block.elements.length) > MOST_ELEMENTS) throw new UnreadableError(TOO_MANY);
    // A higher limit would turn that one element into many, so the body is kept to be read again whole.
    const [first] = block.elements;
    if (first instanceof Undecodable && first.reason.includes('maxBytes')) throw new UnreadableError(first.reason);
    blocks.push(block.elements);
  }
  return blocks.flat();
}

function splitText(body: Uint8Array, format: TextFormat, settings: Settings): readonly unknown[] {
  refuseBinary(body);
  const stream = new TextStream(markedEncoding(body) ?? settings.encoding);
  const splitter = createSplitter(format, settings);
  const out = new Elements();
  const undecodable: Undecodable[] = [];
  let isBlank = true;
  for (let at = 0; at < body.length; at += STEP_BYTES) {
    const isLast = at + STEP_BYTES >= body.length;
    const text = stream.decode(body.subarray(at, at + STEP_BYTES), isLast);
    const checked = out.elements.length;
    isBlank &&= text.trim() === '';
    splitter.push(text, out);
    if (isLast) splitter.end(out);
    undecodable.push(...out.elements.slice(checked).filter((element) => element instanceof Undecodable));
    if (undecodable.length > MOST_UNDECODABLE) break;
    if (out.elements.length > MOST_ELEMENTS) throw new UnreadableError(TOO_MANY);
  }
  if (isBlank && settings.allowsNull) return [null];
  if (isBlank) throw new UnreadableError(EMPTY);
  // Such a body is rejected whole, so that it can be mended and sent again whole.
  const isRuined =
    undecodable.length > Math.min(MOST_UNDECODABLE, out.elements.length - 1) ||
    (splitter instanceof JsonSplitter && splitter.sawBrokenArray);
  if (isRuined && undecodable.length > 0) throw new UnreadableError(undecodable[0].reason);
  return out.elements;
}

import { DefaultDeserializer } from 'node:v8';

/** Node documents this hook for subclasses, and its types leave it out. */
const Deserializer = DefaultDeserializer as new (bytes: Uint8Array) => DefaultDeserializer & Hook;
interface Hook {
  _readHostObject(): ArrayBufferView;
}

/**
 * Node gives typed arrays back as views of the input. Code that uses one's `buffer` would then reach other groups'
 * values, each `structuredClone` of it would copy the whole block, and one that is kept would keep the block.
 */
class OwnBuffers extends Deserializer {
  override _readHostObject(): ArrayBufferView {
    const view = super._readHostObject();
    // Events' bytes come by the thousand, so they go to Node's pool, where one that is kept holds on to 8 KiB at most.
    if (Buffer.isBuffer(view)) return Buffer.from(view);
    const View = view.constructor as new (buffer: ArrayBufferLike) => ArrayBufferView;
    return new View(view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength));
  }
}

/** Reads a list that V8's `serialize` wrote. Nothing in it shares memory with the bytes. */
export function readValues(bytes: Uint8Array): unknown[] {
  const deserializer = new OwnBuffers(bytes);
  deserializer.readHeader();
  return deserializer.readValue() as unknown[];
}
